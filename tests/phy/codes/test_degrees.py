"""The degree distributions of LDPC codes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.codes.degrees import column_degrees, default_degrees, default_distribution


def test_shares_count_edges_not_columns():
    assert column_degrees(9, 5, {2: 0.5, 4: 0.5}).tolist() == [4] * 3 + [2] * 6


@given(st.floats(0.001, 0.999))
def test_every_rate_has_a_distribution_with_fewer_degree_two_columns_than_checks(rate):
    shares = default_distribution(rate)
    assert sum(shares.values()) == pytest.approx(1)
    assert shares[2] / 2 / sum(share / degree for degree, share in shares.items()) < 1 - rate


@given(st.integers(3, 300), st.integers(1, 300))
def test_default_degrees_fit_any_size(checks, k):
    degrees = default_degrees(checks + k, checks)
    assert len(degrees) == checks + k
    assert 2 <= degrees.min() <= degrees.max() <= checks
    assert np.sum(degrees == 2) < checks


def test_only_short_codes_lose_their_largest_degree():
    assert default_degrees(60, 30).max() < default_degrees(1000, 500).max() == 10
