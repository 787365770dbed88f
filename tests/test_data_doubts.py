"""Files that can be read but may mislead earn a warning, and their clean twins earn none."""

import pytest
from reading import read, read_by

from arboflow.core.errors import ConfigError
from arboflow.data.inputs import with_series
from arboflow.model.model import Model
from arboflow.model.study import Study
from arboflow.model.timeline import TimeSpan

COLUMNS = {"time": "t", "value": "n"}
SUM = {**COLUMNS, "combine": "sum"}
PARTS = "t,place,n\n1,A,3\n1,B,4\n2,A,5\n2,B,9\n3,A,2\n"


def column(header, times, values):
    return header + "\n" + "".join(f"{t},{x}\n" for t, x in zip(times, values, strict=True))


def test_a_filled_down_name_is_warned_of_only_where_rows_are_combined(tmp_path):
    text = "Province,Country,1,2\nHubei,China,1,2\n,France,10,20\nReunion,France,3,4\n,Spain,5,5\n"
    wide = {"layout": "wide", "combine": "sum"}
    assert (
        "cells (line 3)" in read(tmp_path, text, {**wide, "where": {"Province": "Hubei"}}).warnings
    )
    for where, values in [
        ({"Province": "Hubei", "Country": "China"}, [1, 2]),
        ({"Province": "", "Country": "France"}, [10, 20]),
    ]:
        found = read(tmp_path, text, {**wide, "where": where})
        assert (found.values, found.warnings) == (values, "")


def test_a_sum_with_an_absent_or_repeated_row(tmp_path):
    assert "at 3, with 1 (line 6)" in read(tmp_path, PARTS, SUM).warnings
    assert "at 3, with 3" in read(tmp_path, PARTS + "3,B,1\n3,B,1\n", SUM).warnings
    assert not read(tmp_path, PARTS + "3,B,1\n", SUM).warnings


def test_a_total_among_the_parts_of_a_sum(tmp_path):
    text = PARTS + "3,B,0\n1,Brasil,7\n2,Brasil,14\n"
    assert "sum of the others (lines 8, 9)" in read(tmp_path, text + "3,Brasil,2\n", SUM).warnings
    assert not read(tmp_path, text + "3,Brasil,3\n", SUM).warnings


@pytest.mark.parametrize(
    ("name", "times", "days_per_unit", "is_doubtful"),
    [
        ("week", [1, 2, 3], 1, True),
        ("day", [0, 7, 14], 7, True),
        ("week", [1, 2, 3], 7, False),
        ("week_start", [0, 7, 14], 1, False),
        ("epidemic_day", [1, 2, 3], 1, False),
    ],
)
def test_a_column_named_as_another_unit(tmp_path, name, times, days_per_unit, is_doubtful):
    text = column(f"{name},n", times, [5, 6, 7])
    found = read(tmp_path, text, {"time": name, "value": "n"}, days_per_unit=days_per_unit)
    assert ("does not count in" in found.warnings) == is_doubtful


def test_weeks_that_pass_a_new_year_need_their_year(tmp_path):
    text = column("t,n", [51, 52, 1, 2], [1, 2, 3, 4])
    assert "from 52 to 1" in read(tmp_path, text, COLUMNS).warnings
    found = read(tmp_path, text, {**COLUMNS, "year": 2022})
    assert (found.values, found.warnings) == ([1, 2, 3, 4], "")


def test_running_totals_and_counts_taken_for_each_other(tmp_path):
    options = {"time": "t", "value": "cum_cases", "stamp": "end"}
    rising, reset = (column("t,cum_cases", [1, 2, 3], [10, 14, x]) for x in (14, 3))
    assert "from 14 to 3 at t = 3" in read(tmp_path, reset, options, "cumulative").warnings
    assert "named as a running total" in read(tmp_path, rising, options).warnings
    assert not read(tmp_path, rising, options, "cumulative").warnings


def test_thousands_that_lost_their_last_zeros(tmp_path):
    text = column("t,n", range(4), [900, 1.13, 1.245, 987])
    assert "whole counts (lines 3, 4)" in read(tmp_path, text, COLUMNS).warnings
    assert not read(tmp_path, text, {**COLUMNS, "decimal": "."}).warnings
    assert not read(tmp_path, column("t,n", range(3), [1.5, 88.2, 120]), COLUMNS).warnings


def test_a_point_between_commas_is_not_taken_for_thousands_in_silence(tmp_path):
    text = column("t,n", range(3), [20, 34.375, 50])
    assert "34.375 is read as 34375" in read(tmp_path, text, COLUMNS).warnings
    for mark, value in ((".", 34.375), (",", 34375)):
        found = read(tmp_path, text, {**COLUMNS, "decimal": mark})
        assert (found.values[1], found.warnings) == (value, "")


