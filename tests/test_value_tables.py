"""Vectors, matrices and labels from files, however they are laid out and saved."""

import datetime
import math
import subprocess
import sys

import pytest
from openpyxl import Workbook
from support import PUBLIC_DATA, needs_public

from arboflow.config.value_table import LabelColumn, ValueTable
from arboflow.core.errors import ConfigError
from arboflow.data.value_tables import read_labels, read_values

STRUCTURE = PUBLIC_DATA / "structure"
AGE, BANDS = ("age", ["child", "adult"]), ("age", ["0-4", "5-9", "10-14"])
YEARS, STRAIN = ("age", ["0", "1"]), ("strain", ["a", "b", "c"])


@pytest.fixture
def write(tmp_path):
    def write(content):
        """Text, in which / ends a line, or a workbook's rows by sheet."""
        if isinstance(content, str):
            content = content.replace("/", "\n").encode()
        if isinstance(content, bytes):
            (tmp_path / "t").write_bytes(content)
            return
        book = Workbook()
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "t")

    return write


@pytest.fixture
def read(tmp_path, write):
    def read(content, *dimensions, **options):
        write(content)
        return read_values(ValueTable(file="t", **options), dimensions, tmp_path, ("study",))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "7.5,2/3,4",
        "7.5 2/3 4",
        "   7.5000000e+00   2.0000000e+00/   3.0000000e+00   4.0000000e+00",
        "7,5;2/3;4",
        '"7,5",2/3,4',
        ",child,adult/child,7.5,2/adult,3,4",
        "from\\to,Adult,child/adult,4,3/child,2,7.5",
        "adult,child/adult,4,3/child,2,7.5",
        "child,adult/7.5,2/3,4",
        "child,7.5,2/adult,3,4",
        '"","V1","V2"/"1",7.5,2/"2",3,4',
        '"V1","V2"/7.5,2/3,4',
        '"child" "adult"/"child" 7.5 2/"adult" 3 4',
        '"","child","adult"/"1",7.5,2/"2",3,4',
        ",0,1/0,7.5,2/1,3,4",
        ",age,adult,child/0,adult,4,3/1,child,2,7.5",
        "Contacts, India, 2020//age;child;adult/child;7,5;2//adult;3;4/Source: a survey, 2020",
        "Contacts a day/7.5\t2/3\t4",
        ",,,/,,child,adult,/,child,7.5,2,/,adult,3,4,",
    ],
)
def test_a_matrix_is_the_same_in_every_layout(read, text):
    found = read(text, AGE, AGE)
    assert (found.dense(), found.warnings) == ([7.5, 2, 3, 4], [])


@pytest.mark.parametrize(
    "text",
    [
        "7.5,2/3,4",
        ",1,0/1,4,3/0,2,7.5",
        "age,1,0/1,4,3/0,2,7.5",
        "1,0/1,4,3/0,2,7.5",
        "0,1,0/1,4,3/0,2,7.5",
        "0,1/7.5,2/3,4",
        "0.000,7.5,2/1.000,3,4",
        '"","X1","X0"/"1",4,3/"0",2,7.5',
        '"","V1","V2"/"1",7.5,2/"2",3,4',
    ],
)
def test_labels_that_are_numbers_are_told_from_values(read, text):
    assert read(text, YEARS, YEARS).dense() == [7.5, 2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        "0.5/0.25",
        "0,5/0,25",
        "0.5,0.25",
        "rate/0.5/0.25",
        "adult,0.25/child,0.5",
        "age,rate/,a day/adult,0.25/child,0.5",
        "Rates/group;rate/adult;0,25/child;0,5",
        "adult,child/0.25,0.5",
        ",adult,child/rate,0.25,0.5",
        ",0/adult,0.25/child,0.5",
        ",0/0,0.5/1,0.25",
        "age,2020/adult,0.25/child,0.5",
        '"","x"/"1",0.5/"2",0.25',
        '"x"/"adult" 0.25/"child" 0.5',
        '"","age","rate"/"1","adult",0.25/"2","child",0.5',
    ],
)
def test_a_vector_is_the_same_in_every_layout(read, text):
    assert read(text, AGE).dense() == [0.5, 0.25]


