"""Panels that share a table get their own rows from one reading of it."""

import pandas as pd

from arboflow.output.figures.panel import Panel
from arboflow.output.figures.panel_tables import PanelTables


def lines(variable):
    series, scenarios = {variable: ""}, {"baseline": ""}
    return Panel("lines", "t.csv", series, scenarios, ["time"], [""], long=["variable", "value"])


def test_a_table_is_read_once_and_in_parts(tmp_path, monkeypatch):
    rows = [
        f"{scenario},{variable},{time},{10 * i + time},unused\n"
        for scenario in ("baseline", "other")
        for i, variable in enumerate(["NA", "'-x", "007", "true"])
        for time in range(3)
    ]
    (tmp_path / "t.csv").write_text("scenario,variable,time,value,more\n" + "".join(rows))
    readings, read_csv = [], pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda *a, **k: readings.append(a) or read_csv(*a, **k))
    monkeypatch.setattr("arboflow.output.tables.rows._ROWS_AT_ONCE", 3)
    panels = [lines(variable) for variable in ("NA", "-x", "007", "true")]
    tables = PanelTables(panels, tmp_path)
    for i, panel in enumerate(panels):
        assert list(tables.of(panel)) == ["scenario", "variable", "time", "value"]
        assert tables.of(panel).value.tolist() == [10 * i, 10 * i + 1, 10 * i + 2]
    assert len(readings) == 1


def test_a_table_with_no_rows(tmp_path):
    (tmp_path / "t.csv").write_text("scenario,variable,time,value\n")
    assert PanelTables([lines("x")], tmp_path).of(lines("x")).empty
