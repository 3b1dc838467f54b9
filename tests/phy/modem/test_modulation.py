"""The symbols of BPSK, QPSK and the Alamouti code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.channel.noise import random_bits
from phy.modem.modulation import Waveform
from tests.phy.transmissions import PAIRS

BITS = np.array([[0, 1, 1]], np.uint8)


def test_bpsk_is_real_and_sends_zero_as_plus_one():
    signal = Waveform().modulate(BITS, 1)
    assert signal.dtype == np.float32
    assert signal.tolist() == [[[1, -1, -1]]]


def test_qpsk_is_gray_and_padded_with_zeros():
    signal = Waveform("qpsk").modulate(BITS, 1)
    assert signal.dtype == np.complex64
    np.testing.assert_allclose(signal * np.sqrt(2), [[[1 - 1j, -1 + 1j]]], rtol=1e-6)


def test_two_antennas_send_the_alamouti_block():
    x1, x2 = 1 - 1j, -1 + 1j
    block = [[x1, -np.conj(x2)], [x2, np.conj(x1)]]
    np.testing.assert_allclose(Waveform("qpsk", True).modulate(BITS, 2) * 2, [block], rtol=1e-6)


@given(st.sampled_from(PAIRS), st.integers(1, 40))
def test_every_symbol_has_energy_one(pair, n_bits):
    waveform, (antennas, _) = pair
    bits = np.asfortranarray(random_bits(np.random.default_rng(n_bits), 3, n_bits))
    signal = waveform.modulate(bits, antennas)
    assert signal.shape == (3, antennas, waveform.symbols(n_bits))
    assert not (waveform.alamouti and signal.shape[2] % 2)
    np.testing.assert_allclose((np.abs(signal) ** 2).sum(axis=1), 1, rtol=1e-6)


def test_what_cannot_be_sent_is_refused():
    with pytest.raises(ValueError, match="two with Alamouti"):
        Waveform().modulate(BITS, 2)
    with pytest.raises(ValueError, match="bpsk, qpsk, 16qam"):
        Waveform("8psk")
