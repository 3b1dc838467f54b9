"""The likelihoods of BPSK and QPSK frames, against enumeration and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from phy.channel.fading import Fading
from phy.modem.modulation import Waveform
from phy.modem.observation import llrs, pair_evidence
from tests.phy.transmissions import (
    PAIRS,
    assert_error_rate,
    enumerate_words,
    marginal_llrs,
    observe,
    transmit,
)

FADINGS = [
    Fading(),
    Fading("rayleigh"),
    Fading("rayleigh", coherence="symbol", block=2),
    Fading("nakagami", coherence="symbol", aligned=True, block=2),
]


@pytest.mark.parametrize(("waveform", "tx"), PAIRS)
@pytest.mark.parametrize("rx", [1, 2, 3])
def test_one_senders_llrs_equal_enumeration(waveform, tx, rx):
    rng = np.random.default_rng(1)
    for fading in FADINGS:
        _, observation = transmit(rng, 3, 7, 0, waveform, tx[:1], rx, fading)
        unequal = rng.uniform(0.5, 2, (3, rx, 4)).repeat(2, axis=2)[..., : waveform.symbols(7)]
        observation = observation._replace(noise_power=unequal)
        choices, posteriors = enumerate_words(observation, 7)
        expected = marginal_llrs(choices[:, 0], posteriors)
        np.testing.assert_allclose(llrs(observation, 7), expected, atol=1e-4)


@given(st.sampled_from(PAIRS), st.sampled_from(FADINGS), st.integers(1, 3), st.integers(1, 50))
def test_pair_evidence_ranks_words_as_their_distances_do(pair, fading, rx, blocks):
    (waveform, tx), n_bits, rng = pair, 4 * blocks, np.random.default_rng(blocks)
    _, observation = transmit(rng, 2, n_bits, 0, waveform, tx, rx, fading)
    llr_a, llr_b, coupling = (part.astype(float) for part in pair_evidence(observation, n_bits))
    offsets = []
    for words in rng.integers(0, 2, (4, 2, 2, n_bits), np.uint8):
        clean = observe(rng, words, observation.gains, 300, waveform).samples
        distance = (np.abs(observation.samples - clean).astype(float) ** 2).sum(axis=(1, 2))
        a, b = 1.0 - 2 * words
        grouped_a, grouped_b = (each.reshape(2, -1, coupling.shape[1]) for each in (a, b))
        metric = (llr_a * a + llr_b * b).sum(axis=1)
        metric -= np.einsum("fijg,fgi,fgj->f", coupling, grouped_a, grouped_b)
        offsets.append(metric / 2 + distance)
    assert np.ptp(offsets, axis=0).max() < 1e-2


def diversity_ber(snr, shape):
    """Return the mean of Q(√(2γ)), where γ is gamma-distributed with mean `snr`."""
    density = stats.gamma(shape, scale=snr / shape).pdf
    return integrate.quad(lambda x: special.erfc(np.sqrt(x)) / 2 * density(x), 0, np.inf)[0]


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize(
    ("fading", "rx", "tx"),
    [
        (Fading(), 1, 1),
        (Fading(), 2, 1),
        (Fading("rayleigh"), 1, 1),
        (Fading("rayleigh", aligned=True), 3, 1),
        (Fading("rayleigh", ofdm=(8, 3)), 2, 1),
        (Fading("nakagami", m=2.5, coherence="symbol"), 1, 1),
        (Fading("rayleigh"), 1, 2),
        (Fading("rayleigh", ofdm=(8, 3), block=2), 2, 2),
        (Fading("nakagami", m=2, coherence="symbol", aligned=True, block=2), 1, 2),
    ],
)
def test_uncoded_ber_matches_the_closed_form(modulation, fading, rx, tx):
    waveform = Waveform(modulation, alamouti=tx == 2)
    (bits,), observation = transmit(
        np.random.default_rng(2), 20_000, 32, 2, waveform, (tx,), rx, fading
    )
    snr = rx * 10**0.2 / waveform.bits_per_symbol
    expected = (
        stats.norm.sf(np.sqrt(2 * snr))
        if fading.kind == "none"
        else diversity_ber(snr, fading.m * rx * tx)
    )
    assert_error_rate((llrs(observation, 32) < 0) != bits, expected)


@given(st.sampled_from(PAIRS), st.integers(1, 5), st.integers(-50, 200), st.integers(-100, 100))
def test_a_lone_sender_has_bounded_llrs_and_no_errors_at_high_snr(pair, rx, snr_db, gain_db):
    (waveform, tx), rng = pair, np.random.default_rng(3)
    words, first = transmit(rng, 8, 37, 0, waveform, tx[:1], rx)
    gain = first.gains[0] * 10 ** (gain_db / 20)
    found = llrs(observe(rng, words, [gain], snr_db - gain_db, waveform), 37)
    assert np.abs(found).max() < 1e7
    assert snr_db < 50 or np.array_equal(found < 0, words[0])


def test_silence_without_noise_gives_no_evidence():
    rng = np.random.default_rng(4)
    words, first = transmit(rng, 2, 8, 0, Waveform())
    silent = observe(rng, words, [0 * gain for gain in first.gains], np.inf, Waveform())
    assert not any(part.any() for part in pair_evidence(silent, 8))


def test_an_observation_that_does_not_fit_is_refused():
    _, observation = transmit(np.random.default_rng(5), 1, 8, 0, Waveform("bpsk", True), (2, 2))
    with pytest.raises(ValueError, match="1 sender"):
        llrs(observation, 8)
    with pytest.raises(ValueError, match="take 10 symbols"):
        pair_evidence(observation, 9)
    with pytest.raises(ValueError, match="two with Alamouti"):
        pair_evidence(observation._replace(waveform=Waveform()), 8)
