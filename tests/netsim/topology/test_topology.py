"""The graphs, gains and routes that scenarios give."""

import pytest

from netsim.topology.routes import find_routes
from tests.netsim.build import CHECKED, counts, model

A_TO_B = [{"from": "A", "to": "B"}]


def path(built):
    (route,) = find_routes(built.network).values()
    return [*route, *list(route.values())[-1]]


def test_gains_follow_from_distance_unless_given():
    nodes = {"A": {"position": [0, 0]}, "B": {"position": [6, 8]}, "C": {"position": [0, 5]}}
    topology = {"nodes": nodes, "range": 20, "links": [{"between": ["A", "C"], "gain_db": -1}]}
    channel = {"reference_distance": 5, "path_loss_exponent": 3}
    graph = model(topology, flows=A_TO_B, channel=channel).network.graph
    assert graph["A"]["B"]["gain_db"] == pytest.approx(-9.0309, abs=1e-4)
    assert graph["A"]["C"]["gain_db"] == -1


def test_the_relay_links_of_three_terminals_are_8_39_db_stronger():
    graph = model("multi_way").network.graph
    assert graph["A"]["R"]["gain_db"] == pytest.approx(8.39, abs=0.01)
    assert graph["A"]["B"]["gain_db"] == 0


@pytest.mark.parametrize(("extra", "links"), [({}, 17), ({"range": 1.5}, 29)])
def test_a_grid_links_the_nodes_within_range(extra, links):
    built = model({"kind": "grid", "size": [3, 4]} | extra, flows=[{"from": "N1", "to": "N12"}])
    assert built.network.graph.number_of_edges() == links


@pytest.mark.parametrize(
    ("direct", "expected"),
    [({"gain_db": -2}, "AB"), ({"gain_db": -10}, "ARB"), ({"gain_db": -10, "cost": 1}, "AB")],
)
def test_routes_prefer_good_links_unless_a_cost_says_otherwise(direct, expected):
    topology = {"kind": "two_way", "links": [{"between": ["A", "B"], **direct}]}
    assert path(model(topology, flows=A_TO_B)) == list(expected)


def test_opposite_flows_meet_on_the_same_relays():
    flows = [{"from": "N1", "to": "N25"}, {"from": "N25", "to": "N1"}]
    there, back = find_routes(model({"kind": "grid", "size": 5}, flows=flows).network).values()
    assert list(there)[1:] == list(back)[:0:-1]


@pytest.mark.parametrize("kind", ["routing", "xor", "plnc", "amplify"])
@pytest.mark.parametrize(
    ("topology", "flows"),
    [
        ({"kind": "cross", "arrays": {"R": 3, "A": 2}}, None),
        (
            {"links": [["A", "G"], ["G", "B"]], "nodes": ["P", "Q"], "arrays": {"G": ["P", "Q"]}},
            A_TO_B,
        ),
    ],
)
def test_arrays_work_on_any_graph(topology, flows, kind):
    measured = counts(model(topology, kind, code=CHECKED, flows=flows))
    assert measured["total", "per"].x == 0 < measured["total", "per"].y


def test_a_member_with_a_dead_link_is_passed_over():
    dead = [{"between": ["A", "R1.1"], "gain_db": -100}]
    built = model({"kind": "vaa_chain", "arrays": [2], "links": dead}, "xor", code=CHECKED)
    assert counts(built, replicas=20)["total", "per"].x == 0


@pytest.mark.parametrize(
    ("name", "extra", "ends", "nodes"),
    [
        ("Airtel.gml", {}, ["Los Angeles", "Chennai"], 16),
        ("mote_locs.txt", {"range": 8}, [1, 30], 54),
    ],
)
def test_the_reference_topologies_carry_traffic_as_they_are(reference, name, extra, ends, nodes):
    topology = {"kind": "file", "path": reference / "topologies" / name} | extra
    flows = [{"from": ends[0], "to": ends[1]}, {"from": ends[1], "to": ends[0]}]
    built = model(topology, "plnc", 100, flows=flows)
    assert len(built.network.graph) == nodes
    assert counts(built)["total", "per"].x == 0
