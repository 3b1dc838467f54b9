"""The received sum of signals and noise, for every type and memory layout of array."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.channel.fading import Fading
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.modulation import Waveform

LAYOUTS = {
    "plain": lambda array: array,
    "reversed": lambda array: array[..., ::-1],
    "transposed": np.asfortranarray,
    "double": lambda array: array.astype(np.result_type(array, float)),
    "one frame for all": lambda array: np.broadcast_to(array[:1], array.shape),
    "one time for all": lambda array: np.broadcast_to(array[..., :1], array.shape),
}
OPERAND = st.tuples(st.booleans(), st.sampled_from(list(LAYOUTS)))
SENDER = st.tuples(st.integers(1, 2), st.booleans(), OPERAND, OPERAND)


def operand(rng, shape, real, layout):
    """Draw a real or complex array in one of the memory `LAYOUTS`."""
    parts = rng.standard_normal((2, *shape), np.float32)
    return LAYOUTS[layout](parts[0] if real else parts[0] + 1j * parts[1])


@given(st.lists(SENDER, min_size=1, max_size=3), st.integers(1, 3), st.integers(1, 70))
def test_the_listener_hears_the_sum_for_any_mix_of_arrays(senders, rx, symbols):
    rng = np.random.default_rng(symbols)
    signals = [operand(rng, (2, tx, symbols), *form) for tx, _, form, _ in senders]
    gains = [
        operand(rng, (2, rx, tx, 1 if still else symbols), *form) for tx, still, _, form in senders
    ]
    expected = sum((h * x[:, None]).sum(axis=2) for h, x in zip(gains, signals, strict=True))
    heard = superpose(rng, signals, gains, 0)
    assert heard.dtype == (np.complex64 if np.iscomplexobj(expected) else np.float32)
    np.testing.assert_allclose(heard, expected, atol=1e-5)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (2, 1), (5, 1), (1, 2), (2, 2), (5, 2)])
@pytest.mark.parametrize(
    "fading",
    [
        Fading(),
        Fading("rayleigh"),
        Fading("rayleigh", ofdm=(4, 3), block=2),
        Fading("rician", k_db=5, aligned=True),
        Fading("rician", ofdm=(2, 2), coherence="symbol", block=2),
        Fading("nakagami", m=2, coherence="symbol", aligned=True, block=2),
        Fading("nakagami", m=0.7, ofdm=(8, 2), block=2),
    ],
)
def test_measured_snr_is_within_a_tenth_of_a_decibel(modulation, rx, tx, fading):
    # 0.1 dB is 2.3%: over four standard errors with 40,000 independent fades.
    rng, waveform, frames = np.random.default_rng(1), Waveform(modulation, tx == 2), 40_000 // rx
    signal = waveform.modulate(random_bits(rng, frames, 8), tx)
    gain = fading.draw(rng, frames, rx, tx, signal.shape[2])
    clean = superpose(rng, [signal], [gain], 0)
    noise = superpose(rng, [signal], [gain], 10**-0.7) - clean
    for part in [noise.real, noise.imag] if np.iscomplexobj(noise) else [noise]:
        snr = np.mean(np.abs(clean) ** 2) / (2 * np.mean(part**2))
        assert 10 * np.log10(snr) == pytest.approx(7, abs=0.1)


def test_gains_that_do_not_fit_the_signal_are_refused():
    signal, gain = np.ones((2, 1, 8), np.float32), np.ones((2, 1, 1, 5), np.float32)
    with pytest.raises(ValueError, match="broadcast"):
        superpose(np.random.default_rng(1), [signal], [gain], 1)
