"""At a fixed rate, routes are chosen for each SNR."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.special import erfc, erfcinv

import netsim
from benchmarks.networks import mesh
from netsim.topology.shortcuts import hop_count
from tests.netsim.build import CHECKED, assert_binomial, counts, link_ber, model, scenario

A_TO_B = [{"from": "A", "to": "B"}]
BOTH_WAYS = [*A_TO_B, {"from": "B", "to": "A"}]


def triangle(direct_db=-10, shift_db=0, direct=(), relayed=(), **keys):
    links = [("AR", 0, relayed), ("RB", 0, ()), ("AB", direct_db, direct)]
    links = [{"between": [*e], "gain_db": db + shift_db, **dict(own)} for e, db, own in links]
    return {"links": links, **keys}


def hops(built, esn0_db):
    return hop_count(built.protocol_at(esn0_db).routes)


def switch_db(built):
    """The least Es/N0 at which the one flow takes the direct link."""
    return next(step / 4 for step in range(-40, 240) if hops(built, step / 4) == 1)


def test_the_benchmark_mesh_takes_the_fewest_hops_where_its_code_works_on_every_link():
    code, traffic = {"kind": "ldpc", "n": 1000, "rate": 0.5}, {"load": 0.1, "retries": 3}
    built = mesh(100, 20, 0.2, code=code, traffic=traffic, protocol="routing")
    graph, flows = built.network.graph, built.network.flows
    fewest = sum(nx.shortest_path_length(graph, f.source, *f.destinations) for f in flows)
    assert hops(built, -1) == fewest == 66
    assert hops(built, -20) == 105


@pytest.mark.parametrize("protocol", ["xor", "plnc"])
def test_coding_that_back_pressure_may_use_does_not_lengthen_the_benchmark_meshs_routes(protocol):
    code = {"kind": "ldpc", "n": 1000, "rate": 0.5}
    traffic = {"load": 0.1, "retries": 3, "access": "max_weight"}
    assert hops(mesh(100, 20, 0.2, code=code, traffic=traffic, protocol=protocol), -1) == 66


def test_a_weak_link_is_taken_from_where_it_loses_under_one_percent():
    """48 uncoded bits lose 1% of their frames at a bit error rate of 2.1e-4."""
    built = model(triangle(), code=CHECKED, flows=A_TO_B)
    needed_db = 10 * math.log10(erfcinv(2 * (1 - 0.99 ** (1 / 48))) ** 2)
    found_db = switch_db(built) - 10
    assert needed_db <= found_db <= needed_db + 1.5  # the prediction errs on the safe side
    per = counts(model(triangle(), snr=found_db + 10, code=CHECKED, flows=A_TO_B), 4000)
    assert_binomial(
        per["total", "per"].x, per["total", "per"].y, 1 - (1 - link_ber(found_db)) ** 32
    )


def test_fading_antennas_and_arrays_move_that_snr_by_their_outage_gains():
    """The direct link is taken within 1 dB above the SNR at which it loses 1% over its fades."""
    gains, step = np.linspace(0, 2, 20_000, retstep=True)
    one = np.exp(-gains)
    densities = [one, gains * one, 2 * one * (1 - one)]  # of one gain, a sum of two, and the better

    def per(density, snr_db):
        return (1 - (1 - erfc(np.sqrt(gains * 10 ** (snr_db / 10))) / 2) ** 48) @ density * step

    variants = [{}, {"nodes": {"B": {"antennas": 2}}}, {"arrays": {"B": 2}}]
    for variant, density in zip(variants, densities, strict=True):
        built = model(triangle(**variant), channel="rayleigh", code=CHECKED, flows=A_TO_B)
        found_db = switch_db(built) - 10
        assert per(density, found_db) <= 0.01 < per(density, found_db - 1)


def test_a_shift_that_all_links_share_changes_nothing():
    found = [
        switch_db(model(triangle(shift_db=db), code=CHECKED, flows=A_TO_B)) + db for db in (0, -17)
    ]
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("topology", "flows"),
    [
        (triangle(), [{"from": "A", "to": "B", "via": "R"}]),
        (triangle(relayed={"cost": 1}), A_TO_B),
        (triangle(direct={"cost": 5}), A_TO_B),
        (triangle(direct={"delivery": 0.4}), A_TO_B),
        (triangle(kind="two_way"), A_TO_B),
        (triangle(kind="triangle"), A_TO_B),
    ],
)
def test_via_cost_delivery_and_a_named_topology_keep_the_relay(topology, flows):
    assert hops(model(topology, code=CHECKED, flows=flows), 60) == 2


def test_opposite_flows_leave_the_relay_together():
    uneven = triangle()
    uneven["links"][2:] = [
        {"from": a, "to": b, "gain_db": db} for a, b, db in [("A", "B", -6), ("B", "A", -14)]
    ]
    built = model(uneven, code=CHECKED, flows=BOTH_WAYS)
    assert {hops(built, esn0_db) for esn0_db in range(40)} == {4, 2}


@pytest.mark.parametrize("kind", ["routing", "xor", "amplify"])
@pytest.mark.parametrize("channel", ["none", "rayleigh"])
def test_more_power_never_lengthens_the_cycle(kind, channel):
    topology = {"kind": "random", "count": 30, "range": 0.45}
    channel = {"fading": channel, "reference_distance": 0.45}
    built = model(topology, kind, code=CHECKED, flows={"pairs": 3}, channel=channel)
    slots = [len(built.protocol_at(esn0_db).plan.slots) for esn0_db in range(-10, 60, 5)]
    assert all(more >= fewer for more, fewer in pairwise(slots))
    assert hops(built, 55) < hops(built, -10)


def test_points_with_the_same_routes_share_a_plan_that_its_label_names(capsys):
    keys = {"snr": [0, 10, 25, 30], "code": CHECKED, "flows": A_TO_B}
    built = model(triangle(), **keys)
    low, also_low, high, also_high = map(built.protocol_at, built.esn0_db)
    assert (low, high) == (also_low, also_high)
    assert built.key(low) != built.key(high)
    netsim.show(scenario(triangle(), **keys))
    relayed, direct = capsys.readouterr().out.split("Curve: ")[1:]
    assert relayed.startswith("routing at Es/N0 0 to 10 dB")
    assert "A > R > B" in relayed
    assert direct.startswith("routing at Es/N0 25 to 30 dB")
    assert "A->B: A > B" in direct


@pytest.mark.parametrize("method", ["simulate", "capacity", "outage_bound"])
def test_bounds_follow_the_routes_of_the_simulation(method):
    keys = {"code": {"kind": "ldpc", "n": 96, "rate": 0.5}, "flows": A_TO_B, "method": method}
    built = model(triangle(), **keys)
    assert [hops(built, esn0_db) for esn0_db in (5, 20)] == [2, 1]
