import ast
import math
from collections import Counter
from itertools import count
from pathlib import Path

import pytest
from scipy.stats import binom

import netsim
from netsim.protocols import rlnc
from tests.netsim.build import (
    CHECKED,
    assert_binomial,
    assert_within_interval,
    chain,
    counts,
    link_ber,
    model,
    rows,
    scenario,
)

ONE_WAY = [{"from": "A", "to": "B"}]


def coded(generation, redundancy, field=256):
    return {"kind": "rlnc", "generation": generation, "redundancy": redundancy, "field": field}


def full_rank(field, size, received):
    return math.prod(1 - field ** -float(i) for i in range(received - size + 1, received + 1)) * (
        received >= size
    )


@pytest.mark.parametrize(("field", "redundancy"), [(2, 0), (2, 2), (256, 0)])
def test_a_generation_is_whole_as_often_as_random_combinations_have_full_rank(field, redundancy):
    packets = 40_000 if field == 2 else 300_000
    row = rows("link", coded(4, redundancy, field), packets=packets)["total"]
    assert_within_interval(row, "outage", 1 - full_rank(field, 4, 4 + redundancy))


def test_failed_frames_are_erasures():
    arrives = (1 - link_ber(5)) ** 48
    whole = sum(
        math.comb(10, n) * arrives**n * (1 - arrives) ** (10 - n) * full_rank(256, 6, n)
        for n in range(11)
    )
    row = rows("link", coded(6, 4), 5, CHECKED, packets=40_000)["total"]
    assert_within_interval(row, "outage", 1 - whole)


def test_recoding_loses_a_generation_only_where_a_hop_does():
    one = rows("link", coded(6, 4), 5, CHECKED, packets=40_000)["total"]["outage"]
    row = rows(chain(4), coded(6, 4), 5, CHECKED, flows=ONE_WAY, packets=8000)["total"]
    assert_within_interval(row, "outage", 1 - (1 - one) ** 4)


def test_a_later_node_keeps_what_it_overhears():
    alone, helped = (
        rows(t, coded(6, 1), 5, CHECKED, flows=[ONE_WAY[0] | {"via": "R"}])["total"]
        for t in ("two_way", "triangle")
    )
    assert helped["per_high"] < alone["per_low"] / 2


@pytest.mark.parametrize("bits", [32, 37])
@pytest.mark.parametrize("topology", ["butterfly", chain(7)], ids=str)
def test_it_carries_what_routing_does_less_its_redundancy(topology, bits):
    routing, ours = (
        rows(topology, p, code={"k": bits}, packets=1)["total"] for p in ("routing", coded(3, 3))
    )
    assert (ours["throughput"], ours["bit_errors"]) == (pytest.approx(routing["throughput"] / 2), 0)


def test_it_takes_its_packets_from_queues():
    traffic = {"load": 0.3, "slots": 600, "warm_up": 60}
    row = rows("link", coded(4, 2), code=CHECKED, traffic=traffic, packets=3000)["total"]
    assert row["packet_errors"] == 0
    assert_within_interval(row, "throughput", 0.3 * 32 / 48)


BRIEF = {"stop": {"packets": 1}, "traffic": {"arrivals": "saturated", "slots": 20, "warm_up": 0}}


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize("delivery", [1, 0.9])
def test_compare_includes_it_only_where_links_lose_frames(delivery):
    topology = {"kind": "link", "links": [{"between": ["A", "B"], "delivery": delivery}]}
    found = netsim.compare(scenario(topology, code=CHECKED, **BRIEF), workers=1)
    assert any(row["variant"] == "rlnc" for row in found) == (delivery < 1)


def lossy_link(delivery):
    return {"kind": "link", "links": [{"between": ["A", "B"], "delivery": delivery}]}


def whole(size, redundancy, delivery, field=256, systematic=False):
    """The probability that one hop brings a whole generation, by counting matrices of full rank."""
    plain, mixed = (size, redundancy) if systematic else (0, size + redundancy)
    return sum(
        binom.pmf(known, plain, delivery)
        * binom.pmf(more, mixed, delivery)
        * full_rank(field, size - known, more)
        for known in range(plain + 1)
        for more in range(size - known, mixed + 1)
    )


def least_redundancy(size, *args):
    return next(extra for extra in count() if whole(size, extra, *args) >= 0.99)


def frames_sent(protocol):
    return Counter(send.station for slot in protocol.plan.slots for send in slot.sends)


@pytest.mark.parametrize("systematic", [False, True])
@pytest.mark.parametrize("field", [2, 256])
@pytest.mark.parametrize(("size", "delivery"), [(16, 0.8), (4, 0.5), (8, 1), (1, 0.95)])
def test_auto_is_the_least_redundancy_that_brings_99_generations_in_100(
    size, delivery, field, systematic
):
    protocol = coded(size, "auto", field) | {"systematic": systematic}
    planned = model(lossy_link(delivery), protocol, code=CHECKED).protocol
    assert len(planned.plan.slots) == size + least_redundancy(size, delivery, field, systematic)


