"""Heat maps, distributions and rate regions, on networks whose rates follow from their slots."""

import numpy as np
import pytest

import netsim
from netsim.report.plots.charts import charts
from netsim.report.results.layout import ReportLayout
from netsim.report.results.rows import to_rows
from tests.netsim.build import scenario
from tests.netsim.report.samples import link, result

BOTH = {"routing": {}, "xor": {"protocol": "xor"}}


def drawn(*args, **keys):
    rows = netsim.run(scenario(*args, stop={"packets": 1}, **keys), workers=1)
    layout = ReportLayout.from_json(rows.layout.to_json())  # as `netsim plot` has it
    (chart,) = charts(rows, [], layout)
    return chart.stem, chart.draw().axes[0]


def test_a_heat_map_has_each_value_at_its_two_swept_keys():
    sweep = {"frame.overhead": [32, 0, 96], "modulation": ["bpsk", "qpsk"]}
    stem, axes = drawn("link", sweep=sweep, plot={"kind": "heatmap"})
    expected = [[32 / (symbols + overhead) for overhead in (0, 32, 96)] for symbols in (32, 16)]
    assert np.asarray(axes.images[0].get_array()) == pytest.approx(np.array(expected))
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["bpsk", "qpsk"]
    assert (stem, axes.get_xlabel()) == ("throughput_heatmap", "frame.overhead")


def test_the_region_of_a_two_way_relay_is_that_of_its_slots():
    flows = [{"from": "A", "to": "B"}, {"from": "B", "to": "A"}]
    sweep = {"flows.0.weight": [1, 0.5, 2]}
    _, axes = drawn("two_way", flows=flows, compare=BOTH, sweep=sweep, plot={"kind": "region"})
    lines = {line.get_label(): line.get_xydata() for line in axes.lines}
    packets = np.array([[2, 1], [1, 1], [1, 2]])
    assert lines["routing"] == pytest.approx(packets / [[6], [4], [6]])
    assert lines["xor"] == pytest.approx(packets / [[5], [3], [5]])
    assert axes.get_ylabel().startswith("Throughput of B->A")


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        ({"kind": "heatmap"}, "needs x and y. Sweep two keys"),
        ({"kind": "heatmap", "x": "esn0_db", "y": "esn0_db"}, "same as x"),
        ({"kind": "cdf"}, "needs a swept seed"),
        ({"kind": "region"}, "needs a swept weight"),
        ({"kind": "region", "scopes": ["flow:A->B"]}, "must be two flows"),
        ({"kind": "region", "metric": "per"}, "shows throughput"),
        ({"metric": "per", "y": "esn0_db"}, "only kind heatmap"),
        ({"x": "esn0_db"}, 'lacks "metric"'),
    ],
)
def test_a_plot_that_the_sweep_cannot_give_is_refused_before_the_run(plot, message):
    with pytest.raises(netsim.InputError, match=message):
        drawn("two_way", plot=plot)


def test_the_bounds_of_one_sweep_all_look_different():
    delays = {f"bound, delay={delay}": {"delay": delay} for delay in range(4)}
    results = [result(variant, 0, link(1, 9), source="bound") for variant in delays]
    layout = ReportLayout(swept=delays, families=dict.fromkeys(delays, "bound"))
    figure = charts(to_rows([*results, result("bits", 0, link(1, 9))]), [], layout)[0].draw()
    looks = [
        "hollow"
        if line.get_fillstyle() == "none" or line.get_mfc() == "white"
        else line.get_fillstyle()
        for line in figure.legends[0].get_lines()[:4]
    ]
    assert len(set(looks)) == 4
