"""The frequency-domain model of OFDM, against a simulation in the time domain."""

import numpy as np
import pytest

from phy.channel.fading import Fading
from phy.channel.noise import complex_gaussian, random_bits
from phy.channel.ofdm import carrier_gains
from phy.channel.superposition import superpose
from phy.modem.modulation import Waveform

CARRIERS, TAPS = 64, 5


def through_multipath(symbols, taps):
    """Return the received carriers after an IFFT, a cyclic prefix, the channel and an FFT."""
    blocks = np.fft.ifft(symbols.reshape(-1, CARRIERS), norm="ortho")
    sent = np.hstack([blocks[:, 1 - TAPS :], blocks])
    heard = np.convolve(sent.ravel(), taps)[: sent.size].reshape(sent.shape)
    return np.fft.fft(heard[:, TAPS - 1 :], norm="ortho").ravel()


def test_the_model_by_carrier_equals_the_whole_ofdm_chain():
    rng = np.random.default_rng(1)
    signal = Waveform("qpsk").modulate(random_bits(rng, 1, 6 * CARRIERS), 1)
    fading = Fading("rayleigh", ofdm=(CARRIERS, TAPS))
    gains = fading.draw(np.random.default_rng(2), 1, 2, 1, 3 * CARRIERS)
    taps = complex_gaussian(np.random.default_rng(2), (2, TAPS), 1 / TAPS)
    expected = [through_multipath(signal[0, 0], each) for each in taps]
    np.testing.assert_allclose(superpose(rng, [signal], [gains], 0)[0], expected, atol=1e-5)


@pytest.mark.parametrize("kind", ["rayleigh", "nakagami"])
def test_taps_are_independent_and_of_equal_power(kind):
    fading = Fading(kind, m=2, ofdm=(16, TAPS))
    taps = np.fft.ifft(fading.draw(np.random.default_rng(3), 10_000, 1, 1, 16))[:, 0, 0]
    expected = np.diag([1 / TAPS] * TAPS + [0] * (16 - TAPS))
    assert np.abs(taps.conj().T @ taps / 10_000 - expected).max() < 4.5 / TAPS / 100


def test_a_short_frame_takes_the_first_of_many_carriers():
    taps, carriers = complex_gaussian(np.random.default_rng(4), (9, 3), 1), 1 << 16
    expected = taps @ np.exp(-2j * np.pi * np.outer(range(3), range(50)) / carriers)
    np.testing.assert_allclose(carrier_gains(taps, carriers, 50), expected, atol=1e-5)
