"""Arithmetic in GF(256), and the rank of random linear combinations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.structure.galois import Subspace, multiply

octets = st.integers(0, 255).map(np.uint8)


@given(octets, octets, octets)
def test_products_are_those_of_a_field(a, b, c):
    assert multiply(a, b) == multiply(b, a)
    assert multiply(a, b ^ c) == multiply(a, b) ^ multiply(a, c)
    assert multiply(multiply(a, b), c) == multiply(a, multiply(b, c))
    assert (multiply(a, b) == 0) == (a == 0 or b == 0)
    assert multiply(a, np.uint8(1)) == a


@pytest.mark.parametrize(("field", "extra"), [(2, 0), (2, 3), (256, 0)])
def test_random_combinations_have_full_rank_as_often_as_they_should(field, extra):
    rng, frames, size = np.random.default_rng(1), 20_000, 5
    packets = rng.integers(0, 256, (frames, size, 3), np.uint8)
    source, sink = Subspace.from_packets(packets), Subspace(frames, size, 3)
    for _ in range(size + extra):
        sink.add(*source.combination(rng, field), np.ones(frames, bool))
    data, known = sink.packets()
    assert np.array_equal(data[known], packets[known])
    assert np.array_equal(known.all(axis=1), sink.rank == size)
    full = math.prod(1 - field**-i for i in range(extra + 1, extra + size + 1))
    assert abs(known.all(axis=1).mean() - full) < 4 * math.sqrt(full * (1 - full) / frames)
