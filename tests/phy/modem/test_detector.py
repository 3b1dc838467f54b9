"""Receivers of two frames with a timing offset, against enumeration and full matrices."""

import numpy as np
import pytest

from phy.channel.noise import complex_gaussian, random_bits
from phy.codes.nr import NrCode
from phy.modem.detector import detect
from phy.modem.marginals import xor_llr
from phy.modem.modulation import Waveform
from phy.modem.observation import llrs, pair_evidence
from phy.modem.staggered import sampled_once, subtract_sender
from phy.receivers import RECEIVERS
from phy.receivers.equaliser import Equaliser
from tests.phy.staggered_transmissions import clean, extrinsic_by_enumeration, observe
from tests.phy.transmissions import PAIRS


def faded(rng, frames, n_bits, esn0_db, waveform, tx, rx=2, moving=False, offset=0.3):
    """Return random words, and their staggered observation over Rayleigh fading.

    With `moving`, the gains change with every symbol.
    """
    words = [random_bits(rng, frames, n_bits) for _ in tx]
    times = waveform.symbols(n_bits) + 1 if moving else 1
    gains = [complex_gaussian(rng, (frames, rx, each, times), 1) for each in tx]
    return words, observe(rng, words, gains, offset, esn0_db, waveform)


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize(("waveform", "tx"), [*PAIRS, (Waveform("16qam"), (1, 1))])
def test_the_detector_equals_enumeration(waveform, tx, moving):
    rng, n_bits = np.random.default_rng(0), 5
    _, observation = faded(rng, 3, n_bits, 2, waveform, tx, moving=moving)
    priors = rng.normal(size=(3, n_bits, 4)).astype(np.float32)
    found = detect(observation.chain(), waveform, n_bits, priors)
    expected = extrinsic_by_enumeration(observation, n_bits, priors)
    found -= found.max(axis=2, keepdims=True)
    np.testing.assert_allclose(found.clip(-50), expected.clip(-50), atol=2e-3)


@pytest.mark.parametrize(("waveform", "tx"), PAIRS[5:8])
def test_the_equaliser_equals_the_mmse_filter_of_the_whole_frame(waveform, tx):
    rng, n_bits = np.random.default_rng(1), 8
    _, observation = faded(rng, 1, n_bits, 5, waveform, tx, moving=True)
    samples, gains, noise, _ = observation
    # A frame is linear in its levels, so flipping one bit gives that bit's column.
    flips = np.vstack([np.zeros(2 * n_bits), np.eye(2 * n_bits)]).astype(np.uint8)
    signals = [waveform.modulate(w, t) for w, t in zip(np.split(flips, 2, 1), tx, strict=True)]
    frames = clean(signals, gains).reshape(len(flips), -1).view(float)
    h, y = (frames[0] - frames[1:]).T / 2, samples.astype(complex).ravel().view(float)
    covariance = np.linalg.inv(h.T @ h * 2 / noise.flat[0] + np.eye(2 * n_bits))
    expected = 2 * (covariance @ h.T @ y * 2 / noise.flat[0]) / np.diag(covariance)
    found = np.hstack(Equaliser(observation, n_bits, 1.0).llrs())[0]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("sender", [0, 1])
def test_once_one_frame_is_cancelled_the_other_has_its_whole_energy(sender):
    rng, waveform, gain = np.random.default_rng(2), Waveform(), np.ones((20, 1, 1, 1))
    words = [random_bits(rng, 20, 1000) for _ in "ab"]
    observation = observe(rng, words, [gain, 1j * gain], 0.3, 0, waveform)
    left = subtract_sender(observation, sender, waveform.modulate(words[sender]))
    signed = llrs(left, 1000) * (1 - 2.0 * words[1 - sender])
    assert signed.mean() == pytest.approx(4, abs=4 * (8 / signed.size) ** 0.5)
    assert signed.var() == pytest.approx(8, rel=4 * (2 / signed.size) ** 0.5)


def test_one_sample_a_symbol_has_the_noise_that_it_claims():
    rng, waveform = np.random.default_rng(3), Waveform("qpsk")
    words, observation = faded(rng, 4, 8000, 10, waveform, (1, 1))
    samples, gains, noise, _ = sampled_once(observation)
    sent = sum(g[:, :, 0] * waveform.modulate(w) for g, w in zip(gains, words, strict=True))
    np.testing.assert_allclose(np.var(samples - sent, axis=2), noise[..., 0], rtol=4 / 4000**0.5)


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_g_jcnc_gains_by_iterating_with_the_detector(schedule):
    rng, waveform, gain = np.random.default_rng(4), Waveform("qpsk"), np.ones((32, 1, 1, 1))
    code = NrCode(500, 1000, 16, schedule=schedule)
    payloads = [random_bits(rng, 32, code.payload_bits) for _ in "ab"]
    words = [*map(code.encode, payloads)]
    observation = observe(rng, words, [gain, gain * 1j**0.5], 0.5, 1.9, waveform)
    once = code.decode_pair(pair_evidence(observation, code.n))
    iterated = RECEIVERS["g_jcnc"]().decode(observation, code)
    right = (iterated.payload == payloads[0] ^ payloads[1]).all(axis=1)
    assert once.ok.sum() < 12 < 20 < right.sum()
    assert (iterated.ok == right).all()


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "64qam"])
@pytest.mark.parametrize("name", list(RECEIVERS))
def test_every_receiver_decodes_frames_out_of_step(name, modulation):
    rng, waveform = np.random.default_rng(5), Waveform(modulation)
    code = NrCode(60, 121, 16, bits_per_symbol=waveform.bits_per_symbol)
    payloads = [random_bits(rng, 18, code.payload_bits) for _ in "ab"]
    gains = [complex_gaussian(rng, (18, 2, 1, 1), 1) for _ in "ab"]
    for esn0_db in 40, 150:
        observation = observe(rng, [*map(code.encode, payloads)], gains, 0.4, esn0_db, waveform)
        decoded = RECEIVERS[name]().decode(observation, code)
        assert (decoded.payload == payloads[0] ^ payloads[1]).all()


def test_without_an_offset_the_detector_gives_the_llrs_of_aligned_frames():
    rng, waveform = np.random.default_rng(6), Waveform("qpsk")
    _, observation = faded(rng, 5, 100, 3, waveform, (1, 1), offset=0.0)
    aligned = xor_llr(pair_evidence(sampled_once(observation), 100))
    np.testing.assert_allclose(xor_llr(pair_evidence(observation, 100)), aligned, atol=2e-3)
