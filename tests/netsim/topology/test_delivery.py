"""Links that are not always there, against products of their chances."""

import pytest

import netsim
from netsim.topology.routes import find_routes
from tests.netsim.build import CHECKED, assert_within_interval, model, rows

LDPC = {"kind": "ldpc", "n": 96, "rate": 0.5, "crc": 16}


def links(**chances):
    return [{"from": a, "to": b, "delivery": chance} for (a, b), chance in chances.items()]


TWO_WAY = {"kind": "two_way", "links": links(AR=0.8, RA=1, RB=0.9, BR=0.7)}


@pytest.mark.parametrize(
    ("kind", "keys", "there", "back"),
    [
        ("routing", {}, 0.72, 0.7),
        ("routing", {"link_model": "table"}, 0.72, 0.7),
        ("routing", {"traffic": {"arrivals": "saturated", "slots": 80, "warm_up": 8}}, 0.72, 0.7),
        ("routing", {"traffic": {"arrivals": "saturated"}, "link_model": "table"}, 0.72, 0.7),
        ("xor", {"channel": "rayleigh"}, 0.72, 0.7),
        ("plnc", {}, 0.56 * 0.9, 0.56),
        ("plnc", {"link_model": "table"}, 0.56 * 0.9, 0.56),
        ("amplify", {}, 0.72, 0.7),
    ],
)
def test_a_packet_arrives_if_the_links_that_it_needs_are_there(kind, keys, there, back):
    found = rows(TWO_WAY, kind, 60, **{"code": CHECKED} | keys)
    assert_within_interval(found["flow:A->B"], "per", 1 - there)
    assert_within_interval(found["flow:B->A"], "per", 1 - back)


@pytest.mark.parametrize("code", [CHECKED, LDPC])
@pytest.mark.parametrize("precision", ["float", "fixed"])
@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
def test_each_retry_is_a_new_draw(code, precision):
    traffic = {"arrivals": "saturated", "retries": 1, "slots": 100, "warm_up": 4}
    topology, decoder = {"kind": "link", "links": links(AB=0.5)}, {"precision": precision}
    total = rows(topology, code=code, traffic=traffic, decoder=decoder)["total"]
    assert_within_interval(total, "per", 0.25)


def test_an_array_needs_only_one_member_to_hear():
    topology = {"kind": "two_way", "arrays": {"R": 2}, "links": links(AR=0.5, RA=1)}
    assert model(topology).network.delivery("A", "R") == 0.75
    assert_within_interval(rows(topology, code=CHECKED)["flow:A->B"], "per", 0.25)


def test_the_bounds_count_delivery():
    outage = rows(TWO_WAY, code=LDPC, method="outage_bound")
    assert_within_interval(outage["total"], "outage", 1 - 0.72 * 0.7)
    for kind, share in ("routing", 0.72), ("plnc", 0.504):
        whole, lossy = (
            rows(topology, kind, method="capacity")["flow:A->B"]["throughput"]
            for topology in ("two_way", TWO_WAY)
        )
        assert lossy == pytest.approx(share * whole)


@pytest.mark.parametrize(("chance", "hops"), [(0.55, 1), (0.45, 2), (0, 2)])
def test_routes_divide_a_cost_by_the_delivery(chance, hops):
    built = model({"kind": "two_way", "links": links(AB=chance)})
    assert [len(route) for route in find_routes(built.network).values()] == [hops, hops]


def test_a_link_that_works_one_way_serves_that_way():
    topology = {"kind": "link", "links": links(AB=1, BA=0)}
    assert rows(topology, packets=10)["total"]["per"] == 0
    with pytest.raises(netsim.InputError, match='no route from "B" without a link of delivery 0'):
        rows(topology, flows=[{"from": "B", "to": "A"}])


@pytest.mark.parametrize(("chance", "slots"), [(0.95, 3), (0.6, 4)])
def test_adapted_rates_code_only_where_overhearing_loses_less_than_it_saves(chance, slots):
    """Three slots in place of four are worth a quarter of the packets."""
    topology = {"kind": "x", "links": links(AD=chance, BC=chance)}
    built = model(topology, "xor", 10, None, link_adaptation=True, method="capacity")
    assert len(built.protocol.plan.slots) == slots
