"""Forwarder sets, costs, credits and timetables, against formulas, brute force and exact values."""

import csv
import math
from collections import Counter
from itertools import combinations, permutations
from random import Random

import numpy as np
import pytest
from scipy.optimize import linprog

from netsim.plan.steps import Receive, Send, Slot
from tests.netsim.build import CHECKED, chain, link_ber, model
from tests.netsim.lossy_graphs import diamond, diamond_eotx, flow, from_file, topology

NR = {"kind": "nr", "k": 160, "n": 320}
PRUNING = 1.005


def planned(links, kind, flows, snr=40, code=CHECKED, **rest):
    return model(topology(links), kind, snr, code, flows=flows, **rest).protocol


def table(*args, **rest):
    (found,) = planned(*args, **rest).forwarding_tables
    return found


def random_links(seed, nodes):
    """A weak line, so that all are connected, and further links at random."""
    random = Random(seed)
    pairs = [(str(a), str(b)) for a, b in permutations(range(nodes), 2)]
    pairs = [(a, b) for a, b in pairs if abs(int(a) - int(b)) == 1 or random.random() < 0.5]
    return {pair: round(random.uniform(0.1, 0.9), 2) for pair in pairs}


def least_frames(links, source, destinations):
    """Lun's linear program, with one constraint for each cut and destination."""
    nodes = sorted({a for a, _ in links})
    cuts = []
    for end in destinations:
        others = [node for node in nodes if node not in (source, end)]
        for size in range(len(others) + 1):
            for inside in ({source, *each} for each in combinations(others, size)):
                missed = [
                    math.prod(1 - links.get((a, b), 0) for b in nodes if b not in inside)
                    for a in nodes
                ]
                cuts.append([(1 - m) * (a in inside) for a, m in zip(nodes, missed, strict=True)])
    return linprog(np.ones(len(nodes)), -np.array(cuts), -np.ones(len(cuts))).fun


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("kind", "ends"), [("anypath", "5"), ("more", "5"), ("more", "345")])
def test_the_cost_is_the_least_that_all_cuts_allow(seed, kind, ends):
    links = random_links(seed, nodes=6)
    least = least_frames(links, "0", ends)
    found = table(links, kind, flow("0", *ends)).transmissions
    assert least * 0.999 <= found <= least * PRUNING * 1.002


def test_costs_orders_and_credits_are_those_of_the_reference(reference):
    folder = reference / "anypath"
    with (folder / "nodes.csv").open() as file:
        nodes = list(csv.DictReader(file))
    for graph in dict.fromkeys(row["graph"] for row in nodes):
        exact = {row["node"]: row for row in nodes if row["graph"] == graph}
        links = from_file(folder / "graphs" / f"{graph}.csv")
        found = table(links, "more", flow("0", max(exact)))
        assert found.transmissions == pytest.approx(float(exact["0"]["eotx"]), rel=PRUNING - 1)
        if len(found.broadcasts) < sum(bool(row["eotx_z"]) for row in exact.values()) - 1:
            continue  # a forwarder was pruned
        for each in found.broadcasts:
            row = exact[each.station]
            assert each.transmissions == pytest.approx(float(row["eotx_z"]), rel=0.01)
            assert each.credit == pytest.approx(float(row["eotx_credit"] or 0), rel=0.01)


def test_the_credits_of_a_diamond_share_out_what_the_better_relays_missed():
    found = table(diamond(3), "more", flow("S", "D"))
    assert found.transmissions == pytest.approx(diamond_eotx(3), rel=1e-5)
    credits = sorted(each.credit for each in found.broadcasts[1:])
    assert credits == pytest.approx([0.7**2 / 0.8, 0.7 / 0.8, 1 / 0.8], rel=1e-5)


def test_forwarders_are_pruned_only_where_that_costs_little():
    weak = table(diamond(5), "more", flow("S", "D"))
    assert len(weak.broadcasts) == 6  # each of the last three sends under a tenth of all frames
    strong = table(diamond(5, first=0.9), "more", flow("S", "D"))
    assert len(strong.broadcasts) == 3
    assert strong.transmissions <= PRUNING * diamond_eotx(5, first=0.9)


def test_via_limits_the_forwarders():
    found = table(diamond(3), "anypath", flow("S", "D", via=["R2"]))
    assert [each.station for each in found.broadcasts] == ["S", "R2"]


def test_delivery_is_that_of_the_link_and_of_the_noise_together():
    found = table({("A", "B"): 0.5}, "anypath", flow("A", "B"), snr=4)
    expected = 0.5 * (1 - link_ber(4)) ** 48
    assert found.broadcasts[0].delivery["B"] == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(
    ("snr", "keys"),
    [
        (1, {"channel": "rayleigh"}),
        (0, {"channel": {"ofdm": {"carriers": 32, "taps": 4}}}),
        (1, {"channel": {"fading": "rician", "k_db": 3}, "frame": {"pilots": 8}}),
    ],
)
def test_under_fading_delivery_is_what_real_frames_get(snr, keys):
    protocol = planned({("A", "B"): 1}, "anypath", flow("A", "B"), snr, NR, **keys)
    receive = Receive("B", ("A",), "")
    lost = protocol.measured_per(Slot((Send("A", ()),), (receive,)), receive, snr)
    assert 0.1 < lost < 0.6
    predicted = protocol.forwarding_tables[0].broadcasts[0].missed("B")
    assert predicted == pytest.approx(lost, abs=4 * lost * math.sqrt((1 - lost) / 200))


def test_forwarders_follow_the_snr():
    keys = {"kind": "triangle", "links": [{"between": ["A", "B"], "gain_db": -20}]}
    built = model(keys, "anypath", [10, 40], CHECKED)
    senders = [
        [each.station for each in built.protocol_at(snr).forwarding_tables[0].broadcasts]
        for snr in (10, 40)
    ]
    assert senders == [["A", "R"], ["A"]]


@pytest.mark.parametrize(("direct_db", "senders"), [(-1, ["A"]), (-18, ["A", "R"])])
def test_link_adaptation_weighs_a_slow_long_hop_against_two_fast_ones(direct_db, senders):
    keys = {"kind": "triangle", "links": [{"between": ["A", "B"], "gain_db": direct_db}]}
    protocol = model(keys, "anypath", 12, None, link_adaptation=True).protocol
    assert [each.station for each in protocol.forwarding_tables[0].broadcasts] == senders


def test_slots_are_shared_out_by_the_expected_frames():
    protocol = planned(diamond(3), "anypath", flow("S", "D"))
    slots = Counter(send.station for slot in protocol.plan.slots for send in slot.sends)
    source, *relays = protocol.forwarding_tables[0].broadcasts
    packets = slots["S"] / source.transmissions
    assert all(slots[each.station] >= packets * each.transmissions for each in relays)
    assert len(protocol.plan.slots) / packets < 1.03 * diamond_eotx(3)


def test_distant_senders_share_slots_as_in_routing():
    plans = [
        model(chain(7), kind, 40, CHECKED, flows=flow("A", "B")).protocol.plan
        for kind in ("routing", "anypath")
    ]
    assert [len(plan.slots) / plan.packets for plan in plans] == [3, 3]


def test_flows_get_slots_by_their_weights():
    flows = flow("S", "D", weight=3) + flow("D", "S")
    protocol = planned(diamond(2), "anypath", flows)
    sends = Counter((s.station, *s.xor) for slot in protocol.plan.slots for s in slot.sends)
    there, back = (
        sends[each.flow.source, each.flow.name] / each.broadcasts[0].transmissions
        for each in protocol.forwarding_tables
    )
    assert there / back == pytest.approx(3, rel=0.05)
