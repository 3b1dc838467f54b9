"""Maps as people have them, through whole scenarios: places, measured links and cables."""

import math
import warnings
from pathlib import Path

import networkx as nx
import pytest

import netsim
from netsim.files.graph import read_graph
from netsim.study.scenario_warnings import scenario_warnings
from netsim.topology.cables import Cable
from netsim.topology.routes import find_routes
from tests.netsim.build import model, rows

MAPS = Path(__file__).parents[1] / "files" / "maps"
RADIO = {"snr": None, "radio": {"power_dbm": 20}, "channel": {"path_loss_exponent": 2}}


def build(topology, flows=None, **rest):
    """The model, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        built = model(topology, flows=flows or {"pairs": 1}, **rest)
    return built, "\n".join(str(each.message) for each in caught)


def load(name, keys=None, flows=None, **rest):
    built, said = build({"kind": "file", "path": MAPS / name} | (keys or {}), flows, **RADIO | rest)
    return built.network, said


def metres(network, a, b):
    return math.dist(*(network.graph.nodes[node]["position"] for node in (a, b)))


def route(network):
    return list(next(iter(find_routes(network).values())))


@pytest.mark.parametrize(
    ("name", "nodes", "links", "first_link_m", "warning"),
    [
        ("layout_xy_beside_degrees.json", 2, 1, 453.9, "so the degrees count"),
        ("z_beside_degrees.csv", 2, 1, 415.2, ""),
        ("altitude_in_location.json", 2, 1, 415.2, ""),
        ("coordinates_in_one_cell.csv", 3, 3, 453.9, "read as latitude 46.208"),
        ("wkt_points.csv", 3, 3, 453.9, '"description"'),
        ("degrees_minutes_seconds.csv", 2, 1, 453.9, ""),
        ("hemisphere_first_and_minutes.csv", 2, 1, 453.9, ""),
        ("header_with_unit.csv", 2, 1, 453.9, ""),
        ("easting_northing.csv", 2, 1, 500, ""),
        ("decimal_comma_three_digits.csv", 2, 1, 453.9, ""),
        ("sites.geojson", 3, 3, 453.9, ""),
        ("sites.kml", 2, 1, 453.9, ""),
        ("sites.gpx", 2, 1, 453.9, ""),
        ("list_of_sites.json", 2, 1, 453.9, ""),
        ("position_holds_degrees.json", 2, 1, 453.9, ""),
        (
            "link_to_undeclared_node.json",
            4,
            4,
            453.9,
            '"uplink-0" ends a link, but is not declared',
        ),
        ("no_fix_at_zero.json", 4, 3, 453.9, '"barn", "shed" have no place'),
        ("one_node_far_away.json", 4, 3, 453.9, '"shed" is far off'),
    ],
)
def test_places_are_read_as_their_files_mean_them(name, nodes, links, first_link_m, warning):
    network, said = load(name)
    pairs = {*map(frozenset, network.graph.edges), *(frozenset(c.ends) for c in network.cables)}
    assert (len(network.graph), len(pairs)) == (nodes, links)
    assert metres(network, *list(network.graph)[:2]) == pytest.approx(first_link_m, abs=0.06)
    assert warning in said if warning else not said


def test_links_of_nodes_at_zero_get_the_median_gain_unless_the_network_lies_there():
    network, _ = load("no_fix_at_zero.json")
    gains_db = [gain_db for *_, gain_db in network.graph.edges(data="gain_db")]
    assert gains_db == pytest.approx([-93.2] * 3, abs=0.05)
    nodes = {"A": {"lat_lon": [0, 0]}, "B": {"lat_lon": "0°0'36\"N 0°E"}}
    built, said = build({"kind": "link", "nodes": nodes}, **RADIO)
    assert (round(metres(built.network, "A", "B")), said) == (1112, "")


def test_a_far_off_node_is_named_and_power_is_not_the_cure():
    topology = {"kind": "file", "path": MAPS / "one_node_far_away.json"}
    built, said = build(topology, [{"from": "barn", "to": "shed"}], **RADIO)
    assert "5,511 km long, though it delivers 95%" in said
    assert "power" not in said + "".join(scenario_warnings(built, built.protocol, built.esn0_db[0]))


def test_x_and_y_win_over_degrees_where_the_scenario_says_so():
    network, said = load("layout_xy_beside_degrees.json", {"coordinates": "length"})
    assert (round(metres(network, "hill", "mill"), 1), said) == (31.3, "")


def test_a_node_without_a_height_gets_the_median_height():
    places = {"A": [46.201, 7.301, 500], "B": [46.202, 7.301]}
    nodes = {name: {"lat_lon": place} for name, place in places.items()}
    built, _ = build({"kind": "link", "nodes": nodes}, **RADIO)
    assert metres(built.network, "A", "B") == pytest.approx(111.2, abs=0.05)


def test_a_scenario_joins_the_files_beside_it(tmp_path, capsys):
    (tmp_path / "sites.gpx").write_bytes((MAPS / "sites.gpx").read_bytes())
    (tmp_path / "links.csv").write_text("from,to,pdr\nhill,mill,90%\n")
    (scenario := tmp_path / "town.yaml").write_text(
        "topology: {kind: file, path: [sites.gpx, links.csv]}\nflows: [{from: hill, to: mill}]\n"
        "radio: {power_dbm: 20}\nchannel: {path_loss_exponent: 2}\n"
    )
    netsim.show(scenario)
    assert "hill > mill 454 93.2 -73.2 20.8 0.90" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("name", ["olsr_topology_table.txt", "olsr_jsoninfo.json"])
def test_olsr_measures_lq_at_the_last_hop(name):
    network, said = load(name)
    ends = "10.9.0.2", "10.9.0.1"
    assert (network.delivery(*ends), network.delivery(*ends[::-1])) == (0.4, 0.9)
    assert network.graph.edges[ends]["etx"] == pytest.approx(1 / 0.36, abs=0.001)
    # Without any place, all that is known of the links is that they work.
    assert network.graph.edges[ends]["gain_db"] == -102
    assert "topology.weakest_dbm" in said


def test_a_link_of_infinite_cost_is_left_out():
    network, said = load("olsr_infinite_cost.txt", flows=[{"from": "10.9.0.1", "to": "10.9.0.3"}])
    assert (route(network), network.graph.size()) == (["10.9.0.1", "10.9.0.2"], 2)
    assert "olsr_infinite_cost.txt:5" in said


def test_a_quality_of_zero_at_one_end_is_not_reported():
    network, said = load("quality_not_reported.json")
    assert network.delivery("mill", "barn") == network.delivery("barn", "mill") == 0.7
    assert "does not report" in said
    dead = {"links": [{"from": "barn", "to": "mill", "delivery": 0}]}
    network, _ = load("quality_not_reported.json", dead)
    assert (network.delivery("mill", "barn"), network.delivery("barn", "mill")) == (0.7, 0)


@pytest.mark.parametrize(
    ("link", "senders"), [({}, 1), ({"etx": 2.9}, 1), ({"etx": 3.1}, 3), ({"cost": 2.4}, 3)]
)
def test_an_etx_is_not_divided_by_the_delivery_again(link, senders):
    """The other route has three hops of ETX 1. A plain cost of 2.4 becomes 2.4 / 0.65."""
    keys = {"links": [{"between": ["hill", "mill"]} | link]}
    network, _ = load("etx_beside_qualities.csv", keys, [{"from": "hill", "to": "mill"}])
    assert len(route(network)) == senders


@pytest.mark.parametrize(
    ("keys", "radio", "received_dbm"),
    [
        ({}, {}, -82),
        ({"weakest_dbm": -90}, {"antenna_gain_db": 6, "power_dbm": 10}, -90),
        ({"links": [{"between": ["hill", "peak"], "loss_db": 120}]}, {}, -100),
        # The model's own 40.05 + 27 log₁₀(6005) dB.
        ({"weakest_dbm": -200}, {}, -122.07),
        ({"links": [{"between": ["hill", "peak"], "delivery": 0}]}, {}, -122.07),
    ],
)
def test_a_link_that_works_is_received_at_least_at_weakest_dbm(keys, radio, received_dbm):
    rest = {"radio": {"power_dbm": 20} | radio, "channel": {"path_loss_exponent": 2.7}}
    network, said = load("long_link_that_works.json", keys, **rest)
    budget_db = 20 + 2 * radio.get("antenna_gain_db", 0)
    links = network.graph["hill"]
    assert budget_db + links["peak"]["gain_db"] == pytest.approx(received_dbm, abs=0.01)
    assert links["mill"]["gain_db"] == pytest.approx(-84.55, abs=0.01)
    assert said.count("by the map's own report") == (received_dbm in (-82, -90))


@pytest.mark.parametrize(
    ("link", "channel", "warned"),
    [({}, {}, False), ({"loss_db": 110}, {}, True), ({}, {"fading": "rayleigh"}, True)],
)
def test_losses_that_would_count_twice_get_a_warning(link, channel, warned):
    links = [{"between": ["hill", "mill"]} | link]
    topology = {"kind": "file", "path": MAPS / "quality_not_reported.json", "links": links}
    built, _ = build(topology, [{"from": "hill", "to": "mill"}], **RADIO | {"channel": channel})
    said = "".join(scenario_warnings(built, built.protocol, built.esn0_db[0]))
    assert ("count twice" in said) == warned


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
def test_a_measured_link_loses_what_the_map_says_and_no_more():
    """By the model alone, this link would be 20 dB below the noise."""
    topology = {"kind": "file", "path": MAPS / "quality_not_reported.json"}
    keys = RADIO | {"channel": {}, "flows": [{"from": "mill", "to": "barn"}]}
    total = rows(topology, code={"kind": "none", "k": 48, "crc": 16}, packets=4000, **keys)["total"]
    assert total["per"] == pytest.approx(0.3, abs=4 * math.sqrt(0.21 / 4000))


def test_the_terms_of_maps_give_cables():
    network, _ = load("aredn_link_types.json", {"wired_mbps": "1 Gb/s"})
    assert network.cables == (Cable(("mill", "city"), 1000), Cable(("mill", "attic"), 1000))
    network, _ = load("wireless_lan.json")
    assert network.cables == (Cable(("mill", "barn"), 100),)
    assert network.graph["hill"]["mill"]["gain_db"] == -90


def media(network):
    """The pairs with a radio link, and those with a cable."""
    radio = [a + b for a, b in network.graph.edges]
    return sorted(radio), sorted("".join(sorted(cable.ends)) for cable in network.cables)


WIRED_AR = {"between": ["A", "R"], "wired": True}


@pytest.mark.parametrize(
    ("links", "radio", "cables"),
    [
        ([WIRED_AR], ["RB"], ["AR"]),
        ([WIRED_AR, {"from": "A", "to": "R", "delivery": 0.5}], ["RB"], ["AR"]),
        ([WIRED_AR, ["R", "A"]], ["AR", "RB"], ["AR"]),
        ([{"between": ["A", "R"], "gain_db": -3}, WIRED_AR], ["AR", "RB"], ["AR"]),
        ([{"between": ["A", "B"], "wired": True}], ["AR", "RB"], ["AB"]),
    ],
)
def test_wired_changes_a_link_and_a_second_item_gives_the_pair_both(links, radio, cables):
    flows = [{"from": "A", "to": "B", "via": "R"}]
    built, _ = build({"kind": "two_way", "links": links}, flows)
    assert media(built.network) == (radio, cables)


def test_a_scenario_amends_the_cables_of_a_file():
    def cables(**link):
        links = [{"between": ["mill", "barn"]} | link]
        return load("wireless_lan.json", {"links": links})[0].cables

    assert cables(rate_mbps=10, delivery=0.5) == (Cable(("mill", "barn"), 10, (0.5, 0.5)),)
    assert cables(wired=False) == ()
    with pytest.raises(netsim.InputError, match="rate_mbps is only for a wired link"):
        cables(wired=False, rate_mbps=10)


def test_a_cable_and_a_radio_link_keep_their_own_values_from_a_file_or_from_python(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text(
        "from,to,type,tq,loss_db,rate_mbps\nA,B,wifi,0,80,\nA,B,vpn,0.9,,20\nB,A,vpn,1,,"
    )
    for topology in {"kind": "file", "path": path}, read_graph(path):
        network = build(topology, **RADIO)[0].network
        assert network.cables == (Cable(("A", "B"), 20, (0.9, 1)),)
        assert (network.graph["A"]["B"]["gain_db"], network.delivery("A", "B")) == (-80, 0)
        assert len(network.flows) == 2  # only the cable joins the pair


def test_cables_have_no_rate_without_radio_and_reach_each_member_of_an_array():
    built, _ = build(
        {"kind": "two_way", "arrays": {"R": 2}, "links": [WIRED_AR | {"rate_mbps": 5}]}
    )
    assert {cable.rate_mbps for cable in built.network.cables} == {None}
    assert media(built.network)[1] == ["AR.1", "AR.2"]
    assert media(built.network.with_members({"R": ("R.2",)}))[1] == ["AR.2"]
    assert not built.network.only({"R", "B"}).cables


def test_a_range_adds_radio_links_to_a_graph_of_cables():
    graph = nx.Graph([("A", "C", {"wired": True})])
    graph.add_nodes_from((name, {"x": x, "y": 0}) for x, name in enumerate("ABC"))
    built, _ = build(graph, [{"from": "A", "to": "B"}], sweep={"topology.range": [1]})
    assert media(built.network) == (["AB", "CB"], ["AC"])


def test_a_cable_enters_the_key():
    def key(**keys):
        links = [WIRED_AR, {"between": ["R", "B"], "loss_db": 80}]
        flows = [{"from": "A", "to": "B"}]
        built, _ = build({"kind": "two_way", "links": links} | keys, flows, **RADIO)
        return built.key(built.protocol)

    assert key() == key(wired_mbps=100) != key(wired_mbps=10)


@pytest.mark.parametrize(
    ("link", "keys", "message"),
    [
        ({"loss_db": -90}, RADIO, "loss below 0 dB, which amplifies. For a loss of 90 dB"),
        ({"gain_db": 90}, RADIO, "write loss_db: 90"),
        ({"loss_db": -3}, {}, "If it is a gain, name it gain_db"),
        ({"loss_db": 90}, RADIO | {"radio": {"power_dbm": 100}}, "write 100 mW"),
    ],
)
def test_values_that_no_radio_has_get_a_warning(link, keys, message):
    _, said = build({"kind": "link", "links": [{"between": ["A", "B"]} | link]}, **keys)
    assert message in said


def test_a_name_in_another_case_is_named_as_the_cause():
    built, said = build({"links": [["A", "B"], ["b", "C"]]}, [{"from": "A", "to": "C"}])
    assert '"b" differs from "B" only in case' in said
    with pytest.raises(netsim.InputError, match='"b" and "B" differ only in case'):
        find_routes(built.network)
