"""Two frames with a timing offset, built sample by sample from the model of Lu and Liew."""

import itertools

import numpy as np
from scipy.special import logsumexp

from phy.modem.observation import Staggered


def clean(signals, gains):
    """Return the noiseless samples (…, 2 rx, symbols + 1) of two signals (…, tx, symbols).

    `gains` are those of a `Staggered` observation.
    """
    a, b = (np.pad(s.astype(complex), [(0, 0)] * (s.ndim - 1) + [(1, 1)]) for s in signals)
    rx = gains[0].shape[-3] // 2
    rows = []
    for row in range(2 * rx):
        of_b = b[..., :-1] if row < rx else b[..., 1:]
        own = (gains[0][..., row, :, :] * a[..., 1:]).sum(axis=-2)
        rows.append(own + (gains[1][..., row, :, :] * of_b).sum(axis=-2))
    return np.stack(rows, axis=-2)


def observe(rng, words, gains, offset, esn0_db, waveform):
    """Return the noisy `Staggered` observation, for gains (frames, rx, tx, symbols + 1 or 1)."""
    parts = [np.concatenate([g * offset**0.5, g * (1 - offset) ** 0.5], axis=1) for g in gains]
    signals = [waveform.modulate(w, g.shape[2]) for w, g in zip(words, gains, strict=True)]
    samples, power = clean(signals, parts), 10 ** (-esn0_db / 10)
    samples += rng.normal(0, (power / 2) ** 0.5, (*samples.shape, 2)) @ [1, 1j]
    noise = np.full((*samples.shape[:2], 1), power, np.float32)
    parts = tuple(part.astype(np.complex64) for part in parts)
    return Staggered(samples.astype(np.complex64), parts, noise, waveform)


def extrinsic_by_enumeration(observation, n_bits, priors):
    """Return each bit pair's extrinsic log-likelihoods (frames, n_bits, 4), with the best at 0."""
    samples, gains, noise, waveform = observation
    words = np.array(list(itertools.product((0, 1), repeat=2 * n_bits)), np.uint8)
    a, b = words[:, :n_bits], words[:, n_bits:]
    signals = [waveform.modulate(w, g.shape[2]) for w, g in zip((a, b), gains, strict=True)]
    error = samples[:, None] - clean(signals, [gain[:, None] for gain in gains])
    states = a + 2 * b
    metrics = -(np.abs(error) ** 2 / noise[:, None]).sum(axis=(2, 3))
    metrics += priors[:, np.arange(n_bits), states].sum(axis=2)
    sums = [[logsumexp(metrics[:, column == s], axis=1) for s in range(4)] for column in states.T]
    weights = np.moveaxis(sums, 2, 0) - priors
    return weights - weights.max(axis=2, keepdims=True)
