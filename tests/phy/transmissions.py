"""Simulated transmissions for tests, and their likelihoods by brute force."""

import itertools

import numpy as np
from scipy.special import logsumexp

from phy.channel.fading import Fading
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation

PAIRS = [
    (Waveform(modulation, alamouti), tx)
    for modulation in ("bpsk", "qpsk")
    for alamouti, tx in [(False, (1, 1)), *((True, tx) for tx in [(2, 2), (1, 2), (2, 1), (1, 1)])]
]
"""Every waveform, with every count of antennas that two senders may have under it."""

RAYLEIGH = Fading("rayleigh")


def observe(rng, words, gains, esn0_db, waveform):
    """Send each sender's code bits through its gains, and return the noisy observation."""
    noise_power = 10 ** (-esn0_db / 10)
    signals = [waveform.modulate(w, g.shape[2]) for w, g in zip(words, gains, strict=True)]
    samples = superpose(rng, signals, gains, noise_power)
    assumed = np.full((*samples.shape[:2], 1), noise_power, np.float32)
    return Observation(samples, tuple(gains), assumed, waveform)


def transmit(rng, frames, n_bits, esn0_db, waveform, tx=(1, 1), rx=1, fading=RAYLEIGH):
    """Return random words from len(tx) senders, and the receiver's observation of them."""
    words = [random_bits(rng, frames, n_bits) for _ in tx]
    gains = [fading.draw(rng, frames, rx, each, waveform.symbols(n_bits)) for each in tx]
    return words, observe(rng, words, gains, esn0_db, waveform)


def enumerate_words(observation, n_bits):
    """Return every choice of the senders' words, and ln P(choice | y).

    The shapes are (choices, senders, n_bits) and (frames, choices).
    """
    samples, gains, noise_power, waveform = observation
    choices = np.array(list(itertools.product((0, 1), repeat=len(gains) * n_bits)), np.uint8)
    choices = choices.reshape(-1, len(gains), n_bits)
    error = samples[:, None].astype(complex)
    for sender, gain in enumerate(gains):
        signals = waveform.modulate(choices[:, sender], gain.shape[2]).astype(complex)
        error = error - (gain[:, None] * signals[None, :, None]).sum(axis=3)
    metrics = -(np.abs(error) ** 2 / noise_power[:, None]).sum(axis=(2, 3))
    return choices, metrics - logsumexp(metrics, axis=1, keepdims=True)


def marginal_llrs(bits, log_posteriors):
    """Return LLRs (frames, n_bits), where `bits` (choices, n_bits) holds each choice's bits."""
    columns = [
        logsumexp(log_posteriors[:, bit == 0], 1) - logsumexp(log_posteriors[:, bit == 1], 1)
        for bit in bits.T
    ]
    return np.stack(columns, axis=1)


def assert_error_rate(errors, expected):
    """Assert that the error rate is within four standard errors of the expected one.

    The standard error is taken over frames, because one fade causes many bit errors at once.
    """
    rates = errors.mean(axis=1)
    assert abs(rates.mean() - expected) < 4 * rates.std() / np.sqrt(len(rates))
