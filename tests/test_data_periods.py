"""The time of a row, and the period that it covers. Expected times are counted on a calendar."""

import math

import pytest
from reading import read
from support import SIR, close

from arboflow.core.errors import ArboflowError, ConfigError

COLUMNS = {"time": "t", "value": "n"}


def table(times, header="t"):
    return f"{header},n\n" + "".join(f"{time},{i}\n" for i, time in enumerate(times, 1))


@pytest.mark.parametrize(
    ("times", "options", "periods"),
    [
        (["2024-01-07", "2024-01-14", "2024-01-28"], {"stamp": "end"}, [(0, 7), (7, 14), (21, 28)]),
        (["2024-01-31", "2024-02-29", "2024-03-31"], {"stamp": "end"}, [(0, 31), (31, 60), (60, 91)]),
        (["2024-12-31", "2025-12-31"], {"stamp": "end"}, [(0, 366), (366, 731)]),
        (["2024-01-01", "2024-01-02"], {"stamp": "end"}, [(0, 1), (1, 2)]),
        (["2024-W01", "2024-W02"], {"stamp": "end", "weeks": "iso"}, [(0, 7), (7, 14)]),
        (["2024-01", "2024-02"], {"stamp": "end"}, [(0, 31), (31, 60)]),
        ([7, 14], {"stamp": "end"}, [(0, 7), (7, 14)]),
        (["2024-01-03"], {"stamp": "end", "period": 3}, [(0, 3)]),
        (["2024-01-01", "2024-01-11"], {"period": 2}, [(0, 2), (10, 12)]),
        ([0, 3, 7, 10, 14], {"period": "until_next"}, [(0, 3), (3, 7), (7, 10), (10, 14), (14, 17)]),
        ([3, 7, 10, 14, 17], {"period": "until_next", "stamp": "end", "from": 7}, [(3, 7), (7, 10), (10, 14), (14, 17)]),
        ([0, 2, 7, 8], {"period": "until_next", "to": 7}, [(0, 2), (2, 7), (7, 8)]),
        (["2024-01-01", "2024-02-01", "2024-03-01"], {"period": "until_next"}, [(0, 31), (31, 60), (60, 91)]),
        ([0, 7, 21, 28], {"from": "2024-01-08"}, [(7, 14), (21, 28), (28, 35)]),
        ([2024, 2025], {}, [(0, 366), (366, 731)]),
        ([2023, 2024, 2025], {"from": 2024, "to": 2024}, [(0, 366)]),
        ([2024, 2024.5, 2025], {}, [(0, 182.625), (182.625, 365.25), (365.25, 547.875)]),
    ],
)  # fmt: skip
def test_periods(tmp_path, times, options, periods):
    found = read(tmp_path, table(times), COLUMNS | options, origin="2024-01-01")
    assert (found.periods, found.warnings) == (periods, "")


def test_a_period_in_months_or_years_follows_the_calendar(tmp_path):
    options = COLUMNS | {"period": "1/12"}
    found = read(tmp_path, table(["2024-02-01", "2024-07-01"]), options, days_per_unit=365.25)
    assert [(end - start) * 365.25 for start, end in found.periods] == close([29, 31])


@pytest.mark.parametrize("kind", ["level", "cumulative"])
def test_a_level_or_a_total_stands_at_the_end_of_its_period(tmp_path, kind):
    options = COLUMNS | {"stamp": "end"}
    assert read(tmp_path, table([0, 3, 10]), options, kind).periods == [(0, 0), (3, 3), (10, 10)]
    dated = read(tmp_path, table(["2024-01-02", "2024-01-09"]), options, kind, origin="2024-01-01")
    assert dated.times == [2, 9]


def test_a_last_row_of_unknown_length_is_left_out_with_a_warning(tmp_path):
    options = COLUMNS | {"period": "until_next"}
    found = read(tmp_path, table([0, 2, 7]), options)
    assert found.periods == [(0, 2), (2, 7)] and "t = 7 is left out" in found.warnings
    closed = read(tmp_path, table([0, 2, 7]) + "8,\n", options)
    assert (closed.periods[-1], closed.warnings) == ((7, 8), "")


@pytest.mark.parametrize(
    "rows",
    [
        "2024-01-01,2024-01-31,1\n2024-02-01,2024-02-07,2\n2024-02-08,,\n",
        "1/2/2024,7/2/2024,2\n1/1/2024,31/1/2024,1\n",  # only the end shows which is the day
        "2024-01,31 Jan 2024,1\n2024-02,7 Feb 2024,2\n",
        "45292,45322,1\n45323,45329,2\n",  # a spreadsheet's serial dates
        "0,31,1\n31,38,2\n",
    ],
)
def test_a_column_of_last_days(tmp_path, rows):
    found = read(tmp_path, "t,last,n\n" + rows, COLUMNS | {"end": "last"})
    assert (found.periods, found.values, found.warnings) == ([(0, 31), (31, 38)], [1, 2], "")


