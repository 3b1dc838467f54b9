"""What a comparison reports, at a fixed rate and with adapted ones."""

from dataclasses import replace

import pytest

from netsim.report.contest import contest_sheet, summary_sheets
from netsim.report.gains import throughput_gains
from netsim.report.layout import Layout, Plot
from netsim.report.page import report_page
from netsim.report.plots import charts
from netsim.report.rows import to_rows
from netsim.report.table import print_results
from tests.netsim.report.samples import adapted, console, waterfall


@pytest.mark.parametrize(("x", "name"), [("esn0_db", "Es/N0 (dB)"), ("power_dbm", "(dBm)")])
def test_the_summary_says_where_each_protocol_wins_and_by_how_much(x, name):
    rows, layout = adapted(x)
    (sheet,) = summary_sheets(rows, layout)  # and none of crossings
    assert name in sheet.title and not sheet.notes
    assert dict(zip(sheet.labels, sheet.cells, strict=True)) == {
        "routing": ["-", ""],
        "xor": ["5", f"{0.65 / 0.5:.2f}x"],
        "plnc": ["10 to 15", f"{1.6 / 1:.2f}x to {2.7 / 1.5:.2f}x"],
    }
    screen = console()
    print_results(screen, rows, layout)
    assert "1.60x to 1.80x" in screen.file.getvalue()
    assert b"1.60x to 1.80x" in report_page(rows, layout, [], [], [], "")


def test_at_a_fixed_rate_it_points_to_link_adaptation():
    rows = to_rows(waterfall("routing", slots=4) + waterfall("plnc", -2))
    sheet = contest_sheet(rows, Layout(baseline="routing"))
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
    layout = Layout(plots=(plot,), adapts=True)
    assert Layout.from_json(layout.to_json()) == layout
    old = layout.to_json() | {"plots": [{"metric": "ber", "scopes": ["total"], "x": None}]}
    del old["adapts"]
    assert Layout.from_json(old) == Layout(plots=(Plot("ber"),))
