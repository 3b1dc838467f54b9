"""Every row is judged: against the error rate that its plan allows, and against bounds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import netsim
from netsim import Listen, Plan, Send, Slot
from netsim.campaign.counts import Ratio
from netsim.errors import InputWarning
from netsim.report.results.layout import ReportLayout
from netsim.report.results.rows import to_rows
from netsim.report.results.verdicts import warning_words
from netsim.report.store.folder import replot
from netsim.report.text.terminal import print_results
from netsim.study.curves import expand
from netsim.study.prepared import PreparedStudy, prepare
from netsim.study.source import read
from tests.netsim.build import CHECKED, chain, model, rows, scenario
from tests.netsim.report.samples import console, link, result

PER = 0.01
ADAPTED = {"link_adaptation": {"per": PER, "modulations": ["qpsk"]}, "code": CHECKED}
LOSSY = {"kind": "two_way", "links": [{"between": [end, "R"], "delivery": 0.9} for end in "AB"]}
ONE, TWO = 1 - 0.99 * 0.9, 1 - 0.99 * 0.81  # a reception over one lossy link, and over two


def judged(errors, packets, allowed, caveat=None):
    point = result("a", 0, link(errors, packets))
    point.point.experiment.allowed_per = lambda counts, scope: allowed
    point.point.experiment.caveat = lambda counts, scope: caveat
    return to_rows([point])[0]


@pytest.mark.parametrize(
    ("topology", "protocol", "receptions"),
    [
        ("link", "direct", 1),
        (chain(4), "routing", 4),
        ("two_way", "xor", 2),
        ("two_way", {"kind": "xor", "on_failure": "silent"}, 3),  # the other's uplink too
        ("two_way", "plnc", 2),
        ("two_way", "amplify", 1),  # only the destination decodes
    ],
)
def test_a_packet_is_allowed_the_target_for_each_decoding_that_it_needs(
    topology, protocol, receptions
):
    allowed = model(topology, protocol, **ADAPTED).protocol.allowed_per()
    flows = [rate for scope, rate in allowed.items() if scope.startswith("flow:")]
    assert flows and flows == pytest.approx([receptions * PER] * len(flows))


@pytest.mark.parametrize(
    ("protocol", "traffic", "flow", "node"),
    [
        ("xor", None, 2 * ONE, ONE),
        ("plnc", None, TWO + ONE, TWO),
        ("xor", {"retries": 1}, 2 * ONE**2, ONE),
        ("plnc", {"retries": 1}, TWO**2 + ONE**2, TWO),
    ],
)
def test_lossy_links_lose_what_is_allowed_and_no_more(protocol, traffic, flow, node):
    queues = {"arrivals": "saturated", "slots": 60, "warm_up": 12, "queue": 1000}
    found = rows(LOSSY, protocol, packets=1000, traffic=traffic and traffic | queues, **ADAPTED)
    for scope, allowed in (("total", flow), ("flow:A->B", flow), ("node:R", node)):
        row = found[scope]
        assert row["per_allowed"] == pytest.approx(allowed) and row["warning"] is None
        assert row["per_high"] > 0.7 * allowed  # so the allowance is no blank cheque


def test_no_number_of_retries_promises_less_than_the_crc_lets_pass():
    traffic = {"arrivals": "saturated", "slots": 60, "warm_up": 12, "retries": 30}
    assert rows("link", traffic=traffic, packets=1, **ADAPTED)["total"]["per_allowed"] == 2**-16


def test_full_queues_and_collisions_are_losses_by_design():
    brief = {"slots": 60, "warm_up": 12}
    full = rows("link", traffic=brief | {"load": 5, "queue": 2}, packets=500, **ADAPTED)["total"]
    assert full["per"] > 0.5 and full["warning"] is None
    assert full["per_allowed"] == pytest.approx(PER + full["dropped_queue"] / full["packets"])

    aloha = brief | {"arrivals": "saturated", "access": "aloha", "probability": 0.3}
    flows = [{"from": "A", "to": "B"}, {"from": "B", "to": "A"}]
    row = rows("link", traffic=aloha, flows=flows, packets=500, **ADAPTED)["total"]
    assert row["per"] > 0.2 and row["warning"] is None
    assert row["per_allowed"] == pytest.approx(1 - 0.99 * 0.7)


def test_rlnc_is_allowed_its_generations_that_lack_full_rank():
    protocol = {"kind": "rlnc", "field": 2, "generation": 3, "redundancy": 0}
    allowed = model("link", protocol, **ADAPTED).protocol.allowed_per()["flow:A->B"]
    assert allowed == pytest.approx(PER + 1 - 0.99**3 * 168 / 512)  # |GL(3, 2)| = 168


def test_a_timetable_is_allowed_the_target_for_each_reception_that_serves_a_flow():
    class Timetable(netsim.Protocol):
        def make_plan(self):
            first = Slot((Send("A", ("A->B",)),), (Listen("R", ("A",), ""),))
            return Plan((first, Slot((Send("R", ("A->B",)),), (Listen("B", ("R",), ""),))), lag=0)

        def process(self, node):
            raise AssertionError("the allowance comes from the plan alone")

    routing = model("triangle", **ADAPTED)
    protocol = Timetable(routing.scenario, routing.network, routing.protocol.physical)
    protocol.plan_cycle()
    assert protocol.allowed_per()["flow:A->B"] == pytest.approx(2 * PER)


def test_a_fixed_rate_has_no_target():
    row = rows("link", snr=0, packets=100)["total"]
    assert row["per"] > 0.5 and row["per_allowed"] is None and row["warning"] is None


@pytest.mark.parametrize("packets", [3, 30, 300, 3000])
@pytest.mark.parametrize("allowed", [1e-4, 0.01, 0.3])
def test_a_row_exactly_on_target_is_hardly_ever_marked(packets, allowed):
    most = int(stats.binom.isf(1e-4, packets, allowed))  # exceeded once in 10,000 at most
    assert judged(most, packets, allowed)["warning"] is None


def test_twice_the_target_is_marked_at_a_hundred_errors_and_after_other_warnings():
    assert warning_words(judged(100, 5000, PER)) == ["off_target"]
    row = judged(100, 5000, PER, caveat="unserved: one reason; and another")
    assert row["warning"].startswith("unserved: one reason; and another; off_target: ")
    print_results(screen := console(), [row], ReportLayout())
    assert "unserved, off_target" in screen.file.getvalue()


def test_a_missed_target_shows_everywhere(monkeypatch, tmp_path):
    planned = PreparedStudy.planned_points

    def weaker(prepared):
        """Each point runs 20 dB below the SNR that it was planned for."""
        return [
            each._replace(point=replace(each.point, esn0_db=each.point.esn0_db - 20))
            for each in planned(prepared)
        ]

    monkeypatch.setattr(PreparedStudy, "planned_points", weaker)
    with pytest.warns(InputWarning, match="off_target"):
        found = netsim.run(scenario("link", snr=25, **ADAPTED), out=tmp_path, workers=1)
    redrawn = replot([tmp_path])
    for each in (found, redrawn.rows):
        assert [warning_words(row) for row in each] == [["off_target"]] * 2
    assert "off_target" in (tmp_path / "report.html").read_text()


def bounded(simulated, bound, system="same", **experiment):
    """The warning of a simulated row beside a bound."""
    pair = result("a", 0, simulated), result("b", 0, bound, source="bound", **experiment)
    systems = zip(pair, ("same", system), strict=True)
    first, second = to_rows([replace(r, point=replace(r.point, system=s)) for r, s in systems])
    assert second["warning"] is None
    return first["warning"] or ""


def test_throughput_above_capacity_is_marked():
    def capacity(throughput, **rest):
        return bounded(link(10, 1000), {"throughput": Ratio.of(throughput, 1)}, draws=False, **rest)

    assert capacity(0.9).startswith("off_target: throughput")
    assert not capacity(0.985) and not capacity(2) and not capacity(0.9, system="other")


def test_one_flow_may_exceed_its_share_of_the_capacity():
    simulated = result("a", 0, link(10, 1000))
    bound = result("b", 0, {"throughput": Ratio.of(0.9, 1)}, source="bound", draws=False)
    for each in (simulated, bound):
        ratios = each.counts.ratios
        ratios |= {("flow:A->B", metric): ratio for (_, metric), ratio in ratios.items()}
    found = to_rows([replace(r, point=replace(r.point, system="same")) for r in (simulated, bound)])
    marked = {row["scope"]: warning_words(row) for row in found if row["variant"] == "a"}
    assert marked == {"total": ["off_target"], "flow:A->B": []}


def test_outage_below_its_bound_is_marked():
    def outage(errors):
        return {"outage": Ratio.of(np.arange(10_000) < errors, 1)}

    assert bounded(link(2, 1000), outage(990)).startswith("off_target: the error rate")
    assert bounded(link(0, 1000), outage(990))
    assert not bounded(link(80, 1000), outage(990)) and not bounded(link(0, 30), outage(990))


def test_curves_bound_each_other_if_they_differ_only_in_method_and_limits():
    compare = {
        "bits": {},
        "bound": {"method": "outage_bound", "bound_input": "gaussian", "stop": {"packets": 9}},
        "capacity": {"method": "capacity", "seed": 5},
        "qpsk": {"modulation": "qpsk"},
    }
    points = prepare(expand(read(scenario("link", channel="rayleigh", compare=compare)))).points()
    assert [point.system == points[0].system for point in points] == [True, True, True, False]