@pytest.mark.parametrize(
    ("content", "options", "kind", "said"),
    [
        (table([0, 3, 7, 10]), {}, "count", "not evenly spaced after t = 3"),
        (table([0, 7, 14, 21, 31, 38]), {}, "count", "not evenly spaced after t = 21"),
        (table(["2024-01-01", "2024-01-16", "2024-02-01"]), {}, "count", "until_next"),
        (table([7, 14]), {}, "cumulative", "stamp: end"),
        (table([7, 14], "WeekEnding"), {"time": "WeekEnding"}, "count", "stamp: end"),
        (table([7, 14], "as_of"), {"time": "as_of"}, "count", "stamp: end"),
        (table([7, 14], "Fecha fin"), {"time": "Fecha fin"}, "count", "stamp: end"),
        (table(["2024-01-31", "2024-02-29", "2024-03-31"]), {}, "count", "last day of a month"),
        (table([0, 7]), {"period": 10}, "count", "overlap"),
        ("t,e,n\n2024-01-01,2024-01-08,1\n2024-01-08,2024-01-15,1\n", {"end": "e"}, "count", "overlap"),
        (table([2005, 2006]), {}, "count", "calendar years"),
        (table([44927, 44934], "day"), {"time": "day"}, "count", "a spreadsheet's dates"),
    ],
)  # fmt: skip
def test_doubtful_periods_are_warned_of(tmp_path, content, options, kind, said):
    assert said in read(tmp_path, content, COLUMNS | options, kind).warnings


@pytest.mark.parametrize(
    ("content", "options", "kind"),
    [
        (table([0, 7, 21, 28]), {}, "count"),
        (table([0, 0.333, 0.667, 1]), {}, "count"),
        (table([0, 3, 7, 12]), {}, "level"),
        (table([7, 14]), {"stamp": "start"}, "cumulative"),
        (
            table(["2024-01-01", "2024-01-02"]),
            {},
            "cumulative",
        ),  # a day starts and ends on its date
        (table([7, 14], "calendar_day"), {"time": "calendar_day"}, "count"),
    ],
)
def test_clear_periods_are_not(tmp_path, content, options, kind):
    assert read(tmp_path, content, COLUMNS | options, kind).warnings == ""


@pytest.mark.parametrize(
    ("content", "time"),
    [
        ("YEAR,MO,DY,n\n2024,2,28,1\n2024,2,29,2\n2024,2,30,\n2024,3,1,3\n", ["YEAR", "MO", "DY"]),
        ("y,m,d,n\n2024,Feb,28,1\n,,29,2\n,,30,\n,Mar,1,3\n,,2,\n", ["y", "m", "d"]),
        ("dia,mes,año,n\n28,febrero,2024,1\n29,febrero,2024,2\n1,marzo,2024,3\n", ["dia", "mes", "año"]),
        ("YEAR,DOY,n\n2024,59,1\n2024,060,2\n2024,61,3\n", ["YEAR", "DOY"]),
        ("a,b,n\n2024,59,1\n2024,60,2\n2024,61,3\n", ["a", "b"]),
    ],
)  # fmt: skip
def test_a_date_in_several_columns(tmp_path, content, time):
    found = read(tmp_path, content, {"time": time, "value": "n", "to": "2024-03-01"})
    assert found.dates == ["2024-02-28", "2024-02-29", "2024-03-01"]


def test_early_days_of_the_year_are_not_weeks(tmp_path):
    rows = "year,DayOfYear,n\n2023,20,1\n2023,21,1\n"
    assert read(tmp_path, rows, {"time": ["year", "DayOfYear"], "value": "n"}).times == [0, 1]
    with pytest.raises(ConfigError, match="'2023 366' is not a time"):
        read(tmp_path, rows + "2023,366,1\n", {"time": ["year", "DayOfYear"], "value": "n"})


def test_a_column_named_as_a_year_needs_no_origin(tmp_path):
    content, options = table([2005, 2006], "Año"), {"time": "Año", "value": "n"}
    assert read(tmp_path, content, options).dates == ["2005-01-01", "2006-01-01"]
    # A model whose time counts calendar years keeps doing so.
    assert read(tmp_path, content, options, start=2000, days_per_unit=365.25).times == [2005, 2006]
    days = read(
        tmp_path, table([2005, 2006], "day"), options | {"time": "day"}, origin="2005-01-01"
    )
    assert days.times == [2005, 2006]


@pytest.mark.parametrize(
    ("years", "origin", "first", "last"),
    [
        (["67", "68", "69", "70"], "", 1967, 1970),
        (["98", "99", "00", "01"], "", 1998, 2001),
        (["44", "55", "66"], "1944-01-01", 1944, 1966),
        (["67", "68", "69", "70"], "2060-01-01", 2067, 2070),
        (["19", "20"], "", 2019, 2020),
    ],
)
def test_two_digit_years_lie_together(tmp_path, years, origin, first, last):
    options = COLUMNS | {"date_format": "%d/%m/%y", "to": f"31/12/{years[-1]}"}
    found = read(tmp_path, table(f"15/01/{year}" for year in years), options, origin=origin)
    assert (found.dates[0], found.dates[-1]) == (f"{first}-01-15", f"{last}-01-15")
    assert found.values == list(range(1, len(years) + 1))


