"""Every receiver of two superposed frames on QAM: its decisions, LLRs and rates."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from phy.analysis.capacity import bit_capacity
from phy.channel.fading import Fading
from phy.channel.noise import random_bits
from phy.codes.ldpc import LdpcCode
from phy.codes.peg import build_ldpc
from phy.codes.uncoded import Uncoded
from phy.modem.modulation import Waveform
from phy.receivers import RECEIVERS
from tests.phy.transmissions import RAYLEIGH, enumerate_words, marginal_llrs, observe, transmit

QAMS = ["16qam", "64qam", "256qam"]
GRAY_RECEIVERS = [name for name in RECEIVERS if name != "lattice"]  # it has natural labels
ANTENNAS = [(1, 1), (2, 2), (1, 2), (2, 1)]
ERGODIC = Fading("rayleigh", coherence="symbol", block=2)


def over_constant_gains(modulation, gains, esn0_db, frames=20, n_bits=2400):
    """Return an observation and both senders' bits, for single antennas and two constant gains."""
    rng = np.random.default_rng(1)
    words = [random_bits(rng, frames, n_bits) for _ in gains]
    gains = [np.full((frames, 1, 1, 1), gain) for gain in gains]
    return observe(rng, words, gains, esn0_db, Waveform(modulation)), *words


def assert_mean(values, expected):
    """Assert that the mean is within four standard errors of the expected value."""
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values)) + 1e-4


def wrong_bits(name, observation, a, b):
    return RECEIVERS[name]().decode(observation, Uncoded(a.shape[1])).payload != a ^ b


@pytest.mark.parametrize("name", GRAY_RECEIVERS)
@given(
    modulation=st.sampled_from(QAMS),
    tx=st.sampled_from(ANTENNAS),
    rx=st.integers(2, 4),
    snr_db=st.sampled_from([-50, 0, 60, 200]),
    apart_db=st.integers(-60, 60),
    power_db=st.sampled_from([-200, 0, 100]),
)
def test_every_receiver_is_right_at_high_snr(name, modulation, tx, rx, snr_db, apart_db, power_db):
    waveform, rng = Waveform(modulation, 2 in tx), np.random.default_rng(rx)
    words, first = transmit(rng, 4, 37, 0, waveform, tx, rx, ERGODIC)
    gains_db = power_db, power_db + apart_db
    gains = [gain * 10 ** (db / 20) for gain, db in zip(first.gains, gains_db, strict=True)]
    observation = observe(rng, words, gains, snr_db - min(gains_db), waveform)
    receiver = RECEIVERS[name]()
    if reason := receiver.too_costly(waveform, max(tx)):
        with pytest.raises(ValueError, match=reason):
            receiver.decode(observation, Uncoded(37))
        return
    for bits in receiver.information(observation, *words), receiver.rate(observation, *words):
        assert np.isfinite(bits).all()
        assert snr_db < 60 or bits == pytest.approx(waveform.bits_per_symbol, abs=1e-3)
    assert snr_db < 60 or not wrong_bits(name, observation, *words).any()


@pytest.mark.parametrize("name", ["g_jcnc", "s_jcnc", "separate", "mmse_sic"])
@pytest.mark.parametrize("scale", [1e-10, 1, 1e5])
@pytest.mark.parametrize("gains", [(1e6, 1), (1, 1e6), (1j, 6e5 + 8e5j), (6e5 - 8e5j, 1)])
def test_one_antenna_parts_senders_120_db_apart(name, scale, gains):
    # The rounding of the samples leaves the weaker sender an SNR of about 24 dB.
    heard = over_constant_gains(
        "16qam", [gain * scale for gain in gains], 30 - 20 * np.log10(scale), 2, 400
    )
    assert not wrong_bits(name, *heard).any()


def test_only_exact_sums_over_large_alamouti_blocks_are_too_costly():
    refused = {
        (name, modulation, antennas)
        for name, modulation, antennas in itertools.product(GRAY_RECEIVERS, ["qpsk", *QAMS], (1, 2))
        if RECEIVERS[name]().too_costly(Waveform(modulation, True), antennas)
    }
    exact = ["g_jcnc", "g_jcnc_pinned", "s_jcnc", "separate"]
    assert refused == set(itertools.product(exact, QAMS[1:], [2]))


