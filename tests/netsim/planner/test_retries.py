"""Retries in planning, against the closed forms of expected attempts."""

import math

import numpy as np
import pytest

import netsim
from netsim.topology.retries import expected_attempts
from tests.netsim.build import CHECKED, model, rows

MANY = {"arrivals": "saturated", "retries": 60}
RUN = MANY | {"slots": 900, "warm_up": 100}


def two_way(to_a, to_b):
    links = [{"between": ["A", "R"], "delivery": to_a}, {"between": ["R", "B"], "delivery": to_b}]
    return {"kind": "two_way", "links": links}


def both(one, other):
    """The mean frames until two listeners have each had one: the maximum of two geometric laws."""
    return 1 / one + 1 / other - 1 / (one + other - one * other)


SLOTS = {
    "routing": 2 / 0.8 + 2 / 0.5,
    "xor": 1 / 0.8 + 1 / 0.5 + 1 / 0.5,
    "plnc": 1 / (0.8 * 0.5) + both(0.8, 0.5),
}
"""The slots in which `two_way(0.8, 0.5)` exchanges two packets."""


def test_expected_attempts_match_a_count_of_random_frames():
    arrived = np.random.default_rng(0).random((20_000, 4, 2)) < [0.3, 0.6]
    done = np.logical_or.accumulate(arrived, axis=1).all(axis=2)
    attempts = 1 + (~done[:, :3]).sum(axis=1)
    spread = 4 * attempts.std() / math.sqrt(len(attempts))
    assert expected_attempts([0.3, 0.6], retries=3) == pytest.approx(attempts.mean(), abs=spread)


@pytest.mark.parametrize("planner", ["greedy", "optimal"])
@pytest.mark.parametrize("kind", SLOTS)
def test_each_hop_gets_its_expected_attempts(kind, planner):
    protocol = {"kind": kind, "planner": planner}
    plan = model(two_way(0.8, 0.5), protocol, code=CHECKED, traffic=MANY).protocol.plan
    assert plan.mean_slots / plan.packets == pytest.approx(SLOTS[kind], rel=1e-4)


@pytest.mark.parametrize("kind", SLOTS)
def test_saturated_queues_carry_what_is_planned_and_lose_nothing(kind):
    scopes = rows(two_way(0.8, 0.5), kind, code=CHECKED, traffic=RUN, packets=1)
    assert scopes["total"]["packet_errors"] == 0
    # Some 600 packets of a flow, with a geometric number of attempts each, are good to 3%.
    for flow in "flow:A->B", "flow:B->A":
        assert scopes[flow]["throughput"] == pytest.approx(32 / 48 / SLOTS[kind], rel=0.12)


def test_a_coded_broadcast_is_repeated_only_for_the_listener_that_needs_it():
    plan = model(two_way(1, 0.5), "xor", code=CHECKED, traffic=MANY).protocol.plan
    retries = [slot for slot in plan.slots if not slot.sends[0].xor]
    heard = {(step.senders[0], step.station) for slot in retries for step in slot.receives}
    assert heard == {("B", "R"), ("R", "B")}


def test_a_retry_that_disturbs_nobody_takes_no_time():
    links = [{"between": ["A", "B"], "delivery": 0.5}, ["C", "R"], ["R", "D"]]
    flows = [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]
    total = rows(
        {"links": links},
        code=CHECKED,
        flows=flows,
        traffic=MANY | {"slots": 8, "warm_up": 0},
        packets=1,
    )["total"]
    assert total["slots"] == 2


@pytest.mark.parametrize("planner", ["greedy", "optimal"])
@pytest.mark.parametrize(("delivery", "hops"), [(0.6, 1), (0.4, 2)])
def test_routes_take_the_least_airtime_of_all_attempts(planner, delivery, hops):
    links = [["A", "R"], ["R", "B"], {"between": ["A", "B"], "delivery": delivery}]
    keys = {"flows": [{"from": "A", "to": "B"}], "link_adaptation": True, "method": "capacity"}
    given = {"links": links}, {"planner": planner}, 10
    (route,) = model(*given, traffic=MANY, **keys).protocol.routes.values()
    assert len(route) == hops
    expected = math.log2(11) * max(delivery, 1 / 2)
    assert rows(*given, traffic=MANY, **keys)["total"]["throughput"] == pytest.approx(
        expected, 2e-3
    )


@pytest.mark.parametrize("adapts", [None, True])
def test_capacity_counts_the_attempts_and_the_packets_that_all_of_them_miss(adapts):
    keys = {"traffic": MANY | {"retries": 1}, "method": "capacity", "link_adaptation": adapts}
    total = rows(two_way(0.8, 0.5), snr=10, **keys)["total"]
    attempts, delivered = 2 * 1.2 + 2 * 1.5, 0.96 * 0.75
    assert total["throughput"] == pytest.approx(2 * math.log2(11) * delivered / attempts, 2e-3)


def test_capacity_refuses_sources_that_are_not_saturated():
    with pytest.raises(netsim.InputError, match="saturated"):
        rows("two_way", method="capacity", traffic={"load": 0.1})


@pytest.mark.parametrize(
    ("topology", "kind"), [("chain", "plnc"), ("x", "plnc"), ("butterfly", "xor"), ("cross", "xor")]
)
def test_short_queues_neither_overflow_nor_lock_each_other(topology, kind):
    keys = {"kind": topology, "hops": 5 if topology == "chain" else None}
    links = [{"between": list(ends), "delivery": 0.8} for ends in model(keys).network.graph.edges]
    traffic = MANY | {"queue": 2, "slots": 150, "warm_up": 100}
    scopes = rows(keys | {"links": links}, kind, code=CHECKED, traffic=traffic, packets=1)
    assert scopes["total"]["packet_errors"] == 0
    planned = 32 / 48 / scopes["total"]["slots"]
    assert all(row["throughput"] > 0.6 * planned for name, row in scopes.items() if "->" in name)
