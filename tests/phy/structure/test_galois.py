"""Arithmetic in GF(256), and the rank of random linear combinations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.structure.galois import Subspace


def product(a, b):
    """By long multiplication, modulo x⁸ + x⁴ + x³ + x² + 1."""
    total = 0
    for bit in range(7, -1, -1):
        total = (total << 1) ^ (total >> 7) * 0x11D ^ (b >> bit & 1) * a
    return total


@given(st.integers(0, 2**32))
def test_a_combination_is_the_sum_of_products_in_the_field(seed):
    rng = np.random.default_rng(seed)
    packets = rng.integers(0, 256, (1, 3, 40), np.uint8)
    (coefficients,), (data,) = Subspace.from_packets(packets).combination(rng, 256)
    for octet, column in zip(data, packets[0].T.tolist(), strict=True):
        a, b, c = map(product, coefficients.tolist(), column)
        assert octet == a ^ b ^ c


@pytest.mark.parametrize(("field", "extra"), [(2, 0), (2, 3), (256, 0)])
def test_random_combinations_have_full_rank_as_often_as_they_should(field, extra):
    rng, frames, size = np.random.default_rng(1), 20_000, 5
    packets = rng.integers(0, 256, (frames, size, 3), np.uint8)
    source, sink = Subspace.from_packets(packets), Subspace(frames, size, 3)
    for _ in range(size + extra):
        before = sink.rank
        innovative = sink.add(*source.combination(rng, field), np.ones(frames, bool))
        assert np.array_equal(sink.rank, before + innovative)
    data, known = sink.packets()
    assert np.array_equal(data[known], packets[known])
    assert np.array_equal(known.all(axis=1), sink.rank == size)
    full = math.prod(1 - field**-i for i in range(extra + 1, extra + size + 1))
    assert abs(known.all(axis=1).mean() - full) < 4 * math.sqrt(full * (1 - full) / frames)