def test_a_title_names_the_weeks_and_a_dash_may_be_zero(tmp_path):
    text = "Casos por Semana epidem.\nPeríodo:2015\nLugar;Semana 01;Semana 02;Semana 03\nA;5;-;7\n"
    assert "zero: '-'" in read(tmp_path, text, {"layout": "wide"}).warnings
    assert not read(tmp_path, text, {"layout": "wide", "missing": "-"}).warnings
    found = read(tmp_path, text, {"layout": "wide", "zero": "-"})
    assert (found.dates[0], found.values, found.warnings) == ("2015-01-04", [5, 0, 7], "")


def test_empty_parts_of_a_sum_may_be_zero(tmp_path):
    found = read(tmp_path, PARTS + "3,B,\n", {**SUM, "zero": ""})
    assert (found.values, found.warnings) == ([7, 14, 2], "")


def test_from_leaves_earlier_cases_in_a_running_total(tmp_path):
    text = column("t,n", ["2024-01-07", "2024-01-14", "2024-01-21"], [14, 28, 42])
    options = {**COLUMNS, "stamp": "end", "from": "2024-01-14"}
    assert "leaves out (line 2)" in read(tmp_path, text, options, "cumulative").warnings
    assert not read(tmp_path, text, options, "cumulative", origin="2024-01-01").warnings


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("t,n\n1,20\n2,8888\n", COLUMNS, "may be a code"),
        ("t,n\n1,20\n2,9.96921e+36\n", COLUMNS, "may be a code"),
        ("place,1,2\nA,1,2\nS Total,1,2\nB,5,5\n", {"layout": "wide", "combine": "sum"}, "total is added to the others (line 3)"),
        ("Year,Nov,Dec,Jan\n2022,1,2,3\n", {"layout": "wide"}, "go back to 2022-01-01"),
        ("y,week,n\n2022,51,1\n2022,52,2\n2022,1,3\n", {"time": ["y", "week"], "value": "n"}, "go back to 2022-01-0"),
        ('t,note\n2024-01-01,"fever\n2024-01-02,\n2024-01-03,rash"\n', {"time": "t", "combine": "count"}, "a quote on line 2"),
        ("place,2019,2020,2021,2019-2021\nA,1,2,3,6\n", {"layout": "wide"}, "'2019-2021', so it is left out"),
    ],
)  # fmt: skip
def test_other_files_that_may_mislead(tmp_path, text, options, warning):
    assert warning in read(tmp_path, text, options).warnings


def test_places_that_follow_each_other_are_no_season(tmp_path):
    text = "t,place,n\n2022-11,A,1\n2022-12,A,1\n2022-01,B,1\n2022-11,B,1\n2022-12,B,1\n"
    assert "go back" not in read(tmp_path, text, SUM).warnings


def test_rows_with_no_group(tmp_path):
    found = read_by(tmp_path, PARTS + "3,,9\n", "place", {**COLUMNS, "period": 1})
    assert "'place' is empty on line 7" in found["A"].warnings


def test_a_repeated_header_must_keep_its_order(tmp_path):
    assert read(tmp_path, "t,n,d\n1,5,0\nt,n,d\n2,6,1\n", COLUMNS).values == [5, 6]
    with pytest.raises(ConfigError, match="'n' in another column"):
        read(tmp_path, "t,n,d\n1,5,0\nt,d,n\n2,1,6\n", COLUMNS)


def test_days_that_look_like_years(tmp_path):
    with pytest.raises(ConfigError, match="name the column 'day'"):
        read(tmp_path, "t,n\n2000,1\n2007,2\n", COLUMNS, origin="2015-01-01")
    options = {"time": "day", "value": "n"}
    found = read(tmp_path, "day,n\n2000,1\n2007,2\n", options, origin="2015-01-01")
    assert (found.times, found.warnings) == ([2000, 2007], "")


@pytest.mark.parametrize(("end", "covered"), [(12, 12), (12.5, 365 / 30.4375)])
def test_twelve_calendar_months_cover_twelve_model_months(tmp_path, end, covered):
    (tmp_path / "f.csv").write_text(
        column("t,n", [f"2023-{m:02}" for m in range(1, 13)], range(12))
    )
    setup = Study(
        Model([], days_per_unit=30.4375), root=str(tmp_path), origin="2023-01-01",
        time=TimeSpan(start=0.0, end=end, step=1.0),
        input_files={"T": {"file": "f.csv", **COLUMNS}},
    )  # fmt: skip
    assert with_series(setup)[0].series["T"].times[-1] == pytest.approx(covered)
