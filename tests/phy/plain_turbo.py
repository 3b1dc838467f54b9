"""The turbo code as a textbook has it: float64 log-MAP, no limits and no early stop."""

import numpy as np

from phy.structure.umts_interleaver import umts_interleaver


def bpsk_llrs(words, esn0, rng):
    """LLRs of BPSK in Gaussian noise, at a linear Es/N0 for all frames or for each."""
    mean = 4 * np.asarray(esn0, np.float32).reshape(-1, 1)
    noise = rng.standard_normal(words.shape, np.float32)
    return mean * (1 - 2 * words.astype(np.float32)) + np.sqrt(2 * mean) * noise


def random_payloads(code, frames, rng):
    return rng.integers(0, 2, (frames, code.payload_bits), dtype=np.uint8)


def trellis_step(state, bit):
    """The next state and the parity bit."""
    s1, s2, s3 = state >> 2, state >> 1 & 1, state & 1
    a = bit ^ s2 ^ s3
    return 4 * a + 2 * s1 + s2, a ^ s1 ^ s3


def log_map(inputs, parity):
    """Extrinsic LLRs of the (frames, steps) inputs and parity of one terminated encoder."""
    start, bit = np.divmod(np.arange(16), 2)
    end, out = trellis_step(start, bit)
    gamma = -inputs.T[..., None] * bit - parity.T[..., None] * out
    alpha = np.full((len(gamma) + 1, len(inputs), 8), -1e9)
    beta = alpha.copy()
    alpha[0, :, 0] = beta[-1, :, 0] = 0
    arriving = np.argsort(end)
    for i in range(len(gamma)):
        paths = (alpha[i][:, start] + gamma[i])[:, arriving]
        alpha[i + 1] = np.logaddexp(paths[:, ::2], paths[:, 1::2])
    for i in reversed(range(len(gamma))):
        paths = beta[i + 1][:, end] + gamma[i]
        beta[i] = np.logaddexp(paths[:, ::2], paths[:, 1::2])
    paths = alpha[:-1][..., start] + gamma + beta[1:][..., end]

    def posterior(label):
        zero, one = (np.logaddexp.reduce(paths[..., label == b], axis=-1) for b in (0, 1))
        return (zero - one).T

    return posterior(bit) - inputs, posterior(out) - parity


def plain_turbo_decode(llrs, k, iterations):
    """Extrinsic LLRs of all 3k + 12 bits."""
    llrs, extrinsic = llrs.astype(float), np.zeros(llrs.shape)
    news = np.zeros((2, len(llrs), k))
    for _ in range(iterations):
        for encoder, order in enumerate([np.arange(k), umts_interleaver(k)]):
            tail = 3 * k + 6 * encoder + np.arange(0, 6, 2)
            parity = np.append(3 * np.arange(k) + 1 + encoder, tail + 1)
            inputs = llrs[:, np.append(3 * order, tail)]
            inputs[:, :k] += news[1 - encoder][:, order]
            of_inputs, extrinsic[:, parity] = log_map(inputs, llrs[:, parity])
            news[encoder][:, order], extrinsic[:, tail] = of_inputs[:, :k], of_inputs[:, k:]
    extrinsic[:, : 3 * k : 3] = news.sum(axis=0)
    return extrinsic


def agree(rate, frames, expected, expected_frames):
    """Whether two measured rates lie within 3.5 standard errors of each other."""
    variance = expected * (1 - expected) * (1 / frames + 1 / expected_frames)
    return abs(rate - expected) < 3.5 * variance**0.5
