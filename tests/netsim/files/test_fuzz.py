"""Whatever the input, a reader gives a sound result or its own error."""

import json
import math
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.errors import InputError
from netsim.files.degrees import degrees, split_coordinates
from netsim.files.graph import normalise, read_graph
from netsim.files.matrix import read_matrix
from netsim.files.numbers import number, whole_number
from netsim.files.text import read_text
from netsim.files.yaml import read_yaml
from tests.netsim.files.samples import ALIST, DAEMONS, LINKS, POSITIONS, QC, SCENARIO, SITES

pytestmark = pytest.mark.filterwarnings("ignore::netsim.errors.InputWarning")

FILES = sorted(Path(__file__).parent.glob("formats/[a-z]*"))
TEXTS = [path for path in FILES if path.suffix not in (".mat", ".npy", ".npz")]
PIECES = [
    *"\n\t ,;:#\"'“”[]{}<>&*!|-.\\/%?01²",
    *["", "-1", "1e999", "9" * 30, "null", "true", "[]", "{}", ": ", "- ", "<<: ", "*weak", "---"],
    *["x", "y", "id", "pos", "source", "nodes", "sep=", "\\ud800", "&#0;", "!%ff ", "\\U99999999"],
]


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.sampled_from([0, 0, 1, 1, 2, 5, 20, 1000]))
        text = text[:start] + draw(st.sampled_from(PIECES)) + text[end:]
    return text


def variations(text):
    return damaged(text) | st.lists(st.sampled_from(PIECES), max_size=20).map("".join)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary())
def test_any_bytes(saved, mark, content):
    with suppress(InputError):
        assert not {"\r", "\0", "\ufeff"} & set(read_text(saved(mark + content), 10**6))


@settings(max_examples=300)
@given(variations("-1,234.5e3 dB"))
def test_any_number(text):
    for read in (whole_number, number, lambda text: number(text, "dB")):
        try:
            assert math.isfinite(read(text))
        except ValueError as error:
            assert "Write" in str(error) or "Give" in str(error)


def is_plain(data):
    if isinstance(data, dict):
        return all(type(key) is str and is_plain(value) for key, value in data.items())
    return all(map(is_plain, data)) if isinstance(data, list) else isinstance(data, str | None)


@settings(max_examples=300)
@given(variations(SCENARIO))
def test_any_scenario(saved, text):
    with suppress(InputError):
        assert is_plain(read_yaml(saved(text)).data)


@settings(max_examples=300)
@given(variations(ALIST) | damaged(QC))
def test_any_matrix(saved, text):
    with suppress(InputError):
        matrix = read_matrix(saved(text))
        assert matrix.starts[-1] == len(matrix.variables)
        assert all((np.diff([-1, *row, matrix.columns]) > 0).all() for row in matrix.rows())


@settings(max_examples=300)
@given(st.sampled_from(TEXTS), st.data())
def test_any_layout(saved, path, data):
    damaged_file = saved(data.draw(damaged(path.read_text("utf-8"))), path.name)
    with suppress(InputError):
        graph = read_graph(damaged_file)
        for a, b, link in graph.edges(data=True):
            assert link.get("delivery_from", {a: 1, b: 1}).keys() == {a, b}
    with suppress(InputError):
        assert read_matrix(damaged_file, 4).variables.min() >= 0


@pytest.mark.parametrize("sample", [*LINKS.values(), POSITIONS], ids=[*LINKS, "positions"])
@settings(max_examples=100)
@given(data=st.data())
def test_any_topology(saved, sample, data):
    with suppress(InputError):
        graph = read_graph(saved(data.draw(variations(sample))))
        assert len(graph) and not nx.number_of_selfloops(graph)
        assert all(node.encode() for node in graph)
        assert all(cost > 0 for cost in nx.get_edge_attributes(graph, "cost").values())


@settings(max_examples=300)
@given(variations("N 46°12'03.6\", 7d 18m 3s E"))
def test_any_angle(text):
    for part in split_coordinates(text) or [text]:
        try:
            assert math.isfinite(degrees(part, "latitude"))
        except ValueError as error:
            assert "Write" in str(error) or "Give" in str(error)


MAPS = [*SITES.values(), *DAEMONS.values()]
MAPS += [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("maps/*"))]


def check_map(*paths):
    with suppress(InputError):
        graph = read_graph(*paths)
        assert len(graph) and not nx.number_of_selfloops(graph)
        for _, keys in graph.nodes(data=True):
            assert all(math.isfinite(part) for key in keys for part in np.ravel(keys[key]))
        assert nx.utils.graphs_equal(normalise(graph, "again"), graph)


@settings(max_examples=250)
@given(st.sampled_from(MAPS), st.data())
def test_any_map(saved, text, data):
    paths = [saved(data.draw(damaged(text)))]
    if data.draw(st.booleans()):
        paths.append(saved(data.draw(st.sampled_from(MAPS)), "second"))
    check_map(*paths)


def members(value):
    """Yield (container, key) for every value within a JSON document."""
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        yield value, key
        yield from members(value[key])


@settings(max_examples=250)
@given(st.sampled_from([text for text in MAPS if text[0] in "[{"]), st.data())
def test_any_json_value_in_any_place(saved, text, data):
    document = json.loads(text)
    container, key = data.draw(st.sampled_from(list(members(document))))
    odd = [None, True, 0, -1, 1e308, "", "x", [], {}, [[]], [1, 2], [1e308, 1e308], {"x": {}}]
    container[key] = data.draw(st.sampled_from(odd))
    check_map(saved(json.dumps(document)))
