"""What a comparison reports, at a fixed rate and with adapted ones."""

from dataclasses import replace
from pathlib import Path

import pytest

import netsim
from netsim.report.page.elements import summary_table
from netsim.report.plots.charts import charts
from netsim.report.results.gains import throughput_gains
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.rows import to_rows
from netsim.report.text.comparison import comparison_table, summary_tables
from netsim.report.text.terminal import print_results
from tests.netsim.report.samples import adapted, console, link, result, waterfall


@pytest.mark.parametrize(("x", "name"), [("esn0_db", "Es/N0 (dB)"), ("power_dbm", "(dBm)")])
def test_the_summary_says_where_each_protocol_wins_and_by_how_much(x, name):
    rows, layout = adapted(x)
    (sheet,) = summary_tables(rows, layout)  # and none of crossings
    assert name in sheet.title
    at = {"esn0_db": "at Es/N0 0 dB", "power_dbm": "at 0 dBm"}[x]
    assert sheet.notes == [f"Nobody wins {at}: each protocol delivers nothing or is disqualified."]
    assert dict(zip(sheet.labels, sheet.cells, strict=True)) == {
        "routing": ["-", "", "best found"],
        "xor": ["5", f"{0.65 / 0.5:.2f}x", "best found"],
        "plnc": ["10 to 15", f"{1.6 / 1:.2f}x to {2.7 / 1.5:.2f}x", "best found"],
    }
    screen = console()
    print_results(screen, rows, layout)
    assert "1.60x to 1.80x" in screen.file.getvalue()
    assert "1.60x to 1.80x" in summary_table(sheet)


def test_at_a_fixed_rate_it_points_to_link_adaptation():
    rows = to_rows(waterfall("routing", slots=4) + waterfall("plnc", -2))
    sheet = comparison_table(rows, ReportLayout(baseline="routing"))
    assert sheet.cells[1] == ["0 to 6", "2.00x to inf"]
    assert "link_adaptation" in sheet.notes[-1]


def test_bounds_have_no_gain_unless_all_curves_are_bounds():
    rows, layout = adapted()
    gained = {r["variant"] for r, g in zip(rows, throughput_gains(rows, layout), strict=True) if g}
    assert gained == {"routing", "xor", "plnc"}
    bounds = [row for row in rows if row["source"] == "bound"]
    assert all(throughput_gains(bounds, replace(layout, baseline="routing capacity")))


def test_a_capacity_is_dashed_behind_its_protocol_and_not_in_the_strip():
    rows, layout = adapted()
    axes, strip = charts(rows, [], layout)[0].draw().axes
    lines = {line.get_label(): line for line in axes.lines}
    for name in ("routing", "xor", "plnc"):
        own, bound = lines[name], lines[f"{name} capacity"]
        assert (bound.get_color(), bound.get_linestyle()) == (own.get_color(), "--")
        assert bound.get_zorder() < own.get_zorder()
    assert [name.get_text() for name in strip.get_yticklabels()] == ["routing", "xor", "plnc"]


def test_a_layout_survives_its_record_and_older_records_open():
    plot = Plot("ber", style="paper", y_label="$P_b$", y_limits=(1e-5, 1.0), math=True)
    layout = ReportLayout(plots=(plot,), adapts=True)
    assert ReportLayout.from_json(layout.to_json()) == layout
    old = layout.to_json() | {"plots": [{"metric": "ber", "scopes": ["total"], "x": None}]}
    del old["adapts"]
    assert ReportLayout.from_json(old) == ReportLayout(plots=(Plot("ber"),))


def compared(name):
    path = Path(__file__).parents[2] / "numbers" / f"{name}.yaml"
    with pytest.warns(netsim.InputWarning):
        rows = netsim.compare(path, workers=1)
    return rows, rows.layout


def summary(rows, layout):
    sheet = comparison_table(rows, layout)
    return dict(zip(sheet.labels, sheet.cells, strict=True)), " ".join(sheet.notes)


def test_a_protocol_that_fits_only_some_points_hides_none_of_the_others():
    cells, _ = summary(*compared("winners_partial_protocol"))
    assert cells["plnc"] == ["1 to 4", "1.00x to 1.98x"]
    assert [cells[name][0] for name in ("direct", "routing", "xor", "amplify")] == ["1"] * 4


def test_a_range_of_wins_spans_no_point_that_the_winner_lacks():
    rows = to_rows(
        [result("routing", snr, link(0, 1000, slots=4)) for snr in (0, 1, 2)]
        + [result("direct", snr, link(0, 1000)) for snr in (0, 2, 3)]
    )
    cells, notes = summary(rows, ReportLayout(baseline="routing"))
    assert cells == {"routing": ["1", ""], "direct": ["0, 2 to 3", "2.00x"]}
    assert "No gain is given where routing" in notes


def test_nobody_wins_where_a_rival_was_skipped():
    slow = [result("routing", snr, link(0, 1000, slots=4)) for snr in (0, 1)]
    fast = [result("plnc", 0, link(0, 1000)), result("plnc", 1, stopped_by="skipped")]
    rows, layout = to_rows(slow + fast), ReportLayout(baseline="routing")
    cells, notes = summary(rows, layout)
    assert cells == {"routing": ["-", ""], "plnc": ["0", "2.00x"]}
    assert "Nobody wins at Es/N0 1 dB: a protocol was skipped" in notes
    assert strip_marks(rows, layout) == {("s", "plnc", 0)}


def strip_marks(rows, layout):
    _, strip = charts(rows, [], layout)[0].draw().axes
    names = [name.get_text() for name in strip.get_yticklabels()]
    points = ((line.get_marker(), *xy) for line in strip.lines for xy in line.get_xydata())
    return {(marker, names[int(y)], x) for marker, x, y in points}


def test_a_protocol_that_drops_a_flow_wins_nothing():
    rows, layout = compared("compare_unserved_wins")
    cells, notes = summary(rows, layout)
    assert cells["direct"][0] == "-" and cells["direct"][-1] == "10" and "disqualified" in notes
    assert cells["routing"][0] == "10" or cells["routing"][2] == "10"  # the best, or as good
    gains = zip(rows, throughput_gains(rows, layout), strict=True)
    assert [gain for row, gain in gains if row["variant"] == "direct"] == [None] * 3
    assert {mark for mark in strip_marks(rows, layout) if "direct" in mark} == {("x", "direct", 10)}


@pytest.mark.parametrize("warning", ["unserved: why", "uneven: why; off_target: why"])
def test_there_is_no_gain_over_a_baseline_that_is_disqualified(warning):
    rows = to_rows([result("routing", 0, link(0, 1000, 1)), result("xor", 0, link(0, 1000, 2))])
    rows[0]["warning"], layout = warning, ReportLayout(baseline="routing")
    assert summary(rows, layout)[0] == {"routing": ["-", "", "0"], "xor": ["0", "", ""]}
    print_results(screen := console(), rows, layout)
    for shown in (screen.file.getvalue(), summary_table(comparison_table(rows, layout))):
        assert "0.50x" not in shown and "disqualified at" in shown
