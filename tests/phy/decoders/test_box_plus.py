import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from phy.decoders.box_plus import box_plus

llrs = st.floats(-1e7, 1e7, width=32)


def test_box_plus_follows_the_tanh_rule():
    a, b = np.random.default_rng(0).normal(0, 6, (2, 7, 33))
    expected = 2 * np.arctanh(np.tanh(a / 2) * np.tanh(b / 2))
    np.testing.assert_allclose(box_plus(a, b), expected, atol=1e-5)


@given(llrs)
def test_a_known_bit_sets_the_sign_and_an_unknown_bit_erases(llr):
    assert box_plus(np.full(3, llr), np.array([1e30, -1e30, 0])).tolist() == [llr, -llr, 0]
