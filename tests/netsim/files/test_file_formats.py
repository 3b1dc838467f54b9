"""Small files in the formats of public tools. formats/EXPECTED.csv gives each right reading."""

import csv
import gzip
import re
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from netsim.errors import InputError
from netsim.files.graph import normalise, read_graph
from netsim.files.matrix import read_matrix
from phy.codes.encoder import Encoder

FOLDER = Path(__file__).parent / "formats"
with open(FOLDER / "EXPECTED.csv", encoding="utf-8") as table:
    RIGHT = {row["file"]: row["right"] for row in csv.DictReader(table)}

TREES = "ash-birch birch-cedar cedar-elm elm-fir"
MATRIX = f"{TREES} ash-cedar birch-elm"
MESH = "0-1 1-2 2-3 3-4 1-3"
ROUTERS = re.sub(r"\d", r"192.0.2.\g<0>", "1-2 2-3 3-4 4-5 2-4")
GRID = [tuple(map(str, link)) for link in nx.grid_2d_graph(2, 3).edges]
ONE_WAY_WEAKER = {("0", "1"): {"gain_db": -56, "gain_db_from": {"0": -54, "1": -56}}}
UNUSED = 'not used: "value"'

# The links; what some nodes and links hold; and words from each warning.
GRAPHS = {
    "meshnet_degrees_in_xy.json": (f"{MESH} 4-5", {"0": {"position": (48.7012, 10.4031)}, "5": {}}),
    "meshnet_two_nodes_one_place.json": (
        f"{MESH} 4-5",
        {
            **{node: {"position": (48.7025, 10.4044)} for node in "12"},
            ("1", "2"): {"wired": True, "delivery_from": {"1": 1, "2": 1}},
        },
    ),
    "meshnet_link_quality.json": (
        f"{MESH} 4-5",
        {("1", "3"): {"delivery_from": {"1": 0.12, "3": 0.2}}, ("4", "5"): {"wired": True}},
    ),
    "meshviewer_node_id.json": (
        re.sub(r"\d", r"0200000000a\g<0>", "1-2 2-3 3-4 4-5 2-4"),
        {
            "0200000000a1": {"lat_lon": (48.7012, 10.4031), "drawn_at": (10.4031, 48.7012)},
            "0200000000a5": {},
        },
    ),
    "inet_counts_nodes_links.txt": (
        "0-1 0-4 1-2 2-3 2-4 3-5 4-5",
        {"0": {"position": (120, 340)}, ("0", "1"): {"cost": 500}},
    ),
    "edge_list_counts_first.txt": ("1-2 1-3 2-3 2-4 3-5 4-6 5-6", {}, "read as the counts"),
    "networkx_neighbours.adjlist": ("0-1 0-2 1-2 1-3 2-4 3-4 3-5 4-5", {("0", "1"): {}}),
    "networkx_directed.adjlist": ("1-2 1-3 2-3 2-4 3-5 4-5 4-6 5-6 6-1", {("1", "2"): {}}),
    "path_loss_column.csv": (f"{TREES} birch-elm", {("ash", "birch"): {"gain_db": -62.5}}),
    "gain_cell_empty.csv": (
        f"{TREES} ash-fir",
        {("ash", "birch"): {"gain_db": -12}, ("ash", "fir"): {}},
        ':6: the link between "ash" and "fir" has an empty gain_db',
    ),
    "k7_trace_two_directions.k7": (
        MESH,
        {("1", "3"): {"delivery_from": {"1": 0.31, "3": 0.24}}},
        'not used: "datetime", "channel", "tx_count"',
        "merged to their mean",
        '"mean_rssi" of -63 dBm on average. That is a received power and no gain',
    ),
    "tossim_gain_lines.txt": ("0-1 1-2 2-3 3-4 0-2", ONE_WAY_WEAKER, "noise lines are not used"),
    "gains_differ_by_direction.csv": ("0-1 1-2 2-3 3-4 0-2", ONE_WAY_WEAKER),
    "latitude_longitude_for_range.csv": (
        "quay kiln ford moor cairn",
        {"kiln": {"lat_lon": (59.1027, 5.2), "drawn_at": (5.2, 59.1027)}},
    ),
    "adjacency_matrix_named.csv": (MATRIX, {("ash", "birch"): {}}),
    "adjacency_matrix_bare.csv": ("1-2 1-3 2-3 2-4 3-4 4-5", {("1", "2"): {}}),
    "gain_matrix_named.csv": (MATRIX, {("birch", "cedar"): {"gain_db": -4.5}}),
    "rocketfuel_commas_in_names.weights.intra": (
        "Dunfold,+XB311-New+Harrow,+XC415 Dunfold,+XB311-Port+Alder,+XA102 "
        "Dunfold,+XB311-Westmere,+XB207 Port+Alder,+XA101-Port+Alder,+XA102 "
        "Port+Alder,+XA101-Westmere,+XB207",
        {("Port+Alder,+XA101", "Westmere,+XB207"): {"cost": 2.5}},
    ),
    "positions_id_x_y_z.txt": ("1 2 3 4 5 6", {"4": {"position": (3, 2, 1)}}, "read as positions"),
    "d3_indices_numeric_names.json": ("3-0 0-4 4-1 1-2", {}, "as in D3", UNUSED),
    "d3_indices_repeated_names.json": (
        "gate-relay relay-sensor sensor-relay_2 relay_2-sensor_2 sensor_2-sink",
        {},
        "namesake",
        UNUSED,
    ),
    "netjson_local_addresses.json": (ROUTERS, {("192.0.2.2", "192.0.2.4"): {"cost": 3.6}}),
    "netjson_cost_zero.json": (ROUTERS, {("192.0.2.2", "192.0.2.3"): {"cost": 1e-6}}, "cheapest"),
    "netjson_position_in_words.json": (ROUTERS, {"192.0.2.1": {}, "192.0.2.3": {}}, '"roof"'),
    "yed_node_labels.graphml": (f"{TREES} birch-elm", {"ash": {}}),
    "graphml_foreign_namespace.graphml": (TREES, {}),
    "yed_group.graphml": (TREES, {}),
    "networkx_tuple_names.adjlist": (GRID, {}),
    "networkx_tuple_names.edgelist": (GRID, {}),
    "osmnx_degrees_with_crs.graphml": (
        "701-702 702-703 703-704 704-705",
        {"701": {"lat_lon": (59.1, 5.2), "drawn_at": (5.2, 59.1)}},
        'not used: "length"',
    ),
}
REFUSED = {
    "pajek_without_vertex_lines.net": "Pajek files. Save it as GraphML",
    "ns2_start_positions.tcl": "ns-2 files. Save it as GraphML",
}
ONE_CODE = [name for name, right in RIGHT.items() if right.startswith("n = 12, k = 7")]
LIFTED = {  # the lifting size to give; columns, rows, k and bits sent
    "base_graph_shifts_z4.txt": (4, [32, 16, 16, 32]),
    "qc_short_puncturing_line.qc": (None, [40, 16, 25, 32]),
}


