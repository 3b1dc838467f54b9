"""The J function of EXIT analysis, and its inverse."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.analysis.gaussian_llr import information_odds, llr_variance


def test_bpsk_carries_half_a_bit_at_its_shannon_limit():
    assert information_odds(8 * 0.5 * 10 ** (0.187 / 10)) == pytest.approx(0, abs=1e-3)


@given(st.floats(1e-30, 1000))
def test_the_variance_is_recovered_from_the_information(variance):
    assert llr_variance(information_odds(variance)) == pytest.approx(variance, rel=1e-6, abs=0)
