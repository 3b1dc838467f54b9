"""Two superposed QAM frames: the exact likelihood of each pair of bits, the others unknown.

Given A's levels, B's axes are independent. So a group of D axes with L levels each takes
L^D × D L terms, and only D L² where no axis of A leaks into another of B.
"""

import numpy as np

from phy.arrays import Floats, Llrs
from phy.modem.constellation import axis_levels, open_labels, unit_level
from phy.modem.demapper import fold_sums, scatter
from phy.modem.evidence import PairEvidence
from phy.modem.modulation import Waveform
from phy.modem.triangle import Triangle
from phy.simd.complex_lanes import read
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, Lanes, exp, if_less, larger, load, log, smaller, splat, store

_MOST_STATES = 256
_NO_LEAK = 1e-4
"""In units of the noise's amplitude. Aligned gains leave rounding errors below this."""
_FAR = 1e30
_OFFSET = 1e32
"""Keeps the product of two small terms normal, and the sum of 256² large ones finite."""
_LEAST = 1e-30


def too_many_states(waveform: Waveform, sending_antennas: int) -> str | None:
    """Why the exact likelihood of two senders with up to so many antennas is out of reach."""
    states = 2 ** (waveform.bits_per_symbol * sending_antennas)
    if states <= _MOST_STATES:
        return None
    return (
        f"two superposed Alamouti blocks of {waveform.modulation} have {states**2:,} values,"
        " too many to sum over. Use 16qam, one sending antenna, or the receiver mmse or mmse_sic."
    )


