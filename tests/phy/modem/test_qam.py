"""QAM constellations and demappers, against the standard, enumeration and a closed form."""

import csv
import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from phy.channel.fading import Fading
from phy.modem.modulation import BITS_PER_SYMBOL, Waveform
from phy.modem.observation import Observation, llrs, pair_evidence
from tests.phy.transmissions import (
    assert_error_rate,
    enumerate_words,
    marginal_llrs,
    observe,
    transmit,
)

QAMS = ["16qam", "64qam", "256qam"]
FADINGS = [
    Fading(),
    Fading("rayleigh"),
    Fading("rayleigh", coherence="symbol", block=2),
    Fading("nakagami", coherence="symbol", aligned=True, block=2),
    Fading("rayleigh", ofdm=(8, 3), block=2),
]


def every_word(n_bits):
    return np.array(list(itertools.product((0, 1), repeat=n_bits)), np.uint8)


def pair_posteriors(evidence):
    """Return P(a, b) for the values 00, 01, 10 and 11, as (4, frames, bits)."""
    llr_a, llr_b, coupling = (part.astype(float) for part in evidence)
    signs = itertools.product((1, -1), repeat=2)
    metrics = np.array([llr_a * a + llr_b * b - coupling[:, 0, 0] * a * b for a, b in signs]) / 2
    return np.exp(metrics - logsumexp(metrics, axis=0))


def enumerated_posteriors(observation, n_bits):
    """Return the same probabilities as `pair_posteriors`, by summing over every pair of words."""
    choices, posteriors = enumerate_words(observation, n_bits)
    states = 2 * choices[:, 0] + choices[:, 1]
    return np.array([np.exp(posteriors) @ (states == state) for state in range(4)])


def with_uneven_noise(rng, observation):
    """Return the observation with an assumed noise power that varies by antenna and block."""
    frames, rx, symbols = observation.samples.shape
    factors = rng.uniform(0.5, 2, (frames, rx, symbols)).repeat(2, axis=2)[..., :symbols]
    return observation._replace(noise_power=observation.noise_power * factors)


def test_the_constellations_are_those_of_the_standard(reference):
    with open(reference / "nr" / "qam.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4 + 16 + 64 + 256
    for row in rows:
        waveform = Waveform(row["modulation"].lower().replace("-", ""))
        sent = waveform.modulate(np.array([list(row["bits"])]).astype(np.uint8)).item()
        scale = {2: 2, 4: 10, 6: 42, 8: 170}[len(row["bits"])] ** 0.5
        assert sent * scale == pytest.approx(complex(int(row["i"]), int(row["q"])), rel=1e-6)


@pytest.mark.parametrize("modulation", QAMS)
def test_the_mean_energy_is_one_and_neighbours_differ_in_one_bit(modulation):
    words = every_word(BITS_PER_SYMBOL[modulation])
    points = Waveform(modulation).modulate(words).ravel()
    blocks = Waveform(modulation, True).modulate(np.tile(words, 2), 2)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1, rel=1e-6)
    assert np.mean(np.abs(blocks) ** 2) == pytest.approx(1 / 2, rel=1e-6)
    gaps = np.abs(points[:, None] - points)
    first, second = np.nonzero(np.isclose(gaps, gaps[gaps > 0].min()))
    assert len(first) == 4 * (len(points) - len(points) ** 0.5)
    assert ((words[first] ^ words[second]).sum(axis=1) == 1).all()


@pytest.mark.parametrize("modulation", QAMS)
@pytest.mark.parametrize(("alamouti", "tx"), [(False, 1), (True, 1), (True, 2)])
@pytest.mark.parametrize("n_bits", [1, 8, 11])
def test_one_senders_llrs_equal_enumeration(modulation, alamouti, tx, n_bits):
    rng, waveform = np.random.default_rng(1), Waveform(modulation, alamouti)
    for fading, (rx, esn0_db) in itertools.product(FADINGS, [(1, 18), (3, 3)]):
        _, observation = transmit(rng, 2, n_bits, esn0_db, waveform, (tx,), rx, fading)
        observation = with_uneven_noise(rng, observation)
        choices, posteriors = enumerate_words(observation, n_bits)
        found, expected = llrs(observation, n_bits), marginal_llrs(choices[:, 0], posteriors)
        assert (np.abs(found - expected) < np.where(np.abs(expected) < 60, 1e-3, 0.7)).all()