@pytest.mark.parametrize(
    ("header", "label", "options", "start"),
    [
        ("t", "SE 01/2026", {}, "2026-01-04"),
        ("t", "Semana epidemiológica 1 de 2026", {}, "2026-01-04"),
        ("SE", "202601", {}, "2026-01-04"),
        ("MMWR week", "2026-W01", {}, "2026-01-04"),
        ("iso_week", "2026-W01", {}, "2025-12-29"),
        ("t", "SE 01/2026", {"weeks": "iso"}, "2025-12-29"),
    ],
)
def test_a_name_may_say_when_weeks_start(tmp_path, header, label, options, start):
    options = {"time": header, "value": "n", **options}
    assert read(tmp_path, table([label], header), options, origin="2025-12-01").dates == [start]


@pytest.mark.parametrize(("value", "options"), [("", {}), ("0", {}), ("5", {"to": "2023-W52"})])
def test_a_week_53_that_only_fills_a_form(tmp_path, value, options):
    rows = f"y,week,n\n2023,51,1\n2023,52,2\n2023,53,{value}\n"
    assert read(tmp_path, rows, {"time": ["y", "week"], "value": "n", **options}).values == [1, 2]


@pytest.mark.parametrize(
    ("content", "options", "line", "said"),
    [
        ("t,n\n2023-W52,1\n2023-W53,5\n2024-W01,1\n", {}, 3, "that year has 52"),
        ("t,n\n2014-W52,1\n2014-W53,\n2015-W01,1\n", {}, 2, "weeks: cdc"),
        ("t,e,n\n2024-01-08,2024-01-07,1\n", {"end": "e"}, 2, "but ends at"),
        ("t,e,n\n2024-01-01,2024-01-07,1\n2024-01-08,,1\n", {"end": "e"}, 3, "'e' is empty"),
        ("t,n\n2018/19,1\n2019/20,1\n", {}, 2, "a season of two years"),
        ("t,e,n\n0,7,1\n0,30,1\n", {"end": "e", "combine": "sum"}, 3, "ends at another time"),
        ("year,n\n2001,1\n2002,1\n203,1\n2004,1\n2005,1\n", {"time": "year"}, 4, "not a time"),
    ],
)
def test_mistakes_name_the_line(tmp_path, content, options, line, said):
    with pytest.raises(ConfigError, match=said) as caught:
        read(tmp_path, content, COLUMNS | options)
    assert caught.value.keys == (f"f.csv:{line}",)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"period": "weekly"}, "is not a period"),
        ({"period": 0}, "longer than 0"),
        ({"period": 7, "end": "e"}, "already gives"),
        ({"stamp": "end", "end": "e"}, "first day"),
        ({"per": "week"}, "only a line list"),
        ({"combine": "count"}, "counts the rows"),
        ({"layout": "wide"}, "header row"),
        ({"value": None}, "combine: count"),
        ({"time": None}, "layout: wide"),
    ],
)
def test_options_that_do_not_go_together(project, options, said):
    fit = {
        "data": {"file": "f.csv", **COLUMNS, **options},
        "observe": {"count": "infection"},
        "estimate": {"beta": [0, 1]},
    }
    with pytest.raises(ArboflowError, match=rf"(?s)s\.yaml:\d+: .*{said}"):
        project.study(SIR, {"parameters": {"beta": 1, "gamma": 1}, "analyses": {"fit": fit}})


def test_a_fit_to_weeks_that_are_dated_by_their_last_day(project):
    """x = 50 exp(0.1 t), so a week's count is 500 (exp(0.1 b) - exp(0.1 a))."""
    counts = [500 * (math.exp(0.7 * (week + 1)) - math.exp(0.7 * week)) for week in range(4)]
    rows = [f"2024-01-{7 * (week + 1):02},{x:.9f}\n" for week, x in enumerate(counts)]
    project.write("data/f.csv", "week_ending,n\n" + "".join(rows))
    study = project.study(
        {"states": ["x"], "parameters": ["r"], "equations": {"x": "r*x"}},
        {
            "parameters": {"r": 0.2, "x0": 10},
            "initial": {"x": "x0"},
            "time": {"origin": "2024-01-01", "end": 28},
        },
    )
    data = {"file": "data/f.csv", "time": "week_ending", "value": "n"}
    options = {"observe": {"count": "x"}, "estimate": {"r": [0, 1], "x0": [1, 99]}, "starts": 2}
    assert "stamp: end" in study.fit(data=data, **options)["notes"].note[0]
    found = study.fit(data=data | {"stamp": "end"}, **options)
    assert list(found["estimates"].estimate) == close([0.1, 50], 1e-6)