def bit_pairs(triangle: Triangle, bits_per_symbol: int, n_bits: int) -> PairEvidence:
    """Evidence with groups of one bit. No state of a pair falls below 1e-30 of the total."""
    alone, mixed, gain_a, gain_b, leak = triangle
    frames, axes, groups = mixed.shape
    apart = np.abs(leak[:, ~np.eye(axes, dtype=bool)]).max(initial=0) < _NO_LEAK
    labels = open_labels(n_bits, bits_per_symbol, groups * axes // 2).reshape(groups, axes).T
    # The scale goes with the gains, so that the levels are exact.
    unit = unit_level(bits_per_symbol)
    inputs = alone, mixed, gain_a * unit, gain_b * unit, leak * unit, labels
    rows = (np.ascontiguousarray(x, np.float32).reshape(-1, x.shape[-1], 1) for x in inputs)
    llr_a, llr_b, coupling = np.empty((3, frames, n_bits), np.float32)
    levels, joined = axis_levels(bits_per_symbol // 2), 1 if apart else axes
    _sum_pairs(tuple(rows), levels, bits_per_symbol // 2, joined, llr_a, llr_b, coupling)
    return PairEvidence(llr_a, llr_b, coupling[:, None, None])


@inline
def _distance(sample: Lanes, gain: Lanes, levels: Floats, label: int, count: Lanes) -> Lanes:
    error = sample - gain * levels[label]
    return if_less(label, count, error * error, _FAR)


@kernel
def _sum_pairs(
    rows: tuple[Floats, ...],
    levels: Floats,
    bits: int,
    joined: int,
    llr_a: Llrs,
    llr_b: Llrs,
    coupling: Floats,
) -> None:
    """Axes have `bits` bits and are summed `joined` at a time. A state holds A's labels on them."""
    alone, mixed, gains_a, gains_b, leak, labels = rows
    axes, groups, _ = labels.shape
    states, size, mask = 1 << bits * joined, bits * joined, len(levels) - 1
    # Each of these holds vectors; the first four are the inputs of the axes in hand.
    own = np.empty(joined * WIDTH, np.float32)
    shared = np.empty(joined * WIDTH, np.float32)
    counts = np.empty(joined * WIDTH, np.float32)
    leaks = np.empty(joined * joined * WIDTH, np.float32)
    rests = np.empty(states * joined * WIDTH, np.float32)
    nearest = np.empty(states * joined * WIDTH, np.float32)
    distances = np.empty(states * WIDTH, np.float32)
    terms = np.empty(len(levels) * WIDTH, np.float32)
    given_a = np.empty(2 * size * WIDTH, np.float32)
    sums = np.empty(4 * size * WIDTH, np.float32)
    for top in range(0, len(mixed), joined):
        frame, first = top // axes, top % axes
        for group in range(0, groups, WIDTH):
            gain_a, gain_b = read(gains_a, frame, group)[0], read(gains_b, frame, group)[0]
            for i in range(joined):
                store(own, i * WIDTH, read(alone, top + i, group)[0])
                store(shared, i * WIDTH, read(mixed, top + i, group)[0])
                store(counts, i * WIDTH, read(labels, first + i, group)[0])
                for j in range(joined):
                    entry = read(leak, (top + i) * axes + first + j, group)[0]
                    store(leaks, (i * joined + j) * WIDTH, entry)

            # The distance of each state of A with the nearest levels of B.
            least = splat(np.inf)
            for state in range(states):
                total = splat(0)
                for i in range(joined):
                    rest, count = load(shared, i * WIDTH), load(counts, i * WIDTH)
                    for j in range(joined):
                        level = levels[state >> j * bits & mask]
                        rest -= load(leaks, (i * joined + j) * WIDTH) * level
                    near = splat(np.inf)
                    for label in range(len(levels)):
                        near = smaller(near, _distance(rest, gain_b, levels, label, count))
                    store(rests, (state * joined + i) * WIDTH, rest)
                    store(nearest, (state * joined + i) * WIDTH, near)
                    label = state >> i * bits & mask
                    total += near + _distance(load(own, i * WIDTH), gain_a, levels, label, count)
                store(distances, state * WIDTH, total)
                least = smaller(least, total)

            for place in range(4 * size):
                store(sums, place * WIDTH, splat(0))
            for state in range(states):
                weight = exp(least - load(distances, state * WIDTH)) * _OFFSET
                for i in range(joined):
                    at, count = (state * joined + i) * WIDTH, load(counts, i * WIDTH)
                    rest, near, total = load(rests, at), load(nearest, at), splat(0)
                    for label in range(len(levels)):
                        term = exp(near - _distance(rest, gain_b, levels, label, count))
                        store(terms, label * WIDTH, term)
                        total += term
                    weight, share = weight * total, 1 / total
                    for bit in range(bits - 1, -1, -1):
                        zero, one = fold_sums(terms, 1 << bit)
                        store(given_a, 2 * (i * bits + bit) * WIDTH, zero * share)
                        store(given_a, (2 * (i * bits + bit) + 1) * WIDTH, one * share)
                for bit in range(size):
                    for b in range(2):
                        at = (4 * bit + 2 * (state >> bit & 1) + b) * WIDTH
                        added = weight * load(given_a, (2 * bit + b) * WIDTH)
                        store(sums, at, load(sums, at) + added)

            for bit in range(size):
                axis, step = first + bit // bits, axes * bits
                place = group * step + axis // 2 * 2 * bits + axis % 2 + 2 * (bit % bits)
                a, b, c = _as_evidence(sums, 4 * bit * WIDTH)
                scatter(llr_a, frame, place, step, a, terms)
                scatter(llr_b, frame, place, step, b, terms)
                scatter(coupling, frame, place, step, c, terms)


@inline
def _as_evidence(sums: Floats, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """Both LLRs and the coupling, from the weights of (a, b) = 00, 01, 10 and 11."""
    p00, p01 = load(sums, at), load(sums, at + WIDTH)
    p10, p11 = load(sums, at + 2 * WIDTH), load(sums, at + 3 * WIDTH)
    floor = (p00 + p01 + p10 + p11) * _LEAST
    p00, p01, p10, p11 = (
        larger(p00, floor),
        larger(p01, floor),
        larger(p10, floor),
        larger(p11, floor),
    )
    same, differ = log(p00 / p11), log(p01 / p10)
    return (same + differ) * 0.5, (same - differ) * 0.5, (log(p01 / p00) + log(p10 / p11)) * 0.5