@pytest.mark.parametrize(
    ("modulation", "tx", "n_bits"),
    [
        *[("16qam", (1, 1), n_bits) for n_bits in (1, 4, 6)],
        *[("16qam", tx, 6) for tx in [(2, 2), (1, 2), (2, 1)]],
        ("16qam", (2, 1), 8),
        ("64qam", (1, 1), 6),
        ("256qam", (1, 1), 5),
        ("256qam", (1, 1), 8),
    ],
)
def test_each_pair_of_bits_has_the_likelihood_found_by_enumeration(modulation, tx, n_bits):
    rng, waveform = np.random.default_rng(2), Waveform(modulation, alamouti=n_bits == 6 or 2 in tx)
    cases = list(itertools.product(FADINGS, [(1, 20), (2, 6)]))
    for fading, (rx, esn0_db) in cases[:: 3 if n_bits == 8 else 1]:
        _, observation = transmit(rng, 2, n_bits, esn0_db, waveform, tx, rx, fading)
        observation = with_uneven_noise(rng, observation)
        found = pair_posteriors(pair_evidence(observation, n_bits))
        expected = enumerated_posteriors(observation, n_bits)
        np.testing.assert_allclose(found, expected, rtol=2e-3, atol=1e-25)


@pytest.mark.parametrize(("modulation", "tx"), [*((each, 1) for each in QAMS), ("16qam", 2)])
@pytest.mark.parametrize("fading", FADINGS[2:4])
def test_a_long_frame_has_the_evidence_of_its_blocks(modulation, tx, fading):
    waveform, size = Waveform(modulation, True), 2 * BITS_PER_SYMBOL[modulation]
    _, whole = transmit(np.random.default_rng(3), 1, 37 * size, 12, waveform, (tx, 1), 1, fading)
    gains = [each[0].reshape(1, -1, 37, 2).transpose(2, 0, 1, 3) for each in whole.gains]
    blocks = Observation(whole.samples.reshape(37, 1, 2), gains, whole.noise_power, waveform)
    found = [
        *pair_evidence(whole, 37 * size),
        llrs(whole._replace(gains=whole.gains[:1]), 37 * size),
    ]
    expected = [*pair_evidence(blocks, size), llrs(blocks._replace(gains=gains[:1]), size)]
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one.ravel(), other.ravel(), atol=1e-3)


def test_uncoded_16qam_has_the_textbook_ber():
    # Cho and Yoon: ¾ Q(x) + ½ Q(3x) − ¼ Q(5x), with x = √(Es / 5 N0).
    rng = np.random.default_rng(4)
    (bits,), observation = transmit(rng, 400, 1000, 12, Waveform("16qam"), (1,), 1, Fading())
    expected = stats.norm.sf(np.sqrt(10**1.2 / 5) * np.array([1, 3, 5])) @ [0.75, 0.5, -0.25]
    assert_error_rate((llrs(observation, 1000) < 0) != bits, expected)


@pytest.mark.parametrize("modulation", QAMS)
@pytest.mark.parametrize("power_db", [-200, 0, 100])
@pytest.mark.parametrize("snr_db", [-50, 50, 130, np.inf])
def test_a_lone_sender_has_bounded_llrs_and_no_errors_at_high_snr(modulation, power_db, snr_db):
    rng, waveform = np.random.default_rng(5), Waveform(modulation, True)
    for tx in 1, 2:
        words, first = transmit(rng, 8, 99, 0, waveform, (tx,), 2)
        gain = first.gains[0] * 10 ** (power_db / 20)
        found = llrs(observe(rng, words, [gain], snr_db - power_db, waveform), 99)
        assert np.abs(found).max() < 1e7
        assert snr_db < 50 or np.array_equal(found < 0, words[0])


def test_silence_without_noise_gives_no_evidence():
    rng, waveform = np.random.default_rng(6), Waveform("64qam")
    words, first = transmit(rng, 2, 15, 0, waveform)
    silent = observe(rng, words, [0 * gain for gain in first.gains], np.inf, waveform)
    found = *pair_evidence(silent, 15), llrs(silent._replace(gains=silent.gains[:1]), 15)
    assert all(np.abs(part).max() < 1e-6 for part in found)
