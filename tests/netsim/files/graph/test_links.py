"""The gains, delivery ratios and positions that maps of real networks give."""

import json

import networkx as nx
import numpy as np
import pytest

from netsim.errors import InputError, InputWarning
from netsim.files.graph import looks_like_degrees, normalise, read_graph

pytestmark = pytest.mark.filterwarnings("error::netsim.errors.InputWarning")


def chances(a, b):
    return {"delivery_from": {"A": a, "B": b}}


@pytest.mark.parametrize(
    ("text", "link"),
    [
        ("from,to,Loss (dB)\nA,B,70", {"gain_db": -70}),
        ("from,to,loss_db\nA,B,70\nB,A,70", {"gain_db": -70}),
        ("loss_db,A,B\nA,,70\nB,75,", {"gain_db": -75, "gain_db_from": {"A": -70, "B": -75}}),
        ("from,to,pdr\nB,A,0.5", chances(0.5, 0.5)),
        ("from,to,tq\nB,A,0.5\nA,B,0", chances(0, 0.5)),
        ("from;to;PDR (%)\nB;A;50\nA;B;12,5", chances(0.125, 0.5)),
        ("from,to,delivery\nA,B,50%", chances(0.5, 0.5)),
        ("from,to,lq,nlq\nA,B,0.5,1", chances(1, 0.5)),
        ("pdr A B\nA - 1\nB 0.5 -", chances(1, 0.5)),
        ("from,to,type\nA,B,Ethernet", {"wired": True}),
        ("from,to,type\nA,B,wireless", {}),
        ("from,to,LQ (%),NLQ (%)\nA,B,50,100", chances(1, 0.5)),
        ("from,to,lq,nlq\nA,B,0.5,0", chances(0, 0.5)),
        ("from,to,source_tq,target_tq\nA,B,0,0", chances(0, 0)),
        ("from,to,source_tq,target_tq\nA,B,0.7,0\nB,A,0.6,0\nB,A,0.2,0", chances(0.7, 0.6)),
        ("from,to,etx\nA,B,2", {"etx": 2}),
        ("from,to,tq,cost\nA,B,0.5,7", chances(0.5, 0.5) | {"etx": 7}),
        ("from,to,pdr,cost\nA,B,0.5,2.5\nB,A,0.8,2.5", chances(0.5, 0.8) | {"etx": 2.5}),
        ("from,to,pdr,cost\nA,B,0.5,7", chances(0.5, 0.5) | {"cost": 7}),
        ("from,to,type,Speed (Gb/s)\nA,B,fibre,1", {"wired": True, "rate_mbps": 1000}),
        ("from,to,type,rate_mbps\nA,B,vpn,500 kb/s", {"wired": True, "rate_mbps": 0.5}),
        ('[{"from": "A", "to": "B", "vpn": false, "type": "other"}]', {"wired": True}),
        (
            "from,to,type,tq\nA,B,vpn,1\nA,B,wifi,0.5",
            chances(0.5, 0.5) | {"cable_beside": {"wired": True} | chances(1, 1)},
        ),
        ('[{"from": "A", "to": "B", "vpn": true}]', {"wired": True}),
        ('[{"from": "A", "to": "B", "wired": false}]', {}),
    ],
)
def test_a_links_quality_is_kept_by_sender(saved, text, link):
    assert read_graph(saved(text)).edges["A", "B"] == link


@pytest.mark.parametrize(
    ("text", "message", "link"),
    [
        ("from,to,gain_db\nA,B,-3\nA,B,-5", "their mean", {"gain_db": -4}),
        ("from,to,source_tq,target_tq\nA,B,0.2,0.3\nB,A,1,0.9", "best", chances(0.9, 1)),
        ("from,to,source_tq,target_tq\nA,B,0.7,0", "does not report", chances(0.7, 0.7)),
        ("from,to,type\nA,B,pigeon", 'unknown type "pigeon"', {}),
        ("from,to,wired\nA,B,perhaps", "true or false", {}),
        ("from,to,rate_mbps\nA,B,54", "is radio, so its rate_mbps is not used", {}),
        ("from,to,loss_db\nA,B,-70", "loss below 0", {"gain_db": 70}),
        ("from,to,pdr\nA,B,\nB,C,\nC,D,1", "f:2: .*empty pdr.*1 more", {}),
        ("gain_db,A,B\nA,0,0\nB,0,0", "strong link", {"gain_db": 0}),
        (",A,B\nA,0,2\nB,2,0", "matrix of costs", {"cost": 2}),
        ('[{"from": "A", "to": "B", "properties": {"snr": "9 dB"}}]', 'not used: "snr"', {}),
        ('[{"from": "A", "to": "B", "quality": "poor"}]', '"quality" is not used', {}),
    ],
)
def test_nothing_about_a_link_is_dropped_without_a_word(saved, text, message, link):
    with pytest.warns(InputWarning, match=message) as caught:
        assert read_graph(saved(text)).edges["A", "B"] == link
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,tq\nA,B,200", "f:2: .*tq: .*255"),
        ("from,to,gain_db,loss_db\nA,B,3,70", "contradicts"),
        ('[{"from": "A", "to": "B", "delivery_from": {"C": 1}}]', "each end of the link"),
    ],
)
def test_an_impossible_quality_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(saved(text))


