"""Protographs, and the LDPC codes that are lifted from them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.codes.encoder import Encoder
from phy.codes.protograph import Protograph, family, lift
from tests.phy.codes.graphs import has_four_cycles, sparse


def test_ar3a_lifts_to_the_code_of_fang_et_al():
    matrix = lift(family("ar3a", 0.8), 6400)
    assert (matrix.columns, Encoder(matrix).k) == (8800, 6400)
    assert np.flatnonzero(~matrix.sent).tolist() == list(range(800, 1600))
    assert not has_four_cycles(matrix)


@given(st.sampled_from(["ar3a", "ar4ja"]), st.integers(0, 4), st.integers(3, 40))
def test_every_copy_of_a_node_has_the_edges_of_its_original(name, pairs, copies):
    protograph = family(name, (pairs + 1) / (pairs + 2))
    assert protograph.rate == (pairs + 1) / (pairs + 2)
    base = np.array(protograph.base)
    ones = sparse(lift(protograph, copies * protograph.message_columns)).toarray()
    blocks = ones.reshape(3, copies, -1, copies)
    assert ones.max() == 1
    assert (blocks.sum(axis=1) == base[:, :, None]).all()
    assert (blocks.sum(axis=3) == base[:, None, :]).all()


@pytest.mark.parametrize("seed", range(5))
def test_ar4ja_has_the_asked_dimension_and_no_four_cycles(seed):
    matrix = lift(family("ar4ja", 0.67), 400, seed)
    assert Encoder(matrix).k == 400
    assert not has_four_cycles(matrix)


def test_lists_make_the_same_protograph_as_tuples():
    assert {Protograph([[1, 2, 1]], [0])} == {Protograph(((1, 2, 1),), (0,))}


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: family("ar5", 0.5), "ar3a or ar4ja"),
        (lambda: family("ar3a", 0.7), "nearest is 2/3"),
        (lambda: lift(family("ar3a", 0.8), 1001), "1000 or 1008"),
        (lambda: lift(family("ar4ja", 0.5), 4), "least is 6"),
        (lambda: lift(family("ar4ja", 0.5), 10**12), "too large"),
        (lambda: Protograph([]), "one or more rows"),
        (lambda: Protograph([[1, 1], [1]]), "same length"),
        (lambda: Protograph([[1, -1]]), "whole numbers"),
        (lambda: Protograph([[1, 1], [1, 2]]), "more columns"),
        (lambda: Protograph([[1, 0, 1]]), "needs an edge"),
        (lambda: Protograph([[3, 3]], [2]), "0 to 1"),
        (lambda: Protograph([[3, 3, 3]], [1]), "recover punctured column 1"),
    ],
)
def test_an_impossible_request_is_explained(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
