"""Case files as they are published."""

import datetime

import pytest
from openpyxl import Workbook
from support import CASES, needs_cases

from arboflow.config.data import Data
from arboflow.core.errors import ConfigError
from arboflow.data.reader import read_cases
from arboflow.inference.alignment import aligned
from arboflow.model.model import Model
from arboflow.model.study import Study


def read(root, file, origin="", whole=True, **options):
    cases = read_cases(
        Data.model_validate({"file": file, "time": "t", "value": "n", **options}), root, None, whole
    )
    group = aligned({"s": cases}, {"s": ("count", "poisson")}, Study(Model([]), origin=origin))[""]
    if isinstance(group, ConfigError):
        raise group
    series = group.series["s"]
    return (
        series.times.tolist(),
        series.values.tolist(),
        group.dates["s"],
        series.ends.tolist(),
        cases.log,
    )


@pytest.fixture
def text(tmp_path):
    def reader(content, **options):
        (tmp_path / "f.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read(tmp_path, "f.csv", **options)

    return reader


@needs_cases
@pytest.mark.parametrize(
    ("file", "options", "rows", "total", "first"),
    [
        ("doh-epi-dengue-data-2016-2021.csv", {"time": "date", "value": "cases", "where": {"loc": "la union"}, "from": "2019-06-30", "to": "2019-12-22"}, 26, 1686, "2019-06-30"),
        ("doh-epi-dengue-data-2016-2021.csv", {"time": "date", "value": "cases", "where": {"loc": "LA UNION"}}, 261, 8461, "2016-01-10"),
        ("dengue_labels_train.csv", {"time": ["year", "weekofyear"], "value": "total_cases", "where": {"city": "sj", "year": 1998}}, 52, 4595, "1997-12-29"),
        ("weekly-infectious-disease-bulletin-cases.csv", {"time": "epi_week", "value": "no._of_cases", "where": {"disease": "Dengue Fever"}, "from": "2014-W40", "to": "2015-W10"}, 24, 4818, "2014-09-28"),
        ("infodengue_sao_paulo.csv", {"time": "data_iniSE", "value": "casos", "from": "2023-12-31", "to": "2024-04-28"}, 18, 653087, "2023-12-31"),
        ("infodengue_sao_paulo.csv", {"time": "SE", "value": "casos", "from": 202401, "to": 202418, "weeks": "cdc"}, 18, 653087, "2023-12-31"),
        ("tabnet_brazil_2025.csv", {"time": "Semana epidem. 1º Sintomas(s)", "value": "Casos_Prováveis"}, 53, 1663284, "2024-12-29"),
        ("National_extract_SEARO_V1_3.csv", {"time": "calendar_start_date", "value": "dengue_total", "where": {"adm_0_name": "THAILAND", "T_res": "Month"}, "from": "2019-01-01", "to": "2019-12-01"}, 12, 131157, "2019-01-01"),
        ("Dengue-Rainfall_Dataset.xlsx", {"sheet": "QC Data", "time": ["YR", "WN"], "value": "DC_QC", "where": {"YR": 2019}}, 52, 10168, "2018-12-31"),
    ],
)  # fmt: skip
def test_public_files(file, options, rows, total, first):
    times, values, dates, *_ = read(CASES, file, **options)
    assert (len(values), sum(values), dates[0]) == (rows, total, first)
    assert times == sorted(set(times))


@needs_cases
def test_a_week_53_that_opens_a_year_stays_in_file_order():
    options = {
        "time": ["year", "weekofyear"],
        "value": "total_cases",
        "where": {"city": "sj", "year": 1999},
    }
    times, values, *_ = read(CASES, "dengue_labels_train.csv", **options)
    assert times[:3] == [0, 7, 14] and values[:2] == [59, 56]


@pytest.mark.parametrize(
    "content",
    [
        "t,n\n2019-12-16,7\n2019-12-23,1234\n2020-01-06,0\n",
        "A title\n\n T ; N ;x\n#date;#n;\n06/01/2020;0;\n30/12/2019;NA;\n23/12/2019;1.234;\n16/12/2019;7;\nTotal;1.241\nSource: 2020\n",
        't\tn\n12/16/2019\t7.0\n12/23/2019\t"1,234.0"\n1/6/2020\t0\n'.encode("utf-16"),
        "sep=;\r\nt;n;é\r\n16 Dec 2019;7,0\r\n23 Dec 2019;1 234\r\n6 Jan 2020;0\r\n".encode(
            "cp1252"
        ),
        "t,n\n2019-W51,7\n2019w52,1234\n2020-W02,0\n",
        "t,n\nWk 51/2019,7\nWk 52/2019,1234\nWk 02/2020,0\n",
        "t,n\n201951,7\n201952,1234\n202002,0\n",
        "Cases, 2019\nt,n\nWeek 51,7\nWeek 52,1234\nWeek 1,-\nWeek 2,0\n",
        "t,n\n16-12-19,7\n23-12-19,1.234\n06-01-20,0\nMean,413.7\n",
        "t,n,kind\n16 dez 2019,7,Total\n23 dez 2019,1234,Confirmed\n06 jan 2020,0,Total\n",
        "t,n\n20191216,7\n20191223,1234\n20200106,0\n",
        "t,n\n2019-12-16T00:00:00Z,7\n2019-12-23 00:00,1234\n2020-01-06,0\n",
    ],
)
def test_one_series_in_many_spellings(text, content):
    assert text(content)[:4] == (
        [0, 7, 21],
        [7, 1234, 0],
        ["2019-12-16", "2019-12-23", "2020-01-06"],
        [7, 14, 28],
    )


def test_a_workbook(tmp_path):
    book = Workbook()
    sheet = book.create_sheet("cases")
    for row in (
        ["A banner"],
        ["t", "n"],
        [datetime.date(2020, 3, 1), 1.234],
        [datetime.date(2020, 3, 2), "5"],
    ):
        sheet.append(row)
    book.save(tmp_path / "f.xlsx")
    assert read(tmp_path, "f.xlsx")[:2] == ([0, 1], [1.234, 5])


@pytest.mark.parametrize(
    ("rows", "time"),
    [("t,n\n2020-01,1\n2020-02,1\n2020-04,1", "t"), ("t,n\nJan 2020,1\nFeb 2020,1\nApr 2020,1", "t"),
     ("t,n\n2020-01-01,1\n2020-02-01,1\n2020-04-01,1", "t"), ("y,month,n\n2020,1,1\n2020,2,1\n2020,4,1", ["y", "month"])],
)  # fmt: skip
def test_months_have_their_own_lengths(text, rows, time):
    found = text(rows, time=time)
    assert (found[0], found[3]) == ([0, 31, 91], [31, 60, 121])


def test_week_53_shows_the_calendar_and_the_log_says_so(text):
    found = text("t,n\n2014-W52,1\n2014-W53,2\n2015-W01,3\nTotal,6")
    assert found[0] == [0, 7, 14] and "CDC weeks" in found[4][0] and "lines 5" in found[4][1]


def test_rows_at_one_time_are_added_only_on_request(text):
    rows = "t,n,p\n0,1,a\n1,2,a\n2,,a\n0,10,b\n1,20,b\n2,5,b\n0,100,c"
    assert text(rows, where={"p": ["A", "b"]}, combine="sum")[:2] == ([0, 1], [11, 22])


@pytest.mark.parametrize(
    ("content", "options", "line", "said"),
    [
        ("t,cases\n0,1", {"value": "casos"}, 1, "Did you mean 'cases'?"),
        ("t,n,p\n0,1,Lima", {"where": {"p": "Lina"}}, 1, "Did you mean 'Lima'?"),
        ("t,n\n2020-01-01,1\n2020-01-08,1", {"from": "2021-01-01"}, 1, "selection is empty"),
        ("t,n\n0,1\n1,<5\n2,1", {}, 3, "'<5' is not a number"),
        ("t,n\n0,1\n1,-4", {}, 3, "negative"),
        ("t,n\n0,1\n1,2\n0,3", {}, 4, "combine: sum"),
        ("t,n\n0,1\n1,1,234\n2,1", {}, 3, "more cells than the header"),
        ("t,n\n2020-01-06,1\n2020-13-45,2\n2020-01-20,1", {}, 3, "is not a time"),
        ("t,n\n01/02/2020,1\n01/03/2020,2", {}, 2, "date_format"),
        ("t,n\n2014-W52,1\n2015-W01,2", {}, 2, "weeks: cdc"),
        ("t,n\n2019-W10,1\n2019-W11,2", {"origin": "2019-01-01"}, 2, "weeks: cdc"),
        ("t,n\nWeek 1,1\nWeek 2,2", {}, 2, "has no year"),
        ("t,n\n201901,1\n201902,2", {}, 2, "a week or a month"),
        ("t,n\n0,1.234\n1,2.500", {"whole": False}, 2, "Set decimal"),
        ("t,n\n0,0\n1,1.234", {"whole": False}, 3, "Set decimal"),
        ("y,period,n\n2019,1,1\n2019,2,1", {"time": ["y", "period"]}, 2, "weeks or months"),
        ("t,n\n19/01/06,1\n19/01/13,1\n19/01/20,1", {}, 2, "date_format"),
        ("t,n\nJan-06,1\nJan-13,1\nJan-20,1\nJan-27,1", {}, 2, "date_format"),
        ("t,n,N\n0,1,2", {}, 1, "two columns"),
    ],
)
def test_mistakes_name_the_file_row_and_fix(text, content, options, line, said):
    with pytest.raises(ConfigError) as caught:
        text(content, **options)
    assert caught.value.keys == (f"f.csv:{line}",) and said in str(caught.value)


@pytest.mark.parametrize(
    ("weeks", "options", "expected"),
    [
        ([50, 51, 1, 2], {}, ["2019-12-09", "2019-12-16", "2019-12-30", "2020-01-06"]),
        ([50, 51, 52, 1, 2], {"from": "W01"}, ["2019-12-30", "2020-01-06"]),
        (
            [2, 2, 1, 1, 52, 52, 51, 51],
            {},
            ["2019-12-16", "2019-12-23", "2019-12-30", "2020-01-06"],
        ),
        ([52, 1, 2], {}, ["2018-12-24", "2018-12-31", "2019-01-07"]),
        ([1, 20, 40, 52] * 2, {}, ["2018-12-31", "2019-05-13", "2019-09-30", "2019-12-23"]),
    ],
)
def test_weeks_without_a_year(text, weeks, options, expected):
    rows = "t,n\n" + "".join(f"W{week:02},1\n" for week in weeks)
    assert text(rows, year=2019, combine="sum", **options)[2] == expected


def test_merged_cells_and_a_total_among_the_places(text):
    rows = "y,w,p,n\n2019,20,A,1\n,20,B,2\n,20,Total,3\n,21,A,5"
    assert text(rows, time=["y", "w"], combine="sum")[:2] == ([0, 7], [3, 5])


@needs_cases
def test_a_file_that_mixes_months_and_weeks_is_doubted():
    options = {"where": {"adm_0_name": "SRI LANKA"}, "from": "2018-01-01", "to": "2019-12-31"}
    data = Data.model_validate(
        {
            "file": "National_extract_SEARO_V1_3.csv",
            "time": "calendar_start_date",
            "value": "dengue_total",
            **options,
        }
    )
    assert read_cases(data, CASES, None, True).readings[0][1][""].uneven_after is not None
