"""Real maps through whole scenarios: degrees, gaps, and flows that are drawn."""

import math
import warnings
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

import netsim
from netsim.files.graph import read_graph
from netsim.topology.routes import find_routes
from tests.netsim.build import model, rows

FORMATS = Path(__file__).parents[1] / "files" / "formats"
RADIO = {"snr": None, "radio": {"power_dbm": 30}, "channel": {"path_loss_exponent": 2.5}}


def load(name, keys=None, flows=None, **rest):
    """The network, and its warnings."""
    topology = {"kind": "file", "path": FORMATS / name} | (keys or {})
    with warnings.catch_warnings(record=True, action="always") as caught:
        network = model(topology, flows=flows or {"pairs": 1}, **rest).network
    return network, [str(each.message) for each in caught]


def metres(network, a, b):
    return math.dist(*(network.graph.nodes[node]["position"] for node in (a, b)))


def gains_db(network):
    return [gain_db for _, _, gain_db in network.graph.edges(data="gain_db")]


def test_bare_degrees_serve_only_for_drawing_until_they_are_named():
    network, said = load("meshnet_degrees_in_xy.json")
    assert set(gains_db(network)) == {0}
    assert sum("look like degrees" in text and "topology.coordinates" in text for text in said) == 1
    network, _ = load("meshnet_degrees_in_xy.json", {"coordinates": "lat_lon"}, **RADIO)
    assert metres(network, "0", "1") == pytest.approx(173, abs=0.5)
    with pytest.raises(netsim.InputError, match=r"set topology\.coordinates"):
        load("meshnet_degrees_in_xy.json", **RADIO)


def test_degrees_become_metres_for_a_range_or_a_reference_distance():
    channel = {"reference_distance": 300}
    network, _ = load("latitude_longitude_for_range.csv", {"range": 400}, channel=channel)
    lengths = [metres(network, *link) for link in network.graph.edges]
    assert lengths == pytest.approx([300, 343, 300, 371], abs=0.6)
    assert network.graph["quay"]["kiln"]["gain_db"] == pytest.approx(0, abs=0.05)
    network, _ = load("osmnx_degrees_with_crs.graphml", channel=channel)
    assert network.graph["701"]["702"]["gain_db"] == pytest.approx(0, abs=0.05)
    assert set(gains_db(load("osmnx_degrees_with_crs.graphml")[0])) == {0}


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [([0, 179.999], [0, -179.999], 222.39), ([89.999, 0], [89.999, 180], 222.39)],
)
def test_distances_hold_across_the_date_line_and_the_pole(a, b, expected):
    topology = {"kind": "link", "nodes": {"A": {"lat_lon": a}, "B": {"lat_lon": b}}}
    assert metres(model(topology, **RADIO).network, "A", "B") == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("keys", [RADIO, {"channel": {"reference_distance": 300}}])
def test_gaps_follow_the_rule_with_a_warning_for_each_kind(keys):
    more = {"coordinates": "lat_lon", "links": [["3", "nowhere"], ["nowhere", "4"]]}
    more |= {"weakest_dbm": -200} if "radio" in keys else {}
    network, said = load("meshnet_two_nodes_one_place.json", more, **keys)
    graph = network.graph
    placed = sorted(graph.edges[link]["gain_db"] for link in map(tuple, ("01", "23", "34", "13")))
    assert not graph.has_edge("1", "2")
    assert not graph.has_edge("4", "5")
    assert graph["3"]["nowhere"]["gain_db"] == (placed[1] + placed[2]) / 2
    (unplaced,) = said
    assert "of 6 radio links, 2 (" in unplaced


def test_nodes_in_one_place_count_as_the_nearest_two_places():
    nodes = {name: {"position": [x, 0]} for name, x in zip("ARB", (0, 0, 0.5), strict=True)}
    gains = gains_db(model({"kind": "two_way", "nodes": nodes}).network)
    assert gains == pytest.approx([35.2 * math.log10(2)] * 2)


def test_link_qualities_steer_the_route():
    network, _ = load("meshnet_link_quality.json", flows=[{"from": 0, "to": 4}])
    assert [*map(list, find_routes(network).values())] == [["0", "1", "2", "3"]]


@pytest.mark.parametrize("name", ["gains_differ_by_direction.csv", "tossim_gain_lines.txt"])
def test_each_direction_keeps_its_gain_also_in_an_array(name):
    for keys, node in ({}, "0"), ({"arrays": {"0": 2}}, "0.2"):
        network, _ = load(name, keys)
        powers = network.power(node, "1"), network.power("1", node)
        assert powers == pytest.approx((10**-5.4, 10**-5.6))


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
def test_a_graph_from_python_gives_the_network_of_its_file():
    file = FORMATS / "meshviewer_node_id.json"
    graph = read_graph(file)
    ends = "0200000000a1", "0200000000a2"
    graph.edges[ends]["gain_db_from"] = dict(zip(ends, (-90, -95), strict=True))
    from_python = model(graph, flows={"pairs": 1}, **RADIO).network
    assert from_python.power(*ends) == pytest.approx(1e-9)
    assert from_python.power(*ends[::-1]) == pytest.approx(10**-9.5)
    assert (from_python.delivery(*ends), from_python.delivery(*ends[::-1])) == (1, 0.94)
    assert gains_db(from_python)[1:3] == gains_db(load(file.name, **RADIO)[0])[1:3]
    flows = [{"from": ends[0], "to": "0200000000a5"}]
    assert 0 < rows(graph, flows=flows, packets=100, **RADIO)["total"]["throughput_mbps"] < 20


def drawn(flows, **rest):
    graph = nx.disjoint_union(nx.path_graph(4), nx.path_graph(2))
    return [flow.name for flow in model(graph, flows=flows, **rest).network.flows]


def test_random_pairs_are_seeded_nested_joined_and_uniform():
    assert drawn({"pairs": 2}) == drawn({"pairs": 7})[:4] != drawn({"pairs": 2}, seed=5)
    joined = {f"{a}->{b}" for part in ("0123", "45") for a in part for b in part if a != b}
    assert set(drawn({"pairs": 7})) == joined
    firsts = Counter(min(drawn({"pairs": 1, "seed": seed})) for seed in range(210))
    assert sum((count - 30) ** 2 / 30 for count in firsts.values()) < 22.5  # chi², 6 degrees, 99.9%
    with pytest.raises(netsim.InputError, match="more pairs than the 7"):
        drawn({"pairs": 8})


def test_a_gateway_serves_all_that_can_reach_it():
    with pytest.warns(netsim.InputWarning, match='no route joins "1" to 2 of the nodes'):
        assert drawn({"gateway": 1}) == ["0->1", "1->0", "2->1", "1->2", "3->1", "1->3"]
    some = drawn([{"gateway": 1, "pairs": 2}, {"from": 4, "to": 5}])
    assert ["1" in name for name in some] == [True] * 4 + [False]
