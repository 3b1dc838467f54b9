from dataclasses import replace

import numpy as np
import pytest

from netsim.campaign.counts import Ratio
from netsim.errors import InputWarning
from netsim.report.plots.canvas import house_style, line_style
from netsim.report.plots.charts import charts
from netsim.report.results.labels import printable
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.rows import to_rows
from tests.netsim.report.samples import AWKWARD, link, load_sweep, result, waterfall

# An older matplotlib calls pyparsing by names that its later releases warn of.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.* deprecated(,| -) use")


def drawn(results, layout):
    with house_style():
        figure = charts(to_rows(results), [], layout)[0].draw()
        figure.draw_without_rendering()
    return figure.axes[0], [text.get_text() for text in figure.legends[0].get_texts()]


def test_error_rates_have_a_log_axis_intervals_and_upper_bounds():
    rows = to_rows(waterfall("a"))
    axes, legend = drawn(waterfall("a"), ReportLayout(x="ebn0_db"))
    assert (axes.get_xlabel(), axes.get_yscale()) == ("Eb/N0 (dB)", "log")
    bars = [[[r["ebn0_db"], r["ber_low"]], [r["ebn0_db"], r["ber_high"]]] for r in rows[:-1]]
    assert np.array(axes.collections[0].get_segments()).tolist() == bars
    assert [[11, rows[-1]["ber_high"]]] in [line.get_xydata().tolist() for line in axes.lines]
    assert legend == ["a", "no errors: upper bound"]


def test_twelve_curves_differ_without_colour_and_only_bounds_are_dashed():
    styles = [line_style(index) for index in range(12)]
    assert len({style["marker"] for style in styles}) == 12
    assert "--" not in {style["linestyle"] for style in styles}
    bound = [result("a", s, {"outage": Ratio.of([0, 1], 1)}, source="bound") for s in (0, 1)]
    axes, legend = drawn(bound, ReportLayout())
    assert (axes.lines[0].get_linestyle(), legend) == ("--", ["a (bound)"])


def test_labels_stay_text():
    labels = [*AWKWARD, "中继"]
    _, legend = drawn(
        [r for label in labels for r in waterfall(label)[:2]], ReportLayout("$\\bad{$")
    )
    assert legend == [printable(label) for label in labels]


def test_many_long_labels_leave_room_for_the_axes():
    axes, _ = drawn(
        [result(f"{'long ' * 99}{n}", 0, link(1, 9)) for n in range(30)], ReportLayout()
    )
    assert axes.get_window_extent().height / axes.figure.dpi > 3


@pytest.mark.parametrize("rate", [0, 1e-300, 1])
def test_extreme_rates_can_be_drawn(rate):
    axes, _ = drawn([result("a", 0, {"ber": Ratio.of(rate, 1)}, draws=False)], ReportLayout())
    assert 0 < axes.get_ylim()[0] < axes.get_ylim()[1] < 2


def test_swept_names_form_an_axis_of_names():
    results, layout = load_sweep()
    swept = {v: {"k": [values["traffic.load"]]} for v, values in layout.swept.items()}
    axes, _ = drawn(results, replace(layout, x="k", swept=swept))
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["[0.2]", "[0.05]", "[0.1]"]


def test_scopes_give_safe_and_distinct_file_names():
    scopes = ["node:../x", "node:X", "node:中"]
    rows = to_rows([r for scope in scopes for r in waterfall(scope, scope=scope)])
    found = charts(rows, [], ReportLayout(plots=tuple(Plot("ber", (scope,)) for scope in scopes)))
    assert [chart.stem for chart in found] == ["ber_node_x", "ber_node_X_2", "ber_node"]


@pytest.mark.parametrize(
    ("plot", "message"),
    [(Plot("ber", ("node:r1",)), 'Did you mean "node:R"'), (Plot("delay"), "left out")],
)
def test_a_plot_without_data_is_left_out_with_a_warning(plot, message):
    with pytest.warns(InputWarning, match=message):
        assert not charts(to_rows(waterfall("a", scope="node:R")), [], ReportLayout(plots=(plot,)))


def test_a_protocol_keeps_its_colour_and_marker_in_every_plot():
    results, layout = load_sweep(snrs=(5, 10))
    rows = to_rows(results)
    for row in rows:  # so that xor comes first in one plot
        row["delay"] = None if row["variant"].startswith("routing") else row["delay"]
    plots = Plot("delay"), Plot("throughput"), Plot("per", x="esn0_db")
    looks = {"routing": set(), "xor": set()}
    for chart in charts(rows, [], replace(layout, plots=plots)):
        lines = [ln for ln in chart.draw().axes[0].lines if not ln.get_label().startswith("_")]
        for line in lines:
            looks[line.get_label().split(",")[0]].add((line.get_color(), line.get_marker()))
        assert len({(ln.get_marker(), ln.get_fillstyle()) for ln in lines}) == len(lines)
    assert len(looks["routing"]) == len(looks["xor"]) == 1
    assert looks["routing"] != looks["xor"]


def test_a_bound_that_is_named_after_a_curve_has_its_colour():
    bound = [result("b bound", s, link(1, 9), source="bound") for s in (0, 1)]
    axes, _ = drawn(waterfall("a") + waterfall("b") + bound, ReportLayout())
    colours = {line.get_label(): line.get_color() for line in axes.lines}
    assert colours["b bound"] == colours["b"] != colours["a"]


def paper(*labels, **keys):
    rows = to_rows([r for label in labels for r in waterfall(label)[:2]])
    (chart,) = charts(
        rows, [], ReportLayout("Title", "ebn0_db", (Plot("per", style="paper", **keys),))
    )
    with house_style("paper"):
        return chart.draw()


def test_a_figure_for_a_paper_is_one_column_in_8_pt_and_needs_no_colour():
    figure = paper("a", "b", "c")
    axes, texts = figure.axes[0], figure.legends[0].get_texts()
    assert figure.get_figwidth() == 3.5 and not figure.get_suptitle()
    assert {t.get_size() for t in [axes.xaxis.label, *axes.get_yticklabels(), *texts]} == {8}
    assert axes.get_xlabel() == r"$E_\mathrm{b}/N_0$ (dB)"
    assert len({line.get_linestyle() for line in figure.legends[0].get_lines()}) == 3


def test_labels_and_limits_can_be_set_and_are_mathematics_only_on_request():
    plain = paper("$a$", x_label="$5 or $6", x_limits=(1, 7), y_limits=(1e-4, 0.5))
    axes = plain.axes[0]
    assert (axes.get_xlim(), axes.get_ylim()) == ((1, 7), (1e-4, 0.5))
    assert axes.get_xlabel() == r"\$5 or \$6"
    assert not plain.legends[0].get_texts()[0].get_parse_math()
    with pytest.warns(InputWarning, match="stays text"):
        (chart,) = charts(
            to_rows(waterfall("$a$") + waterfall("$\\bad{$")),
            [],
            ReportLayout(plots=(Plot("per", y_label="$P_e$", math=True),)),
        )
        figure = chart.draw()
    assert figure.axes[0].get_ylabel() == "$P_e$"
    assert [text.get_parse_math() for text in figure.legends[0].get_texts()[:2]] == [True, False]
