"""BCH codes, against the published table of their sizes and against random error patterns."""

import numpy as np
import pytest

from phy.codes import bch
from phy.codes.dense import overlaps, packed


@pytest.mark.parametrize(
    ("n", "k", "designed"), [(15, 7, 2), (31, 11, 5), (63, 18, 10), (255, 131, 18), (1023, 828, 20)]
)
def test_the_sizes_are_those_of_the_published_table(n, k, designed):
    assert bch.parity_bits(n, designed - 1) == n - k


@pytest.mark.parametrize("degree", range(2, bch.LONGEST.bit_length() + 1))
def test_each_polynomial_is_primitive(degree):
    powers, _ = bch._field(degree)
    assert len(set(powers[: 2**degree - 1])) == 2**degree - 1


@pytest.mark.parametrize(("n", "errors"), [(20, 0), (31, 2), (500, 1), (2400, 17), (9000, 60)])
def test_patterns_up_to_the_limit_are_found_and_the_next_heavier_are_noticed(n, errors):
    code, rng = bch.Bch(n, errors), np.random.default_rng(n)
    weights = np.tile(np.arange(errors + 3), 4)
    patterns = np.array([rng.permutation(n) < weight for weight in weights])
    found, ok = code.locate(overlaps(packed(patterns), code.checks) & 1)
    assert (ok == (weights <= errors)).all()
    assert (found[ok] == patterns[ok]).all()
