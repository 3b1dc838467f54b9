"""The optimal planner, against independently computed optima and against simulation."""

import csv

import pytest
import yaml

import netsim
from netsim.planner import adaptive
from netsim.report.text.overview import overview
from netsim.study.model import Model
from netsim.study.scenario import Scenario
from tests.netsim.build import chain, model, rows, scenario

DIAMOND = {"links": [["A", "R"], ["R", "B"], ["A", "S"], ["S", "B"]]}
ONE_WAY = [{"from": "A", "to": "B"}]
ADAPTED = {"link_adaptation": True, "flows": ONE_WAY}
SLOW = {"mesh12.yaml", "mesh10_one_way.yaml", "grid3.yaml"}
"""With `xor`, these take seconds. `benchmarks/planning.py` checks them."""


def capacity(topology, protocol, esn0_db, **keys):
    keys |= {"method": "capacity", "link_adaptation": True}
    return rows(topology, protocol, esn0_db, None, **keys)


def planned_throughput(protocol):
    packets = sum(protocol.plan.packets_of(flow.name) for flow in protocol.network.flows)
    return packets * protocol.physical.code.payload_bits / sum(protocol.compiled_plan.slot_symbols)


@pytest.mark.parametrize(
    ("multipath", "column"), [(True, "optimum_throughput"), (False, "best_single_path_throughput")]
)
def test_the_reference_optima_are_reached(reference, multipath, column):
    folder = reference / "optimum"
    for case in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        if case["file"] in SLOW and (case["protocol"] == "xor" or not multipath):
            continue
        keys = yaml.safe_load((folder / case["file"]).read_text())
        del keys["compare"]
        keys["protocol"] = {"kind": case["protocol"], "multipath": multipath}
        protocol = Model(Scenario(**keys | {"snr": {"esn0_db": float(case["esn0_db"])}})).protocol
        bits = len(protocol.network.flows) * protocol.physical.code.k
        assert bits / protocol.optimum.symbols == pytest.approx(float(case[column]), rel=5e-3), case


def test_two_relays_that_take_turns_double_the_capacity():
    both = capacity(DIAMOND, "routing", 0, flows=ONE_WAY)["total"]
    one = capacity(DIAMOND, {"multipath": False}, 0, flows=ONE_WAY)["total"]
    assert (both["throughput"], one["throughput"]) == pytest.approx((1, 0.5), rel=1e-4)
    assert (both["optimality_gap"], both["source"]) == (0, "bound")


def test_a_greedy_plan_is_no_bound():
    row = capacity(DIAMOND, {"planner": "greedy"}, 0, flows=ONE_WAY)["total"]
    assert (row["optimality_gap"], row["source"]) == (None, "ideal")


@pytest.mark.parametrize(
    ("topology", "kind", "flows"),
    [
        (DIAMOND, "routing", ONE_WAY),
        (DIAMOND, "xor", [*ONE_WAY, {"from": "B", "to": "A", "weight": 2}]),
        (DIAMOND, "plnc", [*ONE_WAY, {"from": "B", "to": "A"}]),
        (chain(4), "xor", None),
    ],
)
def test_a_simulation_carries_what_was_planned(topology, kind, flows):
    keys = ADAPTED | {"flows": flows}
    planned = planned_throughput(model(topology, kind, 10, None, **keys).protocol)
    total = rows(topology, kind, 10, None, packets=200, **keys)["total"]
    assert total["throughput"] == pytest.approx(planned, rel=0.05)
    assert not total["warning"]


def test_saturated_queues_use_both_paths():
    planned = planned_throughput(model(DIAMOND, "routing", 10, None, **ADAPTED).protocol)
    traffic = {"arrivals": "saturated", "slots": 100, "warm_up": 20}
    total = rows(DIAMOND, "routing", 10, None, packets=100, traffic=traffic, **ADAPTED)["total"]
    assert total["throughput"] == pytest.approx(planned, rel=0.05)


@pytest.mark.parametrize("kind", ["routing", "xor", "plnc"])
def test_a_greedy_plan_that_is_optimal_stays(kind):
    greedy, optimal = (
        model("two_way", {"kind": kind, "planner": planner}, 10, None, link_adaptation=True)
        for planner in ("greedy", "optimal")
    )
    assert optimal.protocol.plan == greedy.protocol.plan


def test_show_names_the_paths_and_the_prices_explain_all_time():
    built = model(DIAMOND, "routing", 10, None, **ADAPTED)
    text = "\n".join(overview([("routing", built.network, built.protocol, [], 0)]))
    assert "Plan: optimal" in text
    assert text.count("50%") >= 2
    assert sum(each.share for each in built.protocol.optimum.prices) == pytest.approx(1)


def test_a_second_run_takes_its_plans_from_the_folder(tmp_path, monkeypatch):
    def run(packets, out):
        keys = scenario(DIAMOND, "routing", 10, None, stop={"packets": packets}, **ADAPTED)
        return netsim.run(keys, out=out, workers=1)[0]

    run(20, tmp_path)
    fresh = run(60, None)
    monkeypatch.setattr(adaptive, "optimal_plan", None)
    resumed = run(60, tmp_path)
    for column in ("throughput", "packets", "optimality_gap"):
        assert resumed[column] == fresh[column]


