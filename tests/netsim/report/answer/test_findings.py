"""What whole runs say and write: the reasons, the notes, and the tables of nodes and links."""

import pandas
import pytest

import netsim
from netsim.report.plots import canvas, charts
from netsim.report.text.use_tables import airtime_table
from netsim.study.curves import expand
from netsim.study.execute import execute
from netsim.study.prepared import prepare
from netsim.study.source import read
from tests.netsim.build import CHECKED, scenario

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
LINE = {"links": [["A", "B"], ["B", "C"]]}
STOP = {"packets": 200}


def compared(*args, protocols=("direct", "routing", "xor", "plnc"), **keys):
    study = expand(read(scenario(*args, **{"stop": STOP} | keys)), protocols)
    return execute(prepare(study, comparing=True), None, workers=1).findings


def test_the_gain_on_a_two_way_relay_is_explained_by_its_textbook_factors():
    findings = compared("two_way", code=CHECKED)
    assert "plnc carries the most at Es/N0 40 dB: 2.00 times" in findings.verdict.sentences[0]
    assert findings.why == [
        "plnc delivers a packet with 1.50 frames, and routing with 2.00: coding saves 25% of the "
        "frames.",
        "plnc has 1.50 frames on the air at once, against 1.00.",
        "The bottleneck is the node R: it sends or receives 100% of the time.",
    ]
    table = airtime_table(findings)
    assert table.cells[table.labels.index("xor")] == ["1.50", "48", "1.00", "67%", "33%", ""]


def test_it_says_which_link_loses_frames_and_which_node_drops_packets():
    topology = {"links": [["A", "B"], {"between": ["B", "C"], "delivery": 0.5}]}
    traffic = {"arrivals": "saturated", "slots": 200, "warm_up": 10, "retries": 0}
    flows = [{"from": "A", "to": "C"}]
    *_, loss, drops = compared(topology, code=CHECKED, flows=flows, traffic=traffic).why
    assert loss.startswith("The link from B to C loses") and drops.startswith("Only B drops")


def test_with_nothing_to_code_the_coding_protocols_are_routing_and_win_nothing():
    findings = compared(LINE, snr=5, code=CHECKED, flows=[{"from": "A", "to": "C"}])
    totals = [row for row in findings.rows if row["scope"] == "total"]
    assert totals[0]["packet_errors"] > 0  # so that separate simulations would differ
    assert {(row["gain"], row["gain_low"], row["gain_high"]) for row in totals} == {(1, 1, 1)}
    said = " ".join(findings.verdict.sentences)
    assert "nothing worth coding here, so xor and plnc are routing" in said
    assert "carries the most" not in said


def test_a_run_that_delivers_nothing_without_a_code_is_told_the_cure():
    said = " ".join(compared("two_way", snr=0, code={}).verdict.sentences)
    assert "Frames are uncoded" in said and "link_adaptation: true" in said


def test_over_seeds_the_answer_is_a_distribution_and_each_note_comes_once():
    topology = {"kind": "random", "count": 8, "range": 0.5}
    keys = {"flows": {"pairs": 2}, "method": "capacity", "sweep": {"topology.seed": "1:1:6"}}
    findings = compared(topology, **keys, protocols=("direct", "routing", "xor"))
    gains = [r["gain"] for r in findings.rows if (r["protocol"], r["scope"]) == ("xor", "total")]
    said = " ".join(findings.verdict.sentences)
    assert f"xor carries {min(gains):.2f} to {max(gains):.2f} times" in said
    (note,) = [each for each in findings.notes if "direct" in each]
    assert note.startswith("direct is left out") and "(with seed=" in note
    first, winners, *_ = charts.charts(findings.rows, [], findings.layout)
    steps = {line.get_label(): line for line in first.draw().axes[0].lines}["xor (bound)"]
    assert (first.stem, list(steps.get_xdata()[1:])) == ("gain_cdf", sorted(gains))
    assert {line.get_linestyle() for line in winners.draw().axes[0].lines} == {"None"}


