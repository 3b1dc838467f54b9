"""Topologies from GraphML, GML, node-link JSON and networkx graphs."""

import copy
import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim.errors import InputError, InputWarning
from netsim.files.graph import normalise, read_graph
from tests.netsim.files.samples import LINKS

pytestmark = pytest.mark.filterwarnings("error::netsim.errors.InputWarning", "ignore:.*1252")

GML, GRAPHML, JSON = (LINKS[f"links.{suffix}"] for suffix in ("gml", "graphml", "json"))
EDGES = [("Köln", "no", {"gain_db": -3.5}), ("no", "1", {"gain_db": -1, "cost": 2.5})]


def test_every_format_survives_being_saved_again(saved, resave):
    for name, text in LINKS.items():
        graph = read_graph(saved(resave(text), name))
        assert list(graph.nodes(data=True)) == [("Köln", {}), ("no", {}), ("1", {})], name
        assert list(graph.edges(data=True)) == EDGES, name


@pytest.mark.parametrize("name", LINKS)
def test_neither_the_suffix_nor_the_case_of_keywords_matters(saved, name):
    text = LINKS[name]
    for word in ("source", "target", "gain_db", "node", "edge", "label"):
        text = text.replace(word, word.upper())
    assert list(read_graph(saved(text, "f.txt")).edges(data=True)) == EDGES


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))


NAMES = st.sampled_from(["no", "1", "007", "Köln", "New York", 'a"b', "<b>&amp;", "=A1", "[red]"])


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml_xml, write_json])
@given(st.lists(st.tuples(NAMES, NAMES, st.floats(-99, 99)), min_size=1))
def test_what_networkx_writes_reads_back(saved, write, links):
    graph = nx.Graph()
    graph.add_weighted_edges_from(links, weight="gain_db")
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    write(graph, path := saved(""))
    read = read_graph(path)
    assert list(read) == list(graph)
    assert read.adj == graph.adj


@pytest.mark.parametrize(
    "text",
    [
        'graph [ node [ id 0 label "A" pos 1 pos 2 antennas 2 Longitude 7 Latitude 51 ] ]',
        '{"nodes": [{"id": "A", "pos": [1, 2], "antennas": 2, "location": {"lat": 51, "lng": 7}}]}',
        '<graphml><key id="a" for="node" attr.name="Antennas"><default>2</default></key><graph>'
        '<node id="A"><data key="pos">(1, 2)</data><data key="lon">7</data>'
        '<data key="lat">51</data></node></graph></graphml>',
        "Lat;Lon;Name;X [m];Y [m];Antennas\n51;7;A;1;2;2",
    ],
)
def test_a_node_keeps_its_attributes(saved, text):
    graph = read_graph(saved(text))
    places = {"position": (1, 2), "lat_lon": (51, 7), "drawn_at": (7, 51)}
    assert dict(graph.nodes) == {"A": {**places, "antennas": 2}}


def test_gml_falls_back_on_ids_where_labels_repeat(saved):
    with pytest.warns(InputWarning, match='f:4: .*repeats the label "no"'):
        assert list(read_graph(saved(GML.replace('"1"', '"no"')))) == ["0", "1", "2"]


def test_d3_links_count_along_the_nodes(saved):
    text = '{"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"source": 1, "target": 0}]}'
    assert list(read_graph(saved(text)).edges) == [("A", "B")]


def test_a_gain_without_a_unit_is_not_dropped_in_silence(saved):
    with pytest.warns(InputWarning, match='"gain" is not used.*gain_db'):
        assert read_graph(saved(GML.replace("gain_db", "gain"))).edges["Köln", "no"] == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[(text, "is empty") for text in ("", "graph [ ]", "<graphml/>", '{"nodes": []}', "x,y")],
        (GML.replace("target 2", "target 3"), 'f:6: a link ends at "3"'),
        (GML.replace("id 2", "id 1"), "f:4: a second node"),
        (GML.replace("2.5", "-2"), "f:6: .*weight: -2 is below 0"),
        (GML.replace('"no"', '"no" antennas 65'), 'f:3: node "no": antennas: .*64'),
        (GML[:-2], "f:1: .*never closes"),
        (GML + GML, "f:8: a second graph"),
        (GRAPHML.replace('target="1"', 'target="Koln"'), 'f:8: .*Did you mean "Köln"'),
        (GRAPHML.replace("-3.5", "weak"), 'f:7: .*gain_db: "weak" is not a number'),
        (GRAPHML[:-12], "not valid XML"),
        ("<?xml version='1.0'?><gexf/>", "Export it as GraphML"),
        (JSON.replace('"target": 1', '"target": "Koln"'), 'Did you mean "Köln"'),
        (JSON.replace('"target": 1', '"target": 1, "target": 2'), "given twice"),
        (JSON.replace("2.5", "2,5"), "f:3: .*decimal points"),
        (JSON.replace("2.5", "NaN"), "not a finite"),
        ('{"type": "DeviceConfiguration"}', "neither node-link JSON nor NetJSON"),
    ],
)
def test_a_faulty_graph_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(saved(text))


def test_a_python_graph_is_cleaned_and_left_as_it_was():
    graph = nx.MultiDiGraph([(1, (0, 2), {"gain_db": np.float32(-3)}), ((0, 2), 1), (1, 1)])
    graph.add_edge(1, (0, 2), weight=2, colour="red")
    graph.add_node((np.int64(3), 4), pos=np.array([1, 2, 3]), power_db="3 dB")
    before = copy.deepcopy(graph)
    clean = normalise(graph, "topology")
    assert type(clean) is nx.Graph
    assert list(clean) == ["1", "(0, 2)", "(3, 4)"]
    assert clean.nodes["(3, 4)"] == {"position": (1, 2, 3), "power_db": 3}
    assert list(clean.edges(data=True)) == [("1", "(0, 2)", {"gain_db": -3, "cost": 2})]
    assert repr((graph.adj, graph.nodes.data())) == repr((before.adj, before.nodes.data()))
    assert nx.utils.graphs_equal(normalise(clean, "again"), clean)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph(), "g: the graph is empty"),
        (nx.Graph([(1, "1")]), "1 and '1' read alike"),
        (nx.DiGraph([(1, 2, {"phase_deg": 1}), (2, 1, {"phase_deg": 2})]), "deg 1.0 and 2.0"),
    ],
)
def test_conflicts_in_a_python_graph_are_named(graph, message):
    with pytest.raises(InputError, match=message):
        normalise(graph, "g")


def test_a_link_with_two_costs_gets_the_lower():
    with pytest.warns(InputWarning, match="costs 2 and 3"):
        graph = normalise(nx.DiGraph([(1, 2, {"cost": 3}), (2, 1, {"cost": 2})]), "g")
    assert graph.edges["1", "2"] == {"cost": 2}


def test_published_topologies_load_as_they_are(reference):
    mesh, backbone, lab = (
        read_graph(reference / "topologies" / name)
        for name in ("netjson.json", "Airtel.gml", "mote_locs.txt")
    )
    assert [(len(g), g.size()) for g in (mesh, backbone, lab)] == [(147, 191), (16, 26), (54, 0)]
    assert max(nx.get_edge_attributes(mesh, "cost").values()) == 4096
    assert len(nx.get_node_attributes(backbone, "lat_lon")) == 9
    assert not nx.get_node_attributes(backbone, "position")
    assert lab.nodes["1"] == {"position": (21.5, 23)}