def test_each_sender_has_the_redundancy_of_its_own_worst_listener():
    deliveries = {"AR": 0.9, "RS": 1, "ST": 0.95, "TB": 0.6, "TC": 0.9}
    topology = {"links": [{"between": [*ends], "delivery": d} for ends, d in deliveries.items()]}
    keys = {"code": CHECKED, "flows": [{"from": "A", "to": ["B", "C"]}]}
    worst = {"A": 0.9, "R": 1, "S": 0.95, "T": 0.6}
    extra = {sender: least_redundancy(4, delivery) for sender, delivery in worst.items()}
    built = model(topology, coded(4, "auto"), **keys)
    planned = built.protocol
    assert frames_sent(planned) == {sender: 4 + extra[sender] for sender in worst}
    assert len(planned.plan.slots) < frames_sent(planned).total()  # A and T share their slots
    outage = counts(built, replicas=150)["flow:A->B", "outage"]
    arrives = math.prod(whole(4, extra[sender], worst[sender]) for sender in worst)
    assert_binomial(outage.x, outage.y, 1 - arrives)


def test_at_a_fixed_rate_auto_allows_for_the_noise_at_each_snr():
    built = model(lossy_link(0.9), coded(8, "auto"), {"esn0_db": [4, 6, 20]}, CHECKED)
    for esn0_db in built.esn0_db:
        expected = least_redundancy(8, 0.9 * (1 - link_ber(esn0_db)) ** 48)
        extra = len(built.protocol_at(esn0_db).plan.slots) - 8
        assert abs(extra - expected) <= 0.15 * expected  # the measured error rate is good to 7%


def test_under_link_adaptation_auto_allows_for_the_error_target():
    adaptation = {"per": 0.1, "modulations": ["qpsk"]}
    built = model(lossy_link(0.8), coded(8, "auto"), 20, CHECKED, link_adaptation=adaptation)
    assert len(built.protocol.plan.slots) == 8 + least_redundancy(8, 0.8 * 0.9)


def test_an_array_needs_only_the_redundancy_for_frames_that_miss_all_its_members():
    topology = {
        "kind": "two_way",
        "arrays": {"R": 2},
        "links": [{"between": ["A", "R"], "delivery": 0.7}],
    }
    adaptation = {"per": 0.01, "modulations": ["qpsk"]}
    built = model(
        topology, coded(8, "auto"), 20, CHECKED, flows=ONE_WAY, link_adaptation=adaptation
    )
    assert frames_sent(built.protocol)["A"] == 8 + least_redundancy(8, (1 - 0.3**2) * 0.99)


def test_auto_outlasts_fades_that_several_frames_share():
    """On the two-way relay four frames share a fade. Each direction has two hops."""
    row = rows("two_way", coded(4, "auto"), 15, CHECKED, channel="rayleigh", packets=20_000)
    assert row["flow:A->B"]["outage_low"] < 2 * 0.01
    singly = least_redundancy(4, 0.91)  # one frame in eleven fails at this SNR
    assert row["total"]["slots"] >= 4 * (4 + singly + 2)


def test_a_hop_that_no_redundancy_saves_is_named_and_takes_no_more_airtime():
    planned = model(lossy_link(0.8), coded(4, "auto"), -20, CHECKED).protocol
    assert len(planned.plan.slots) == 4 + least_redundancy(4, 0.8)
    assert planned.remarks() == [
        "at some SNRs, no redundancy brings 99% of generations across A > B"
    ]


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize(("given", "extra"), [(None, least_redundancy(16, 0.8)), (4, 4), (0, 0)])
def test_compare_takes_auto_unless_a_number_is_given(given, extra):
    keys = scenario(lossy_link(0.8), {"redundancy": given}, code=CHECKED, **BRIEF)
    totals = (row for row in netsim.compare(keys, workers=1) if row["scope"] == "total")
    slots = {row["variant"]: row["slots"] for row in totals}
    assert slots["rlnc"] == 16 + extra


def test_a_wrong_redundancy_names_auto():
    with pytest.raises(netsim.InputError, match=r"is most\. Use a value from 0 to 1,024, or auto"):
        model("link", coded(4, "most"))


@pytest.mark.parametrize(("field", "redundancy"), [(256, 0), (2, 3)])
def test_a_systematic_generation_is_whole_as_often_as_its_combinations_fill_the_gaps(
    field, redundancy
):
    protocol = coded(4, redundancy, field) | {"systematic": True}
    row = rows(lossy_link(0.8), protocol, code=CHECKED, packets=20_000)["total"]
    assert_within_interval(row, "outage", 1 - whole(4, redundancy, 0.8, field, systematic=True))
    if not redundancy:  # only the erased packets are lost, and not their whole generations
        assert_within_interval(row, "per", 0.2)


def test_a_systematic_source_with_a_partly_filled_generation_loses_nothing():
    protocol = coded(4, 2) | {"systematic": True}
    traffic = {"load": 0.05, "slots": 300, "warm_up": 30}
    row = rows("two_way", protocol, code=CHECKED, traffic=traffic, packets=300)["total"]
    assert row["packet_errors"] == 0 < row["packets"]


def test_it_takes_only_public_names_from_the_engine_and_the_planner():
    imports = [
        n
        for n in ast.walk(ast.parse(Path(rlnc.__file__).read_text()))
        if isinstance(n, ast.ImportFrom)
    ]
    keys_and_types = ("netsim.scenario", "netsim.topology")
    ours = [
        n
        for n in imports
        if n.module.startswith("netsim") and not n.module.startswith(keys_and_types)
    ]
    assert {name.name for each in ours for name in each.names} <= set(netsim.__all__)
