import ast
import math
from pathlib import Path

import pytest

import netsim
from netsim.protocols import rlnc
from tests.netsim.build import CHECKED, assert_within_interval, chain, link_ber, rows, scenario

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


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize("delivery", [1, 0.9])
def test_compare_includes_it_only_where_links_lose_frames(delivery):
    topology = {"kind": "link", "links": [{"between": ["A", "B"], "delivery": delivery}]}
    found = netsim.compare(scenario(topology, code=CHECKED, stop={"packets": 1}), workers=1)
    assert any(row["variant"] == "rlnc" for row in found) == (delivery < 1)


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