def test_long_tables(read):
    text = "year,to,from,n/2020,child,adult,3/2021,child,adult,9/2020,adult,adult,4"
    found = read(text, AGE, AGE, index=["from", "to"], value="n", default=0, where={"year": 2020})
    assert (list(found.positions), found.values, found.dense()) == ([2, 3], [3, 4], [0, 0, 3, 4])
    assert read("strain,age,n/b,adult,3", AGE, STRAIN, default=1).dense() == [1, 1, 1, 1, 3, 1]
    assert read("1,0,3", YEARS, YEARS, index=[1, 2], default=0).dense() == [0, 0, 3, 0]
    assert read("town,area,pop/adult,1,5/child,2,6", AGE, value="pop").dense() == [6, 5]
    assert read("k,v/x,1/y,2", where={"k": "y"}, value="v").dense() == [2]
    guessed = read("from,to,n/adult,child,3", AGE, AGE, default=0)
    assert guessed.dense() == [0, 0, 3, 0] and "index: [from, to]" in guessed.warnings[0].fix
    wide = "x,y,adult,child/adult,b,1,2"
    found = read(wide, AGE, STRAIN, AGE, index=["x", "y"], default=0)
    assert (found.positions, found.values) == ([8, 9], [2, 1])


def test_which_index_the_rows_are(read):
    expected = [1, 2, 3, 4, 5, 6]
    assert read(",child,adult/a,1,4/b,2,5/c,3,6", AGE, STRAIN).dense() == expected
    assert read("1,4/2,5/3,6", AGE, STRAIN, transpose=True).dense() == expected
    assert read("Contacts, India/1,2,3/4,5,6", AGE, STRAIN).dense() == expected
    one_side = read("adult,4,3/child,2,1", AGE, AGE)
    assert one_side.dense() == [1, 2, 3, 4] and "only the rows" in one_side.warnings[0].cause


def test_options_leave_out_totals_and_fill_gaps(read):
    text = ",child,adult,Total/child,,2,2/adult,3,4,7/Total,3,6,9"
    assert read(text, AGE, AGE, extra="ignore", default=8).dense() == [8, 2, 3, 4]
    assert "takes the default" in read("child,NA/adult,1", AGE, default=0).warnings[0].cause
    stacked = "land,age,child,adult/X,child,9,9/Y,adult,3,4/Y,child,1,2"
    assert read(stacked, AGE, AGE, where={"land": "Y"}).dense() == [1, 2, 3, 4]
    assert read("child;20.000/adult;1.500", AGE, decimal=",").dense() == [20000, 1500]
    assert read("1,5/2,5", AGE, decimal=",").dense() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "dimensions", "line", "words"),
    [
        (",child,adult/child,1,2", [AGE, AGE], 1, "no row for 'adult'"),
        (",child/child,1/adult,2", [AGE, AGE], 1, "no column for 'adult'"),
        (",child,adult/child,1,2/adlt,3,4", [AGE, AGE], 3, "Did you mean 'adult'"),
        ("young,old/1,2/3,4", [AGE, AGE], 1, "'young' is not a label"),
        ("child,1/adult,2/child,3", [AGE], 3, "already has a row on line 1"),
        (",child,adult,child/child,1,2,3/adult,1,2,3", [AGE, AGE], 1, "heads two columns"),
        ("child,1/adult,2/Total,3", [AGE], 3, "is a total"),
        ("Title/,child,adult/child,1,/adult,3,4", [AGE, AGE], 3, "[child, adult] is empty"),
        ("age,n/child,#REF!/adult,2", [AGE], 2, "'#REF!', is not a number"),
        ("age,n/child,1/*adult,2", [AGE], 3, "'*adult' is not a label"),
        ("age,n/child,20,000/adult,30,000", [AGE], 2, "holds a comma in quotes"),
        ("young,old/0,1,2/1,3,4", [YEARS, AGE], 1, "'young' is not a label"),
        ("1,2/3,x", [AGE, AGE], 2, "'x', is not a number"),
        ("1,2/inf,1_0", [AGE, AGE], 2, "'inf', is not a number"),
        ("1,2/3,4/5,6", [AGE, AGE], 3, "is 3 × 2"),
        ("1,2/3,4/5,6", [AGE, STRAIN], 1, "transpose: true"),
        ("1/2/3", [AGE], 3, "has 3 values"),
        ("1,5/2,5", [AGE], 1, "decimal: ','"),
        ("child;20.000/adult;1.500", [AGE], 1, "may be decimal, or thousands"),
        ("0-4,1/05-Sep,2/10-14,3", [BANDS], 2, "made of '5-9'"),
        (",0-4,5-9,Oct-14/0-4,1,2,3", [BANDS, BANDS], 1, "made of '10-14'"),
        ("age,n/1,5/2,6", [YEARS], 3, "'2' is not a label"),
        (",1,2/1,5,6/2,7,8", [YEARS, YEARS], 1, "'2' is not a label"),
        ("age,a,b/child,1,2/adult,3,4", [AGE], 1, "value: b"),
    ],
)
def test_a_fault_is_refused_at_its_line(read, text, dimensions, line, words):
    with pytest.raises(ConfigError) as caught:
        read(text, *dimensions)
    assert words in str(caught.value) and caught.value.keys == (f"t:{line}",)