@pytest.mark.parametrize(("name", "share"), [("zf", 0), ("mmse", 1)])
@pytest.mark.parametrize("modulation", QAMS)
def test_linear_llrs_are_those_of_the_textbook_filter(name, share, modulation):
    waveform = Waveform(modulation)
    size, n0 = waveform.bits_per_symbol, 10**-0.8
    _, observation = transmit(np.random.default_rng(2), 5, size, 8, waveform, (1, 1), 3, RAYLEIGH)
    words = np.array(list(itertools.product((0, 1), repeat=size)), np.uint8)
    points = waveform.modulate(words).ravel()
    found = RECEIVERS[name]().llrs(observation, size)
    for frame, sender in np.ndindex(5, 2):
        h = np.stack([gain[frame, :, 0, 0] for gain in observation.gains], axis=1).astype(complex)
        w = np.linalg.solve(h.conj().T @ h + share * n0 * np.eye(2), h.conj().T)[sender]
        noise = abs(w @ h[:, 1 - sender]) ** 2 + n0 * np.sum(abs(w) ** 2)
        errors = w @ observation.samples[frame, :, 0] - w @ h[:, sender] * points
        expected = marginal_llrs(words, -(abs(errors[None]) ** 2) / noise)[0]
        np.testing.assert_allclose(found[sender][frame], expected, atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("tx", ANTENNAS)
def test_after_cancelling_the_other_sender_is_as_if_alone(tx):
    waveform, a_first = Waveform("16qam", True), np.arange(6) % 2 == 0
    (a, b), observation = transmit(np.random.default_rng(3), 6, 5, 5, waveform, tx, 2, ERGODIC)
    first = np.where(a_first[:, None], a, b)
    found = RECEIVERS["mmse_sic"]().second_layer(observation, a_first, first)
    choices, posteriors = enumerate_words(observation, 5)
    for frame in range(6):
        known = (choices[:, frame % 2] == first[frame]).all(axis=1)
        expected = marginal_llrs(choices[known, 1 - frame % 2], posteriors[frame, known][None])
        np.testing.assert_allclose(found[frame], expected[0], atol=1e-3)


def noiseless_xor_information():
    """Return Σ_i I(a_i ⊕ b_i; x_a + x_b) for Gray 16-QAM, by counting."""
    level = {(0, 0): 1, (1, 0): -1, (0, 1): 3, (1, 1): -3}
    counts = np.zeros((2, 13, 2))
    for a, b, bit in itertools.product(level, level, (0, 1)):
        counts[bit, level[a] + level[b] + 6, a[bit] ^ b[bit]] += 1
    totals = np.broadcast_to(counts.sum(axis=2, keepdims=True), counts.shape)[counts > 0]
    return 4 + 2 * counts[counts > 0] @ np.log2(counts[counts > 0] / totals) / 16


@pytest.mark.parametrize("esn0_db", [30, 200])
def test_the_xor_of_equal_16qam_symbols_carries_2_62_bits(esn0_db):
    assert noiseless_xor_information() == pytest.approx(2.62, abs=0.005)
    found = RECEIVERS["s_jcnc"]().information(*over_constant_gains("16qam", [1.0, 1.0], esn0_db))
    assert_mean(found, noiseless_xor_information())


@pytest.mark.parametrize("name", ["g_jcnc", "s_jcnc", "separate", "mmse_sic"])
@pytest.mark.parametrize("modulation", ["qpsk", *QAMS])
def test_beside_a_far_stronger_sender_the_rate_is_the_weaker_links(name, modulation):
    found = RECEIVERS[name]().rate(*over_constant_gains(modulation, [1e2, 1.0], 7))
    assert_mean(found, bit_capacity(modulation, 10**0.7))


@pytest.mark.parametrize(("gain_b", "esn0_db"), [(1, 14), (0.8 + 0.5j, 6), (0.3j, 12), (2, 25)])
def test_the_rate_of_g_jcnc_is_that_of_the_xor_or_of_one_word_and_then_the_other(gain_b, esn0_db):
    observation, a, b = over_constant_gains("16qam", [1, gain_b], esn0_db, frames=1, n_bits=800)
    symbols = observation._replace(samples=observation.samples.reshape(200, 1, 1))
    choices, posteriors = enumerate_words(symbols, 4)
    same_a, same_b = choices[:, 0] == a.reshape(-1, 1, 4), choices[:, 1] == b.reshape(-1, 1, 4)

    def information(right, bits):
        return 4 * (bits + logsumexp(posteriors[..., None], 1, right).mean() / np.log(2))

    first = max(information(same_a, 1), information(same_b, 1))
    in_turn = min(first, information(same_a & same_b, 2) - first) if gain_b != 1 else 0
    expected = max(information(same_a == same_b, 1), in_turn)
    assert RECEIVERS["g_jcnc"]().rate(observation, a, b) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("gain_b", "fails_db", "works_db"), [(1, 8, 16), (np.exp(0.5j), 12, 20)])
def test_a_code_of_2_bits_a_symbol_works_where_the_rate_says_so(gain_b, fails_db, works_db):
    code, rng = LdpcCode(build_ldpc(1000, 0.5)), np.random.default_rng(4)
    a, b = (random_bits(rng, 4, code.k) for _ in range(2))
    words, gain = [code.encode(a), code.encode(b)], np.ones((4, 1, 1, 1))
    for name, esn0_db in itertools.product(["g_jcnc", "s_jcnc"], [fails_db, works_db]):
        observation = observe(rng, words, [gain, gain * gain_b], esn0_db, Waveform("16qam"))
        right = (RECEIVERS[name]().decode(observation, code).payload == a ^ b).all(axis=1)
        assert (right == (esn0_db == works_db)).all()
        assert (right == (RECEIVERS[name]().rate(observation, *words) > 2)).all()
