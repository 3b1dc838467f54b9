"""The rule for overhearing, where L hears A at −6 dB and C at −3 dB, and has no link to B."""

import pytest

from netsim.plan.steps import Receive, Send
from netsim.planner.hops import TransmissionGroup
from netsim.planner.overhearing import can_overhear
from tests.netsim.build import model, rows


@pytest.fixture(scope="module")
def network():
    weak = [{"between": ["A", "L"], "gain_db": -6}, {"between": ["C", "L"], "gain_db": -3}]
    return model({"links": [["A", "B"], *weak]}, flows=[{"from": "A", "to": "B"}]).network


def slot(senders, *receives):
    return TransmissionGroup([Send(sender, ()) for sender in senders], list(receives))


def test_overhearing_needs_a_link_of_the_least_power(network):
    assert not can_overhear(network, "L", "B")
    assert can_overhear(network, "L", "A", min_power=0.25)
    assert not can_overhear(network, "L", "A", min_power=0.26)


def test_a_station_that_sends_or_receives_overhears_nothing(network):
    assert can_overhear(network, "L", "A", slot("AC"))
    assert not can_overhear(network, "L", "A", slot("AL"))
    assert not can_overhear(network, "L", "A", slot("AC", Receive("L", ("C",), "")))


def test_a_least_sir_counts_the_other_senders_of_the_slot(network):
    assert can_overhear(network, "L", "C", slot("AC"), min_sir=1)
    assert not can_overhear(network, "L", "A", slot("AC"), min_sir=1)
    assert can_overhear(network, "L", "A", slot("AB"), min_sir=1)


@pytest.mark.parametrize(("weaker_db", "frames"), [(7, 1.5), (19, 2)])
def test_queues_overhear_a_weak_link_just_where_link_adaptation_finds_that_it_pays(
    weaker_db, frames
):
    x = {"kind": "x", "links": [{"between": list(e), "gain_db": -weaker_db} for e in ("BC", "AD")]}
    traffic = {"arrivals": "saturated", "access": "max_weight", "slots": 100, "warm_up": 60}
    keys = {"link_adaptation": True, "traffic": traffic | {"queue": 8}, "packets": 100}
    total = rows(x, "xor", 28, {"kind": "nr", "k": 200}, **keys)["total"]
    assert total["transmissions"] == pytest.approx(frames, abs=0.1)
