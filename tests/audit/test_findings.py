"""Each fault that the audit has found, in its smallest form and with its right value."""

from itertools import combinations

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import netsim
from tests.netsim.build import CHECKED, assert_binomial, model, rows

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
NR = {"kind": "nr", "k": 160}
ADAPTED = {"link_adaptation": True}


def total(*args, **rest):
    return rows(*args, **rest)["total"]


def test_a_capacity_that_is_unknown_is_refused_and_does_not_crash_the_planner():
    with pytest.raises(netsim.InputError, match="pilots leaves no known rate"):
        total("two_way", "plnc", 10, NR, frame={"pilots": 16}, method="capacity", **ADAPTED)


def test_the_bound_of_joint_decoding_under_traffic_counts_one_packet_for_a_failed_terminal():
    turbo, keys = {"kind": "turbo", "k": 96, "n": 216}, {"channel": "rayleigh"}
    saturated = {"arrivals": "saturated", "slots": 40, "warm_up": 4}
    bound, simulated = (
        total("multi_way", "jncc", -6, turbo, traffic=saturated, method=method, **keys)
        for method in ("outage_bound", "simulate")
    )
    assert simulated["per"] / 6 < bound["outage"] < simulated["per_low"]
    with pytest.raises(netsim.InputError, match="retries"):
        retries = saturated | {"retries": 1}
        total("multi_way", "jncc", 0, turbo, traffic=retries, method="outage_bound", **keys)


def test_amplifying_superposes_two_flows_only_where_that_beats_amplifying_each_alone():
    def cycle(loud_db, flows=None):
        topology = {"kind": "two_way", "nodes": {"A": {"power_db": loud_db}}}
        greedy = {"kind": "amplify", "planner": "greedy"}  # amplifies wherever it can
        protocol = model(topology, greedy, 10, NR, flows=flows, **ADAPTED).protocol
        assert not protocol.remarks()
        return len(protocol.plan.slots), sum(protocol.compiled_plan.slot_symbols)

    # A loud sender takes nearly all of the relay's power from the frame that it is superposed on.
    alone = sum(cycle(15, [{"from": a, "to": b}])[1] for a, b in ("AB", "BA"))
    assert cycle(15) == (4, alone)
    assert cycle(0)[0] == 2


def test_a_queued_packet_is_not_lost_because_the_other_flows_end_failed_to_overhear():
    links = [{"between": ["A", "D"], "delivery": 0.8}, {"between": ["B", "C"], "delivery": 0.8}]
    traffic = {"arrivals": "saturated", "slots": 100, "warm_up": 10}
    found = total({"kind": "x", "links": links}, "plnc", 30, CHECKED, traffic=traffic)
    assert found["slots"] == 2
    assert_binomial(found["packet_errors"], found["packets"], 0.2)


@pytest.mark.parametrize("topology", ["link", "two_way"])
def test_a_played_plan_combines_its_retries(topology):
    # Uncoded BPSK: n copies added up are one copy with n times the SNR. An amplifying relay
    # between two ends leaves each γ² / (3γ + 1) of the SNR γ.
    code, snr_db = {"kind": "none", "k": 96, "crc": 16}, {"link": 1.0, "two_way": 6.0}[topology]
    snr = 10 ** (snr_db / 10)
    snr = snr if topology == "link" else snr**2 / (3 * snr + 1)
    traffic = {"arrivals": "saturated", "retries": 2, "slots": 60, "warm_up": 12}
    protocol = {"kind": "amplify", "combining": "chase"}
    found = total(topology, protocol, snr_db, code, traffic=traffic)

    def all_decode(copies):
        """The chance that the sums of these numbers of copies are all right in all 96 bits."""
        noise = multivariate_normal(cov=np.minimum.outer(copies, copies), seed=0)
        return noise.cdf(np.sqrt(2 * snr) * np.array(copies)) ** 96

    subsets = [c for size in (1, 2, 3) for c in combinations((1, 2, 3), size)]
    all_fail = 1 + sum((-1) ** len(c) * all_decode(c) for c in subsets)  # inclusion and exclusion
    assert_binomial(found["packet_errors"], found["packets"], all_fail)
