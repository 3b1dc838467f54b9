"""Timing and frequency offsets under OFDM, against their effects in the time domain."""

import numpy as np

from phy.channel.noise import complex_gaussian
from phy.channel.offsets import intercarrier_interference, leakage, phase_ramp, rotation


def test_a_frequency_offset_under_ofdm_equals_turning_the_samples_in_time():
    symbols = complex_gaussian(np.random.default_rng(0), (48,), 1)
    in_time = np.fft.ifft(symbols.reshape(3, 16)).ravel() * np.exp(0.02j * np.pi * np.arange(48))
    shares, turned = leakage(0.01, 16), symbols * rotation(0.01, 48, hold=16)
    found = shares[0] * turned + intercarrier_interference(turned, shares, block=1)
    np.testing.assert_allclose(found, np.fft.fft(in_time.reshape(3, 16)).ravel(), atol=1e-5)


def test_the_phase_ramp_of_one_whole_symbol_is_a_cyclic_delay():
    symbols = complex_gaussian(np.random.default_rng(0), (16,), 1)
    late = symbols * phase_ramp(np.ones(1), 16, 16, block=1)[0]
    on_time, late = (np.fft.ifft(np.fft.ifftshift(each)) for each in (symbols, late))
    np.testing.assert_allclose(late, np.roll(on_time, 1), atol=1e-6)
