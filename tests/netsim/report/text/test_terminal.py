import io
import threading
from dataclasses import replace

import pytest
from rich.console import Console

from netsim.report.results.labels import printable
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.rows import to_rows
from netsim.report.text import progress
from netsim.report.text.progress import live_progress
from netsim.report.text.tables import ReportTable
from netsim.report.text.terminal import print_results, print_table
from netsim.status import doing
from tests.netsim.report.samples import AWKWARD, console, load_sweep, result, waterfall


def printed(results, layout, width=80):
    screen = console(width)
    print_results(screen, to_rows(results), layout)
    return screen.file.getvalue()


COMPARISON = waterfall("routing", slots=4) + waterfall("plnc", -2), ReportLayout(baseline="routing")


@pytest.mark.parametrize("case", [COMPARISON, load_sweep()])
def test_the_usual_tables_fit_80_columns_in_one_piece(case):
    text = printed(*case)
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("Es/N0 dB") == 1


def test_a_narrow_terminal_shows_every_number_whole():
    assert set(printed(*COMPARISON, width=30).split()) == set(printed(*COMPARISON, 200).split())


def test_a_comparison_shows_slots_gains_bounds_and_the_summary():
    words = printed(*COMPARISON).split()
    assert {"slots", "2.00x", "<3.7e-04", "ref", "+2.00"} <= set(words)


def test_only_the_total_and_the_plotted_scopes_are_printed():
    results = waterfall("a", scope="node:R")
    assert "node:R" not in printed(results, ReportLayout())
    assert "a, node:R" in printed(results, ReportLayout(plots=(Plot("ber", ("node:R",)),)))


def test_labels_stay_text():
    text = printed([r for label in AWKWARD for r in waterfall(label)], ReportLayout("[b]:smile:"))
    assert all(printable(label) in text for label in [*AWKWARD, "[b]:smile:"])
    assert "\x1b" not in text


def test_an_ascii_stream_takes_any_label():
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    print_results(Console(file=stream), to_rows(waterfall("Köln")), ReportLayout(x="inv_sigma2_db"))
    assert b"K\\xf6ln" in stream.buffer.getvalue()


def test_piped_progress_is_a_few_plain_lines():
    screen, done = console(), waterfall("[red]")
    with live_progress(screen) as watch:
        for _ in range(100):
            watch([*done[:2], *(replace(r, finished=False) for r in done[2:])])
        watch(done)
    first, last = screen.file.getvalue().splitlines()
    assert first.endswith("2 of 5 points done; [red] at Es/N0 4 dB: 100 errors in 10000 packets")
    assert last.endswith("5 of 5 points done")


def test_live_progress_says_why_each_point_stopped():
    screen = console(terminal=True)
    running = replace(waterfall("[/red]")[3], finished=False)
    with live_progress(screen) as watch:
        watch([*waterfall("a"), result("a", 10, stopped_by="skipped"), running])
    assert all(part in screen.file.getvalue() for part in ("skipped", "[/red]", "6 of 7 points"))


def test_a_log_says_what_is_going_on_while_no_result_comes(monkeypatch):
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.01)
    monkeypatch.setattr(progress, "PAUSE_SECONDS", 0.01)
    screen, asked = console(), threading.Event()
    with live_progress(screen), doing("planning xor"), doing(lambda: asked.set() or "round 3"):
        assert asked.wait(10)
    assert screen.file.getvalue().splitlines()[0].endswith("  planning xor, round 3")


@pytest.mark.parametrize(("width", "parts"), [(100, 1), (80, 1), (70, 1), (44, 2)])
def test_a_summary_wraps_so_that_each_name_stays_beside_its_row(width, parts):
    headings = ["wins at", "gain over routing", "plans", "too close to tell", "disqualified at"]
    cells = [
        ["-", "", "best found, within 2.0%", "", "30"],
        ["6, 18 to 24", "1.22x to 1.58x", "best found", "0, 12", ""],
    ]
    screen = console(width)
    print_table(screen, ReportTable("", headings, ["routing", "plnc"], cells, []), repeated=0)
    text = screen.file.getvalue()
    assert max(map(len, text.splitlines())) <= width
    assert text.count("\nplnc  ") == parts and "\nplnc\n" not in text
    assert all(piece in text for row in cells for cell in row for piece in cell.split(", "))
