"""The rule for overhearing, where L hears A at −6 dB and C at −3 dB, and has no link to B."""

import pytest

from netsim.plan.steps import Receive, Send
from netsim.planner.hops import TransmissionGroup
from netsim.planner.overhearing import can_overhear
from tests.netsim.build import model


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