@pytest.mark.parametrize(
    ("types", "wired"),
    [
        ("vpn|mesh-vpn|other|TUN|tun0|DTD|WIREGUARD|XLINK|l2tp|LAN|mesh_on_lan|Ethernet", True),
        ("wifi|Wi-Fi|RF|Wireless LAN|WLAN|wlan0|802.11s|5 GHz|mesh|Undirected", False),
    ],
)
def test_the_terms_of_maps_tell_cables_from_radio(saved, types, wired):
    for link_type in types.split("|"):
        link = read_graph(saved(f"from,to,type\nA,B,{link_type}")).edges["A", "B"]
        assert link.get("wired", False) == wired, link_type


def test_an_undirected_graph_cannot_tell_source_from_target():
    with pytest.warns(InputWarning, match="may be swapped"):
        normalise(nx.Graph([("A", "B", {"source_tq": 1, "target_tq": 0.5})]), "g")


def test_a_town_map_with_gaps_reads_with_one_warning(saved):
    rng = np.random.default_rng(1)
    town = nx.gnm_random_graph(210, 413, seed=1)
    nodes = [{"id": node, "name": "roof"} for node in town]
    for node in nodes[30:]:
        node["x"], node["y"] = rng.normal((51.3, 12.3), 0.03).round(2 + node["id"] % 4)
    kinds = [{"type": "vpn"}, {"type": "wifi"}, {"type": "wifi", "source_tq": 1, "target_tq": 0.5}]
    links = [{"source": b, "target": a, **kinds[at % 3]} for at, (a, b) in enumerate(town.edges)]
    with pytest.warns(InputWarning, match="empty source_tq.*137 more") as caught:
        graph = read_graph(saved(json.dumps({"links": links, "nodes": nodes})))
    assert (len(graph), graph.size(), len(caught)) == (210, 413, 1)
    assert len(nx.get_edge_attributes(graph, "wired")) == 138
    for ends, chance in nx.get_edge_attributes(graph, "delivery_from").items():
        assert chance == dict(zip(sorted(ends, key=int), (0.5, 1), strict=True))
    assert looks_like_degrees(nx.get_node_attributes(graph, "position").values())


@pytest.mark.parametrize(
    "text",
    [
        "name;lat;lon\nA;33,5° S;70.25 W",
        'graph [ crs "EPSG:4326" node [ id 1 label "A" x -70.25 y -33.5 ] ]',
        '{"graph": {"crs": "WGS 84"}, "nodes": [{"id": "A", "x": -70.25, "y": -33.5}]}',
    ],
)
def test_places_that_are_said_to_be_degrees_are_no_positions(saved, text):
    assert read_graph(saved(text)).nodes["A"] == {
        "lat_lon": (-33.5, -70.25),
        "drawn_at": (-70.25, -33.5),
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [("B,,\nC,,", "no place.*1 more"), ("B,5,", "only one of"), ("B,151,-33", "swapped")],
)
def test_a_node_without_a_usable_place_stays(saved, rows, message):
    with pytest.warns(InputWarning, match=f"f:3: .*{message}"):
        assert read_graph(saved(f"name,lat,lon\nA,1,2\n{rows}")).nodes["B"] == {}


def test_degrees_are_told_from_lengths():
    rng = np.random.default_rng(2)
    for centre in (51.3, 12.4), (151.2, -33.9), (-1.3, 36.8):
        assert looks_like_degrees([*rng.normal(centre, 0.05, (30, 2)), (0, 0), (999, 999)])
    for side in 1, 10, 80, 1000:
        assert not any(map(looks_like_degrees, side * rng.random((50, 8, 2))))
    assert not looks_like_degrees([(50, 50), (50.5, 50), (51, 50.25)])
    assert not looks_like_degrees([])
