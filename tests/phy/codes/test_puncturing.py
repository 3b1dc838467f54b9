"""The choice of the bits that a turbo code sends at each length."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.codes.puncturing import choose_positions
from phy.codes.turbo import TurboCode


@given(st.integers(40, 300), st.integers(0, 2000), st.integers(0, 2000))
def test_no_bit_is_repeated_while_another_has_been_sent_less(k, beyond_k, extra):
    first = choose_positions(k, k + beyond_k)
    further = choose_positions(k, extra, first)
    assert (len(first), len(further)) == (k + beyond_k, extra)
    for sent in first, np.append(first, further):
        copies = np.bincount(sent, minlength=3 * k + 12)
        assert np.ptp(copies) <= 1
        assert copies[: 3 * k : 3].all()


@given(st.integers(40, 2000), st.floats(0.1, 1.9))
def test_parity_is_shared_equally_and_leaves_no_long_gap(k, parity_per_bit):
    parity = int(k * parity_per_bit)
    sent = choose_positions(k, k + 12 + parity)
    assert sent[-12:].tolist() == list(range(3 * k, 3 * k + 12))
    for encoder in 1, 2:
        steps = sent[:-12][sent[:-12] % 3 == encoder] // 3
        assert abs(len(steps) - parity / 2) <= 0.5
        assert np.diff([0, *steps, k - 1]).max() <= 2 * np.ceil(2 * k / parity)


def test_further_parity_is_spread_over_both_encoders_and_the_whole_block():
    further = choose_positions(1500, 550, choose_positions(1500, 1650))
    for encoder in 1, 2:
        by_fifth = np.bincount(further[further % 3 == encoder] // 900)
        assert np.abs(by_fifth - 55).max() <= 2


@pytest.mark.parametrize("stride", [3.5, 7, 14, 21])
def test_strides_in_step_with_the_feedback_leave_no_message_bit_unprotected(stride):
    k = 840
    code = TurboCode(k, k + 12 + round(2 * k / stride), crc=0)
    first_parity = (code.positions % 3 == 1) & (code.positions < 3 * k)
    single_ones = np.eye(k, dtype=np.uint8)[: k // 2]
    assert code.encode(single_ones)[:, first_parity].any(axis=1).all()