def test_values_that_look_like_labels_get_a_warning(read):
    years = ("age", ["0", "1", "2"])
    assert "looks like labels" in read("0,1,2/1,0,1/2,1,0", years, years).warnings[0].cause
    assert not read("0,1,2/1,0,1/2,1,0", years, years, header_row=0).warnings


def test_encodings(read):
    towns = ("town", ["São Paulo", "Belém"])
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert read("Belém\t2\r\nSão Paulo\t1\r\n".encode(encoding), towns).dense() == [1, 2]


def test_workbooks(read):
    rows = [["Contacts"], [], [None, None, 1, 0], [None, 1, 4, 3], [None, 0, 2, 1.125]]
    assert read({"notes": [["Made up"]], "home": rows}, YEARS, YEARS).dense() == [1.125, 2, 3, 4]
    with pytest.raises(ConfigError, match="Name one with 'sheet'"):
        read({"home": rows, "work": rows}, YEARS, YEARS)
    dated = {"s": [["0-4", 1], [datetime.date(2024, 9, 5), 2], ["10-14", 3]]}
    with pytest.raises(ConfigError, match="made of '5-9'"):
        read(dated, BANDS, extra="ignore", default=0)


def test_too_many_entries_are_refused_before_the_file_is_read(tmp_path):
    towns = ("town", [str(i) for i in range(1001)])
    with pytest.raises(ConfigError, match="past the limit of 1,000,000"):
        read_values(ValueTable(file="absent"), [towns, towns], tmp_path, ("study",))


def test_labels_from_a_column(tmp_path, write):
    def labels(text, **options):
        write(text)
        return read_labels(LabelColumn(file="t", **options), tmp_path, ("study",))

    assert labels("Towns/n;town/1;B, north/2;A/3;a/Source: me", column="town") == ["B, north", "A"]
    assert labels("town/La Union/Ica", column="town") == ["La Union", "Ica"]
    assert labels("0.000,5/1.000,6") == labels("age,n/0,5/1,6") == ["0", "1"]
    assert labels("code,n/01,5/Total,5", extra="ignore") == ["01"]
    for text, words in [
        ("age,n/0-4,1/05-Sep,2", "is a date"),
        ("age,n/0-4,1/Total,1", "is a total"),
        ("north/south", "header_row: 0"),
    ]:
        with pytest.raises(ConfigError, match=words):
            labels(text)


@needs_public(STRUCTURE)
def test_published_tables_for_india():
    import numpy as np

    people = "India_country_level_age_distribution_85.csv"
    contacts = "India_country_level_M_overall_contact_matrix_85.csv"
    age = "age", read_labels(LabelColumn(file=people), STRUCTURE, ())
    assert age[1] == [str(i) for i in range(85)]
    assert math.fsum(read_values(ValueTable(file=people), [age], STRUCTURE, ()).values) == 2478828
    found = read_values(ValueTable(file=contacts), [age, age], STRUCTURE, ())
    assert found.values == np.loadtxt(STRUCTURE / contacts, delimiter=",").ravel().tolist()


def test_reading_a_table_imports_no_numerical_library():
    code = "import sys, arboflow.data.value_tables; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
