"""Whatever the input, a reader gives a sound result or its own error."""

import math
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.errors import InputError
from netsim.files.graph import read_graph
from netsim.files.matrix import read_matrix
from netsim.files.numbers import number, whole
from netsim.files.text import read_text
from netsim.files.yaml_file import read_yaml
from tests.netsim.files.samples import ALIST, LINKS, POSITIONS, QC, SCENARIO

pytestmark = pytest.mark.filterwarnings("ignore::netsim.errors.InputWarning")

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
    for read in (whole, number, lambda text: number(text, "dB")):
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


@pytest.mark.parametrize("sample", [*LINKS.values(), POSITIONS], ids=[*LINKS, "positions"])
@settings(max_examples=100)
@given(data=st.data())
def test_any_topology(saved, sample, data):
    with suppress(InputError):
        graph = read_graph(saved(data.draw(variations(sample))))
        assert len(graph) and not nx.number_of_selfloops(graph)
        assert all(node.encode() for node in graph)
        assert all(cost > 0 for cost in nx.get_edge_attributes(graph, "cost").values())