@pytest.mark.parametrize("traffic", [None, {"arrivals": "saturated", "slots": 120, "warm_up": 12}])
def test_the_tables_load_into_pandas_with_each_nodes_power(tmp_path, monkeypatch, traffic):
    monkeypatch.setattr(canvas.StyledFigure, "savefig", lambda *args, **options: None)
    links = [{"between": ends, "loss_db": 60} for ends in (["A", "R"], ["R", "B"], ["B", "spare"])]
    consumption = {"send": "1.2 W", "receive": 600, "idle": 30}
    keys = scenario(
        {"links": links},
        snr=None,
        code=CHECKED,
        flows=[{"from": "A", "to": "B"}, {"from": "B", "to": "A"}],
        radio={"power_dbm": 0, "bandwidth_mhz": 1, "consumption_mw": consumption},
        sweep={"protocol.kind": ["routing", "xor"]},
        traffic=traffic,
        stop=STOP,
    )
    netsim.run(keys, out=tmp_path, workers=1)
    results, nodes, links = (
        pandas.read_csv(tmp_path / f"{n}.csv") for n in ("results", "nodes", "links")
    )
    xor = nodes[nodes.protocol == "xor"].set_index("node")
    power_mw = {"A": 610, "B": 610, "R": 800, "spare": 30}  # in thirds of a cycle
    assert xor.power_mw.to_dict() == pytest.approx(power_mw)
    total = results[results.scope == "total"].set_index("protocol")
    mbps = 2 * 32 / (3 * 48)
    assert total.energy_nj_per_bit["xor"] == pytest.approx(sum(power_mw.values()) / mbps)
    assert total.energy_per_bit["xor"] == pytest.approx(3 * 48 / 64)
    assert total.gain.to_dict() == pytest.approx({"routing": 1, "xor": 4 / 3})
    assert total.gain_low["xor"] < 4 / 3 < total.gain_high["xor"]
    down = links[links.protocol == "xor"].set_index(["from", "to"]).loc["R", "B"]
    assert (down.modulation, down.code_rate, down.per) == ("bpsk", 1, 0)
    assert (down.snr_db, down.airtime) == pytest.approx((0 - 60 + 174 - 7 - 60, 1 / 3))
    assert nodes.dropped.dtype == (int if traffic else float)


def test_show_describes_and_draws_a_capacity(tmp_path, capsys):
    netsim.show({"topology": "two_way", "method": "capacity", "snr": {"esn0_db": 10}}, out=tmp_path)
    assert "R hears A" in capsys.readouterr().out and (tmp_path / "schedule.png").exists()


@pytest.mark.parametrize("planner", ["greedy", "optimal"])
def test_a_full_cable_is_named_as_the_bottleneck(planner):
    links = [{"between": ["A", "B"], "loss_db": 60}, {"between": ["B", "C"], "wired": True}]
    links[1]["rate_mbps"] = 1
    keys = {"radio": {"power_dbm": 20}, "flows": [{"from": "A", "to": "C"}], "code": CHECKED}
    findings = compared({"links": links}, {"planner": planner}, None, protocols=["routing"], **keys)
    said = "The bottleneck is the cable from B to C, which is busy 100% of the time."
    assert findings.why == [said]


def test_without_a_schedule_a_full_cable_is_named_beside_the_busiest_radio_link():
    links = [{"between": ["A", "B"], "loss_db": 80}]
    links.append({"between": ["B", "C"], "wired": True, "rate_mbps": 0.1})
    keys = {"radio": {"power_dbm": 20, "bandwidth_mhz": 1}, "code": CHECKED, "stop": {"packets": 1}}
    keys["flows"] = [{"from": "A", "to": "B"}, {"from": "B", "to": "C"}]
    keys["traffic"] = {"arrivals": "saturated", "access": "aloha", "probability": 0.05}
    cable, radio, *_ = compared({"links": links}, snr=None, protocols=["routing"], **keys).why
    assert cable.startswith("The bottleneck is the cable from B to C, which is busy")
    assert radio.startswith("On the air, the busiest part is the link between A and B")
