"""Flows carry rates in the ratio of their weights."""

import pytest

import netsim
from tests.netsim.build import CHECKED, assert_within_interval, rows

SATURATED = {"arrivals": "saturated", "slots": 140, "warm_up": 70}


def two_way(there, back):
    return [{"from": "A", "to": "B", "weight": there}, {"from": "B", "to": "A", "weight": back}]


@pytest.mark.parametrize("traffic", [None, SATURATED])
@pytest.mark.parametrize(("kind", "slots"), [("routing", 10), ("xor", 8), ("plnc", 6)])
def test_three_packets_one_way_and_two_back_take_the_textbook_slots(kind, slots, traffic):
    traffic = traffic and traffic | {"slots": 20 * slots}
    found = rows("two_way", kind, 40, CHECKED, flows=two_way(1.5, 1), traffic=traffic, packets=1)
    assert found["total"]["slots"] == slots
    assert found["flow:A->B"]["throughput"] == pytest.approx(3 / slots * 32 / 48)
    assert found["flow:B->A"]["throughput"] == pytest.approx(2 / slots * 32 / 48)


def test_a_weight_multiplies_the_offered_load():
    traffic = {"load": 0.05, "slots": 1500, "warm_up": 60}
    found = rows("two_way", "xor", 40, CHECKED, flows=two_way(3, 1), traffic=traffic, packets=1)
    assert_within_interval(found["flow:A->B"], "throughput", 0.15 * 32 / 48)
    assert_within_interval(found["flow:B->A"], "throughput", 0.05 * 32 / 48)


@pytest.mark.parametrize(
    ("protocol", "weight", "why"),
    [("routing", 500, "1 to 64 packets"), ({"kind": "rlnc", "generation": 2}, 2, "rlnc sends")],
)
def test_weights_that_cannot_be_met_get_a_warning(protocol, weight, why):
    with pytest.warns(netsim.InputWarning, match=why):
        rows("two_way", protocol, 40, CHECKED, flows=two_way(weight, 1), packets=1)
