"""The information of QAM's bit levels, against LLRs of simulated symbols."""

import numpy as np
import pytest

from phy.analysis.bit_levels import level_capacities, summed_llr_esn0
from phy.analysis.capacity import bit_capacity
from phy.channel.superposition import superpose
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, llrs

SYMBOLS = 100_000


def measured(modulation, *esn0s):
    """Return each level's information in the summed LLRs of copies, and its standard error."""
    rng, waveform = np.random.default_rng(0), Waveform(modulation)
    bits = rng.integers(0, 2, (1, SYMBOLS * waveform.bits_per_symbol), np.uint8)
    signal, gains, total = waveform.modulate(bits, 1), (np.ones((1, 1, 1, 1), np.complex64),), 0
    for esn0 in esn0s:
        noise = np.full((1, 1, 1), 1 / esn0, np.float32)
        heard = Observation(superpose(rng, [signal], gains, 1 / esn0), gains, noise, waveform)
        total += llrs(heard, bits.size)
    each = 1 - np.logaddexp(0, total * (2.0 * bits - 1)).reshape(SYMBOLS, -1, 2) / np.log(2)
    return each.mean(axis=(0, 2)), each.std(axis=(0, 2)).max() / np.sqrt(2 * SYMBOLS)


@pytest.mark.parametrize(("modulation", "esn0"), [("qpsk", 1), ("16qam", 5), ("256qam", 60)])
def test_each_level_carries_what_its_llrs_do(modulation, esn0):
    expected, error = measured(modulation, esn0)
    assert level_capacities(modulation, np.array(esn0)) == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(("modulation", "esn0s"), [("qpsk", (1, 0.3)), ("64qam", (8, 16))])
def test_summed_llrs_carry_what_one_copy_does_at_the_equivalent_snr(modulation, esn0s):
    expected, error = measured(modulation, *esn0s)
    equivalent = summed_llr_esn0(modulation, *np.array(esn0s)[:, None])
    carried = bit_capacity(modulation, equivalent) / Waveform(modulation).bits_per_symbol
    assert carried == pytest.approx(expected.mean(), abs=4 * error)
