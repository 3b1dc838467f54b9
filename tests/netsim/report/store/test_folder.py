import csv
import errno
import json
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import pytest

from netsim.campaign.control.runner import run_points
from netsim.errors import InputError
from netsim.report.plots import charts
from netsim.report.results.labels import printable
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.rows import to_rows
from netsim.report.store.folder import replot
from tests.netsim.campaign.toys import ROOT, Coin, Faulty, curve, events, outcome
from tests.netsim.report.samples import (
    AWKWARD,
    llr_result,
    load_sweep,
    result,
    waterfall,
    write_results,
)

BER = ReportLayout("Title", plots=(Plot("ber"),))


def names(folder):
    return {path.name for path in folder.iterdir()}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def test_a_sweep_writes_its_files_columns_and_record(tmp_path):
    results, layout = load_sweep()
    files = write_results(tmp_path, results, layout, {"path": Path("a"), "range": float("inf")})
    usual = {f"{metric}.png" for metric in ("ber", "per", "outage", "throughput", "delay")}
    assert names(tmp_path) == {"results.csv", "run.json", "report.html", *usual}
    assert set(files) == set(tmp_path.iterdir())
    rows = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert [row["traffic.load"] for row in rows] == ["0.2", "0.05", "0.1"] * 2
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["format"], record["seed"]) == (1, 7)
    assert record["scenario"] == {"path": "a", "range": "Infinity"}
    assert record["cpu"] and record["versions"]["matplotlib"] == matplotlib.__version__
    assert ReportLayout.from_json(record["layout"]) == layout


def test_the_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    results = [r for label in AWKWARD for r in waterfall(label, scope="node:<b>")]
    layout = ReportLayout("</title><b>", plots=BER.plots, baseline="<b>")
    notes = ["<b>note"]
    write_results(tmp_path, results, layout, {"description": "<b>"}, notes)
    page = Page(tmp_path / "report.html")
    assert not {"b", "script", "link", "a"} & {tag for tag, _ in page.tags}
    images = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(images) == 2 and all(src.startswith("data:image/png;base64,iVBOR") for src in images)
    assert {*map(printable, AWKWARD), *notes, layout.title} <= set(page.texts)


def test_our_stale_files_go_and_the_users_stay(tmp_path):
    folder = tmp_path / "out"
    write_results(folder, [*waterfall("a"), llr_result("b", 0, 4)], BER, {})
    assert {"ber.png", "llr_density.png", "llr_density.csv"} <= names(folder)
    shutil.copy(folder / "ber.png", folder / "ber_final.png")
    shutil.copy(folder / "ber.png", tmp_path / "above.png")
    record = json.loads((folder / "run.json").read_text())
    record["files"].append("../above.png")
    (folder / "run.json").write_text(json.dumps(record))
    write_results(folder, waterfall("a"), ReportLayout(plots=(Plot("per"),)), {})
    assert names(folder) == {"results.csv", "run.json", "report.html", "per.png", "ber_final.png"}
    assert (tmp_path / "above.png").exists()


def test_a_run_interrupted_before_its_first_batch_still_reports(tmp_path):
    write_results(tmp_path, [result("a", 0, stopped_by="interrupted")], BER, {})
    assert "interrupted" in Page(tmp_path / "report.html").texts
    with pytest.raises(InputError, match="nothing to plot"):
        replot([tmp_path])


def test_the_numbers_are_written_before_any_plot(tmp_path, monkeypatch):
    monkeypatch.setattr(charts, "render", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_results(tmp_path, waterfall("a"), BER, {})
    assert names(tmp_path) == {"results.csv", "run.json"}


def test_a_full_disk_leaves_the_old_results_whole(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "results.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"results\.csv: No space"):
        write_results(tmp_path, waterfall("a"), BER, {})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_plots_neither_change_nor_follow_the_users_matplotlib_settings(tmp_path):
    write_results(tmp_path / "plain", waterfall("a"), BER, {})
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9}):
        before = dict(dict.items(matplotlib.rcParams))
        write_results(tmp_path, waterfall("a"), BER, {})
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert (tmp_path / "ber.png").read_bytes() == (tmp_path / "plain" / "ber.png").read_bytes()


def test_the_layout_and_the_terminal_need_no_heavy_library():
    code = (
        "import sys, netsim.report.results.layout, netsim.report.text.terminal;"
        "import netsim.report.text.progress;"
        "print({'matplotlib', 'scipy', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"


def test_redrawing_gives_the_same_images_from_the_csv_alone(tmp_path):
    results = [*waterfall("=a"), *waterfall("b", 1), llr_result("c", 0, 4)]
    write_results(tmp_path, results, BER, {})
    again = replot([tmp_path], tmp_path / "again", "png", 1e-2)
    assert (again.rows, again.layout.target) == (to_rows(results), 1e-2)
    assert len(again.files) == 2
    assert all(file.read_bytes() == (tmp_path / file.name).read_bytes() for file in again.files)


@pytest.mark.parametrize(("format", "magic"), [("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_runs_with_the_same_labels_and_folder_names_are_overlaid(tmp_path, format, magic):
    folders = [tmp_path / "old" / "run", tmp_path / "new" / "run"]
    for shift, folder in enumerate(folders):
        write_results(folder, waterfall("a", shift), BER, {})
    rows, _, (file,), _ = replot(folders, None, format, None)
    assert {row["variant"] for row in rows} == {"old/run: a", "new/run: a"}
    assert file.parent == folders[0] / "overlay" and file.read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        ("{", {}, r"run\.json is damaged"),
        ('{"format": 1, "layout": []}', {}, r"run\.json is damaged"),
        ('{"format": 2}', {}, "newer netsim"),
        ("", {"format": "svgg"}, 'Did you mean "svg"'),
        ("", {"target": 3}, "error rate such as"),
        (None, {}, "holds no results.csv"),
    ],
)
def test_what_cannot_be_redrawn_is_explained(tmp_path, record, options, message):
    if record is not None:
        (tmp_path / "results.csv").write_text("variant,scope\n")
        (tmp_path / "run.json").write_text(record)
    with pytest.raises(InputError, match=message):
        replot([tmp_path], **options)


def test_a_folder_in_format_1_opens_and_resumes(tmp_path):
    # Written once, from `curve()`. Never write it again: it stands for users' old folders.
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "old")
    saved = replot([folder]).rows
    stored = run_points(curve(Faulty(error=AssertionError("simulated"))), folder=folder, workers=1)
    columns = ("packets", "bit_errors", "delay", "delay_p95", "seconds", "stopped_by")
    assert [[r[c] for c in columns] for r in to_rows(stored)] == [
        [r[c] for c in columns] for r in saved
    ]
    added, whole = Coin(tmp_path / "added"), Coin(tmp_path / "whole")
    resumed = run_points(curve(added, errors=60), folder=folder, workers=1)
    assert outcome(resumed) == outcome(run_points(curve(whole, errors=60), folder=None, workers=1))
    assert 0 < len(events(added.log, "batch")) < len(events(whole.log, "batch"))
