"""Folders that earlier releases wrote. Never write them again: they stand for users' own."""

import csv
import shutil
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import pytest

import netsim
from netsim.report.store.folder import replot
from netsim.report.store.overlay import read_run

HERE = Path(__file__).parent
FOLDERS = ("format_1", "format_1_radio")


@pytest.fixture(params=FOLDERS)
def old(request, tmp_path):
    return shutil.copytree(HERE / request.param, tmp_path / "old")


def totals(folder):
    with closing(sqlite3.connect(folder / "counts.sqlite")) as store:
        return set(store.execute("SELECT * FROM totals"))


def test_an_old_folder_redraws_with_every_row_and_value(old):
    with (old / "results.csv").open(newline="") as file:
        saved = list(csv.DictReader(file))
    rows, layout, files, _ = replot([old])
    assert files and len(rows) == len(saved) > 0
    for row, cells in zip(rows, saved, strict=True):
        row = row | layout.swept.get(row["variant"], {})
        for column, cell in cells.items():
            value = row[column]
            assert (
                value == (cell or None) if isinstance(value, str | None) else value == float(cell)
            )


def test_running_anew_into_an_old_folder_loses_nothing(old, monkeypatch):
    monkeypatch.setattr("netsim.report.store.folder._charts", lambda *given: [])  # drawing is slow
    monkeypatch.setattr("netsim.report.diagrams.drawing.drawings", lambda *args, **options: [])
    before, counts = read_run(old), totals(old)
    files = {name: (old / name).read_bytes() for name in ("results.csv", "run.json")}
    scenario = HERE / "format_1_radio" / "scenario.yaml"
    with pytest.warns(netsim.InputWarning) as caught:
        rows = netsim.run(scenario, out=old, workers=1)
    assert any("kept in" in str(each.message) for each in caught)
    assert len(read_run(old).rows) == len(rows) and totals(old) > counts

    with warnings.catch_warnings(action="ignore"):
        netsim.run(scenario, out=old, workers=1)  # which finds results of its own, and keeps none
    assert [path.name for path in old.glob("earlier*")] == ["earlier"]
    assert {name: (old / "earlier" / name).read_bytes() for name in files} == files
    assert read_run(old / "earlier") == before