def test_an_interferer_as_strong_as_the_signal_is_not_taken_for_noise():
    """The decoder settles on the interferer's codeword half the time, if their formats agree."""
    links = [["A", "B"], ["C", "B"], {"between": ["C", "D"], "gain_db": -6}]
    flows = [*ONE_WAY, {"from": "C", "to": "D"}]
    found = rows({"links": links}, "routing", 3, None, packets=100, **ADAPTED | {"flows": flows})
    assert found["total"]["per_low"] <= 0.01


def test_workers_make_the_plans_that_one_process_does(monkeypatch):
    monkeypatch.setattr("netsim.study.planning._LOCAL_STATIONS", 0)
    keys = scenario(DIAMOND, "xor", 0, None, method="capacity", **ADAPTED)
    keys["snr"] = {"esn0_db": [0, 10]}
    alone = netsim.run(keys, workers=1)
    monkeypatch.setattr(adaptive, "optimal_plan", None)
    shared = netsim.run(keys, workers=2)
    assert [row["throughput"] for row in shared] == [row["throughput"] for row in alone]


def test_a_choice_of_xors_finds_the_gain_but_proves_nothing(monkeypatch):
    everywhere = capacity(chain(6), "xor", 0)["total"]
    monkeypatch.setattr("netsim.planner.optimal.offers._ALL_XORS", 0)
    chosen = capacity(chain(6), "xor", 0)["total"]
    assert chosen["throughput"] == pytest.approx(everywhere["throughput"], rel=1e-3)
    assert (everywhere["optimality_gap"], chosen["optimality_gap"]) == (0, None)


def test_packing_by_shortlists_is_about_as_good_as_trying_every_slot(monkeypatch):
    mesh = {"kind": "random", "count": 40, "side": 6.3, "seed": 1, "range": 1.8}
    mesh["interference_range"] = 8
    greedy = {"kind": "xor", "planner": "greedy"}
    found = []
    for few_groups in (1000, 0):
        monkeypatch.setattr("netsim.planner.scheduling.packing._FEW_GROUPS", few_groups)
        found.append(capacity(mesh, greedy, 20, flows={"pairs": 3})["total"]["throughput"])
    assert found[1] == pytest.approx(found[0], rel=0.05)


@pytest.mark.parametrize("kind", ["routing", "xor"])
def test_estimating_the_lp_between_rounds_leads_to_the_same_optimum(kind, monkeypatch):
    exact = capacity(chain(6), kind, 0)["total"]
    monkeypatch.setattr("netsim.planner.optimal.master._ESTIMATED_ROWS", 0)
    monkeypatch.setattr("netsim.planner.optimal.generation._TINY_ROWS", 0)
    proven = capacity(chain(6), kind, 0)["total"]
    assert (proven["throughput"], proven["optimality_gap"]) == (
        pytest.approx(exact["throughput"], rel=1e-3),
        0,
    )
    # A large network ends with its estimates, which may stop 0.5% short.
    monkeypatch.setattr("netsim.planner.optimal.generation._PROVABLE_STATIONS", 0)
    monkeypatch.setattr("netsim.planner.optimal.generation.FEW_ROWS", 0)
    estimated = capacity(chain(6), kind, 0)["total"]["throughput"]
    assert 0.995 * exact["throughput"] < estimated < 1.0005 * exact["throughput"]


def test_a_links_cost_steers_every_protocol_alike():
    links = [{"between": ["A", "R"], "cost": 0.95}, *DIAMOND["links"][1:]]
    links += [{"between": ["A", "B"], "gain_db": -3.5}]
    flows = [*ONE_WAY, {"from": "B", "to": "A"}]
    routed, coded = (
        capacity({"links": links}, kind, 0, flows=flows)["total"]["throughput"]
        for kind in ("routing", "xor")
    )
    assert coded > 1.05 * routed


def test_slots_from_the_exact_search_are_solved_for_before_the_search_ends():
    mesh = {"kind": "random", "count": 10, "side": 3.2, "seed": 14, "range": 1.8}
    mesh["interference_range"] = 4
    gaps = [
        capacity(mesh, "routing", db, flows={"pairs": 2})["total"]["optimality_gap"]
        for db in (0, 20)
    ]
    assert gaps == [0, 0]


def test_at_a_low_snr_a_real_cycle_keeps_what_its_lp_gains_from_crowded_slots():
    """Senders there share slots with interferers as strong as themselves.

    `python -m benchmarks.planning simulated` sends real bits through such a plan.
    """
    place = {"kind": "random", "count": 30, "side": 5.5, "seed": 1}
    mesh = place | {"range": 1.8, "interference_range": 4}
    keys = {"flows": {"pairs": 4}, "link_adaptation": True}
    code = {"kind": "nr", "k": 400, "crc": 16}
    optimal = model(mesh, "routing", 0, code, **keys).protocol
    greedy = model(mesh, {"planner": "greedy"}, 0, code, **keys).protocol
    by_lp = len(optimal.network.flows) * 384 / optimal.optimum.symbols
    assert planned_throughput(optimal) > 0.975 * by_lp > 1.15 * planned_throughput(greedy)