def with_warnings(read, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return read(*arguments), [str(warning.message) for warning in caught]


def dense(matrix):
    return np.array([np.isin(np.arange(matrix.columns), row) for row in matrix.rows()], int)


def test_every_file_is_checked():
    assert sorted([*GRAPHS, *REFUSED, *ONE_CODE, *LIFTED]) == sorted(RIGHT)


@pytest.mark.parametrize("name", GRAPHS)
def test_a_topology_has_its_right_reading(name, saved):
    links, held, *words = GRAPHS[name]
    parts = [part.split("-") for part in links.split()] if isinstance(links, str) else links
    graph, told = with_warnings(read_graph, FOLDER / name)
    assert set(graph) == {node for part in parts for node in part}
    assert set(map(frozenset, graph.edges)) == {frozenset(part) for part in parts if len(part) == 2}
    assert {key: (graph.nodes if key in graph else graph.edges)[key] for key in held} == held
    assert all(word in message for word, message in zip(words, told, strict=True))

    again, told = with_warnings(normalise, graph, "again")
    assert nx.utils.graphs_equal(again, graph) and not told
    packed = saved(gzip.compress((FOLDER / name).read_bytes()), f"{name}.gz")
    assert nx.utils.graphs_equal(with_warnings(read_graph, packed)[0], graph)


@pytest.mark.parametrize("name", REFUSED)
def test_a_foreign_format_is_refused_by_name(name):
    with pytest.raises(InputError, match=REFUSED[name]):
        read_graph(FOLDER / name)


@pytest.mark.parametrize("name", ONE_CODE)
def test_one_code_reads_alike_from_every_layout(name):
    matrix, told = with_warnings(read_matrix, FOLDER / name)
    rows = dense(matrix)
    assert np.array_equal(rows[rows.any(axis=1)], np.loadtxt(FOLDER / "dense_zero_one.txt"))
    assert f"{matrix.checks} rows, {len(matrix.variables)} ones" in RIGHT[name]
    assert (Encoder(matrix).k, matrix.sent.sum()) == (7, 12)
    assert len(told) == ("information bits" in RIGHT[name])


@pytest.mark.parametrize("name", LIFTED)
def test_shifts_are_lifted(name):
    lifting, sizes = LIFTED[name]
    matrix, told = with_warnings(read_matrix, FOLDER / name, lifting)
    assert [matrix.columns, matrix.checks, Encoder(matrix).k, matrix.sent.sum()] == sizes
    assert matrix.sent[:32].all() and not told
    shifts = np.loadtxt(FOLDER / name, int, skiprows=0 if lifting else 2, max_rows=4)
    blocks = [[np.roll(np.eye(4), shift, 1) * (shift >= 0) for shift in row] for row in shifts]
    assert np.array_equal(dense(matrix), np.block(blocks))
