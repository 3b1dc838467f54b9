"""LDPC codes by progressive edge growth: their degrees, cycles and error rates."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from phy.codes.ldpc import LdpcCode
from phy.codes.peg import build_ldpc, peg
from tests.phy.codes.graphs import has_four_cycles, sparse


@given(st.lists(st.integers(1, 8), min_size=1, max_size=60), st.integers(1, 30), st.integers(0, 9))
def test_degrees_come_out_exactly_however_crowded_the_graph(degrees, checks, seed):
    degrees = np.minimum(degrees, checks)
    assume(degrees.sum() >= checks)
    matrix = peg(degrees, checks, seed)
    ones = sparse(matrix).toarray()
    assert ones.max() == 1
    assert ones.sum(axis=0).tolist() == degrees.tolist()
    assert np.ptp(ones.sum(axis=1)) <= 1
    assert all((np.diff(row) > 0).all() for row in matrix.rows())


@pytest.mark.parametrize(("n", "rate"), [(100, 0.5), (200, 0.5), (2000, 0.8), (1000, 0.9)])
def test_short_default_codes_have_no_four_cycles(n, rate):
    assert not any(has_four_cycles(build_ldpc(n, rate, seed=seed)) for seed in range(3))


def test_a_regular_code_is_regular_with_few_six_cycles():
    rows = sparse(build_ldpc(1008, 0.5, column_weight=3))
    assert set(rows.sum(axis=1)) == {6}
    joined = nx.from_scipy_sparse_array(rows @ rows.T)
    joined.remove_edges_from(nx.selfloop_edges(joined))
    six_cycles = sum(nx.triangles(joined).values()) // 3 - 1008  # each column is a triangle
    assert six_cycles < 17  # a tenth of a random graph's (2 × 5)³ / 6


def test_the_seed_alone_decides_the_matrix():
    first, again, other = (build_ldpc(200, 0.4, seed=seed).variables for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("rate", "ebn0_db"), [(0.1, 2.5), (0.33, 1.5), (0.6, 2.0)])
def test_the_default_code_beats_a_regular_one(rate, ebn0_db):
    variance = 8 * rate * 10 ** (ebn0_db / 10)
    llrs = np.random.default_rng(0).normal(variance / 2, variance**0.5, (300, 1500))
    default, regular = (
        LdpcCode(build_ldpc(1500, rate, column_weight=weight)).decode(llrs).payload.any(1).sum()
        for weight in (None, 3)
    )
    assert regular - default > 3 * np.sqrt(regular + default)


@pytest.mark.parametrize(
    ("n", "rate", "options", "message"),
    [
        (100, 1.0, {}, "between 0 and 1"),
        (10, 0.99, {}, "no parity bits"),
        (10, 0.01, {}, "no message bits"),
        (10, 0.8, {"column_weight": 3}, "does not fit in 2 checks"),
        (10, 0.5, {"column_weight": 0}, "at least 1"),
        (100, 0.5, {"column_weight": 3, "degrees": {3: 1.0}}, "not both"),
        (100, 0.5, {"degrees": {2: 0.5, 3: 0.3}}, "sum to 0.8"),
        (100, 0.5, {"degrees": {2: -0.5, 3: 1.5}}, "0 to 1"),
        (100_000, 0.5, {"column_weight": 1000}, "at most"),
        (10**12, 0.5, {}, "too long"),
    ],
)
def test_an_impossible_request_is_explained(n, rate, options, message):
    with pytest.raises(ValueError, match=message):
        build_ldpc(n, rate, **options)
