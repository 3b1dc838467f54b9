"""Belief propagation as the papers write it, in float64, and the channels to try it on."""

from functools import reduce
from itertools import product

import numpy as np
from scipy.special import logsumexp, softmax

from phy.decoders.layout import Layout, group_checks
from phy.decoders.ldpc import Decoder
from phy.decoders.state import Settings
from phy.modem.evidence import PairEvidence
from phy.structure.matrix import ParityCheck


def tanh_rule(llrs):
    return 2 * np.arctanh(np.prod(np.tanh(llrs / 2), axis=0) * (1 - 1e-15))


def min_sum_rule(llrs, scale=0.8):
    return scale * np.prod(np.sign(llrs), axis=0) * np.abs(llrs).min(axis=0)


def four_state_rule(log_weights):
    """The distribution of the XOR of pairs (c_A, c_B), with state c_A + 2 c_B."""

    def convolve(p, q):
        return sum(p[:, [s]] * q[:, np.arange(4) ^ s] for s in range(4))

    return np.log(reduce(convolve, softmax(log_weights, axis=-1)))


def in_decoding_order(matrix, layered):
    rows = matrix.rows()
    return [rows[check] for check in group_checks(matrix, layered).ravel() if check >= 0]


def propagate(matrix, channel, rule, layered, iterations, rows=None):
    """Beliefs (frames, columns, ...) in the log domain, as is the channel."""
    beliefs = np.moveaxis(channel, 1, 0).astype(float)
    rows = rows or in_decoding_order(matrix, layered)
    messages = [np.zeros_like(beliefs[row]) for row in rows]
    for _ in range(iterations):
        heard = beliefs if layered else beliefs.copy()
        for row, old in zip(rows, messages, strict=True):
            inputs = heard[row] - old
            new = np.array([rule(np.delete(inputs, j, axis=0)) for j in range(len(row))])
            beliefs[row] += new - old
            old[:] = new
    return np.moveaxis(beliefs, 0, 1)


def min_sum_sizes(sizes):
    """The sizes of a check's messages in bytes, at a scale of 205/256."""
    least = [np.delete(sizes, j, axis=0).min(axis=0, initial=127) for j in range(len(sizes))]
    return (205 * np.array(least) + 128) >> 8


def corrected_sizes(sizes):
    """Approximate min*, with 10 steps a nat and the correction terms at every second step."""

    def term(x):
        return np.rint(10 * np.log1p(np.exp(-np.minimum((x + 1) // 2, 15) / 5))).astype(int)

    def box_plus(a, b):
        return np.minimum(a, b) - term(abs(a - b)) + term(a + b)

    weakest_so_far = np.minimum(np.minimum.accumulate(sizes), 102)
    first, *later = np.maximum(sizes[1:], weakest_so_far[:-1])
    others, least = reduce(box_plus, later, np.minimum(first, 102)), weakest_so_far[-1]
    return np.where(sizes == least, others, box_plus(least, others))


def propagate_bytes(rows, channel, rule, layered, iterations):
    """Beliefs (frames, columns) in saturating bytes."""

    def saturated(x):
        return np.clip(x, -128, 127)

    beliefs = channel.T.copy()
    messages = [np.zeros_like(beliefs[row]) for row in rows]
    for _ in range(iterations):
        total = channel.T.copy()
        for row, old in zip(rows, messages, strict=True):
            inputs = saturated(beliefs[row] - old)
            signs = np.where(inputs < 0, -1, 1)
            change = signs * signs.prod(axis=0) * rule(np.abs(inputs)) - old
            if layered:
                change = saturated(beliefs[row] + saturated(change)) - beliefs[row]
                beliefs[row] += change
            old += change
            total[row] += old
        beliefs = beliefs if layered else saturated(total)
    return beliefs.T


def xor_llrs(log_weights):
    return logsumexp(log_weights[..., [0, 3]], -1) - logsumexp(log_weights[..., [1, 2]], -1)


def word_decoder(matrix, iterations, layered, min_sum=False, stop_early=False):
    """The kernels, deciding every column."""
    layout = Layout(matrix, group_checks(matrix, layered), np.arange(matrix.columns))
    return Decoder(layout, Settings(min_sum, 0.8, layered, iterations, stop_early))


def assert_decides_like(bits, llrs, margin=0.01):
    clear = np.abs(llrs) > margin
    assert clear.mean() > 0.9
    np.testing.assert_array_equal(bits[clear], llrs[clear] < 0)


def failed_checks(matrix, words):
    return sum(words[:, row].sum(axis=1) % 2 for row in matrix.rows())


def all_codewords(matrix):
    words = np.array(list(product((0, 1), repeat=matrix.columns)))
    return words[failed_checks(matrix, words) == 0]


def random_matrix(rng, checks, columns, degrees, punctured=0):
    rows = [rng.choice(columns, rng.choice(degrees), replace=False) for _ in range(checks)]
    return ParityCheck.from_rows(rows, columns, rng.permutation(columns) >= punctured)


def random_words(rng, code, frames):
    return code.encode(rng.integers(0, 2, (frames, code.payload_bits), dtype=np.uint8))


def link_llrs(rng, words, esn0_db):
    n0 = 10 ** (-esn0_db / 10)
    noise = rng.standard_normal(words.shape, np.float32) * (n0 / 2) ** 0.5
    return (1 - 2 * words.astype(np.float32) + noise) * (4 / n0)


def relay_evidence(rng, words_a, words_b, esn0_db, phase_deg=0):
    """From y = x_A + exp(j phase) x_B + noise."""
    n0, gain = 10 ** (-esn0_db / 10), np.exp(1j * np.radians(phase_deg))
    noise = rng.standard_normal((*words_a.shape, 2), np.float32).view(np.complex64)[..., 0]
    y = (1 - 2.0 * words_a) + gain * (1 - 2.0 * words_b) + noise * (n0 / 2) ** 0.5
    parts = y.real, (y / gain).real, np.full((len(y), 1, 1, 1), gain.real)
    return PairEvidence(*((4 / n0 * part).astype(np.float32) for part in parts))


def state_log_weights(evidence):
    """(frames, bits, 4), for groups of one bit."""
    a, b = np.array([1, -1, 1, -1]), np.array([1, 1, -1, -1])
    llr_a, llr_b, coupling = evidence.llr_a, evidence.llr_b, evidence.coupling[:, 0, 0]
    return (llr_a[..., None] * a + llr_b[..., None] * b - coupling[..., None] * a * b) / 2
