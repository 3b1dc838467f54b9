"""The joint demapper for two superposed QAM frames, from senders A and B.

For each pair of code bits (a_i, b_i) it gives the exact likelihood of the four values, summed over
all other bits of the two symbols.

Given A's amplitudes, B's real axes are independent of each other. A group
(a symbol or an Alamouti block) of D axes with L amplitudes each therefore takes L^D × D L terms. It
takes only D L² where each axis of A interferes with the same axis of B alone.

An axis is the in-phase or quadrature part of a symbol, and its label is the number that its bits
form. A `QrChannel` holds the samples and both channels after a QR decomposition. With a and b the
senders' amplitudes on the axes, its fields give, up to a constant,

    −ln p(y | a, b) = ‖a_only − gain_a a‖² + ‖mixed − leak a − gain_b b‖².

The result for a pair of bits, written as signs a, b = ±1 with bit 0 as +1, is three numbers. Up to
a constant, 2 ln p(y | a, b) = llr_a a + llr_b b − coupling a b.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.

A SIMD vector has WIDTH lanes. `splat` fills one with a number, and `load` and `store` move one from
and to a flat index. `if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others.
"""

import numpy as np

from phy.arrays import Floats, Llrs
from phy.modem.constellation import axis_levels, label_counts, unit_level
from phy.modem.demapper import fold_sums, scatter
from phy.modem.evidence import PairEvidence
from phy.modem.modulation import Waveform
from phy.modem.qr import QrChannel
from phy.simd.complex_lanes import read
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, Lanes, exp, if_less, larger, load, log, smaller, splat, store

_MOST_STATES = 256
"""The most values that one sender's group may have. The work grows with their number."""
_NO_LEAK = 1e-4
"""Interference between different axes is ignored below this, in units of the noise's amplitude.

Gains of aligned phase leave rounding errors smaller than this.
"""
_IMPOSSIBLE = 1e30
"""The squared distance given to a label that the frame's zero padding rules out."""
_SCALE = 1e32
"""A scale that keeps products of two small terms normal, and the sum of 256² large ones finite."""
_LEAST_PROBABILITY = 1e-30
"""The least probability that any of the four values of a pair of bits is given."""


def too_many_states(waveform: Waveform, sending_antennas: int) -> str | None:
    """Return a message if joint demapping would take too long, or else None.

    `sending_antennas` is the larger of the two senders' numbers of antennas.
    """
    states = 2 ** (waveform.bits_per_symbol * sending_antennas)
    if states <= _MOST_STATES:
        return None
    return (
        f"two superposed Alamouti blocks of {waveform.modulation} have {states**2:,} values,"
        " too many to sum over. Use 16qam, one sending antenna, or the receiver mmse or mmse_sic."
    )


def bit_pairs(channel: QrChannel, bits_per_symbol: int, n_bits: int) -> PairEvidence:
    """Return the likelihood of `n_bits` pairs of bits, as evidence with groups of one bit.

    No value of a pair gets a probability below 1e-30.
    """
    a_only, mixed, gain_a, gain_b, leak = channel
    frames, axes, groups = mixed.shape
    # If `leak` is diagonal, each axis of A meets only the same axis of B and is summed by itself.
    separable = np.abs(leak[:, ~np.eye(axes, dtype=bool)]).max(initial=0) < _NO_LEAK
    # The possible labels on each axis, as (axes, groups). Zero padding leaves fewer at the end.
    counts = label_counts(n_bits, bits_per_symbol, groups * axes // 2).reshape(groups, axes).T
    # Scale the gains and not the amplitudes, which then stay exact whole numbers.
    unit = unit_level(bits_per_symbol)
    inputs = a_only, mixed, gain_a * unit, gain_b * unit, leak * unit, counts
    # `read` takes arrays of (rows, groups or 1, parts of a number), and a real number has 1 part.
    rows = (np.ascontiguousarray(x, np.float32).reshape(-1, x.shape[-1], 1) for x in inputs)
    llr_a, llr_b, coupling = np.empty((3, frames, n_bits), np.float32)
    levels, joint_axes = axis_levels(bits_per_symbol // 2), 1 if separable else axes
    _sum_pairs(tuple(rows), levels, bits_per_symbol // 2, joint_axes, llr_a, llr_b, coupling)
    return PairEvidence(llr_a, llr_b, coupling[:, None, None])


@inline
def _distance(sample: Lanes, gain: Lanes, levels: Floats, label: int, count: Lanes) -> Lanes:
    """Return (sample − gain × amplitude)² for a label, or a huge value if label ≥ `count`."""
    error = sample - gain * levels[label]
    return if_less(label, count, error * error, _IMPOSSIBLE)


@kernel
def _sum_pairs(
    rows: tuple[Floats, ...],
    levels: Floats,
    bits: int,
    joint_axes: int,
    llr_a: Llrs,
    llr_b: Llrs,
    coupling: Floats,
) -> None:
    """Fill `llr_a`, `llr_b` and `coupling` by summing the likelihood over both senders' labels.

    `rows` holds the fields of a `QrChannel`, and then the number of possible labels on each axis.
    An axis carries `bits` bits, and `joint_axes` axes are summed together. A state holds A's labels
    on those axes. Each SIMD lane works on one group.
    """
    a_only, mixed, gains_a, gains_b, leak, possible_labels = rows
    axes, groups, _ = possible_labels.shape
    # A state has `size` bits, and `mask` picks one axis's label out of it.
    states, size, mask = 1 << bits * joint_axes, bits * joint_axes, len(levels) - 1
    # These are arrays of SIMD vectors. The first four hold the inputs of the current axes. For each
    # state and axis, `residuals` is mixed − leak a, and `nearest` its squared distance from B's
    # nearest amplitude. `terms` has the likelihood of each of B's labels on one axis.
    current_a_only = np.empty(joint_axes * WIDTH, np.float32)
    current_mixed = np.empty(joint_axes * WIDTH, np.float32)
    counts = np.empty(joint_axes * WIDTH, np.float32)
    leaks = np.empty(joint_axes * joint_axes * WIDTH, np.float32)
    residuals = np.empty(states * joint_axes * WIDTH, np.float32)
    nearest = np.empty(states * joint_axes * WIDTH, np.float32)
    distances = np.empty(states * WIDTH, np.float32)
    terms = np.empty(len(levels) * WIDTH, np.float32)
    given_a = np.empty(2 * size * WIDTH, np.float32)
    sums = np.empty(4 * size * WIDTH, np.float32)
    # `mixed` has a row for each frame and axis. `top` is the first row of the axes summed together.
    for top in range(0, len(mixed), joint_axes):
        frame, first = top // axes, top % axes
        for group in range(0, groups, WIDTH):
            # `read` gives the real and imaginary parts of WIDTH groups. These inputs are real.
            gain_a, gain_b = read(gains_a, frame, group)[0], read(gains_b, frame, group)[0]
            for i in range(joint_axes):
                store(current_a_only, i * WIDTH, read(a_only, top + i, group)[0])
                store(current_mixed, i * WIDTH, read(mixed, top + i, group)[0])
                store(counts, i * WIDTH, read(possible_labels, first + i, group)[0])
                for j in range(joint_axes):
                    entry = read(leak, (top + i) * axes + first + j, group)[0]
                    store(leaks, (i * joint_axes + j) * WIDTH, entry)

            # First pass: find each state's squared distance, with B at its nearest amplitudes.
            # Subtracting the least of them keeps the exponentials below within range.
            least = splat(np.inf)
            for state in range(states):
                total = splat(0)
                for i in range(joint_axes):
                    residual, count = load(current_mixed, i * WIDTH), load(counts, i * WIDTH)
                    for j in range(joint_axes):
                        level = levels[state >> j * bits & mask]
                        residual -= load(leaks, (i * joint_axes + j) * WIDTH) * level
                    near = splat(np.inf)
                    for label in range(len(levels)):
                        near = smaller(near, _distance(residual, gain_b, levels, label, count))
                    store(residuals, (state * joint_axes + i) * WIDTH, residual)
                    store(nearest, (state * joint_axes + i) * WIDTH, near)
                    label = state >> i * bits & mask
                    total += near + _distance(
                        load(current_a_only, i * WIDTH), gain_a, levels, label, count
                    )
                store(distances, state * WIDTH, total)
                least = smaller(least, total)

            # Second pass: add each state's likelihood to sums[bit, 2 a + b]. `given_a` holds the
            # probabilities that each bit of B is 0 and 1, given the state.
            for place in range(4 * size):
                store(sums, place * WIDTH, splat(0))
            for state in range(states):
                weight = exp(least - load(distances, state * WIDTH)) * _SCALE
                for i in range(joint_axes):
                    at, count = (state * joint_axes + i) * WIDTH, load(counts, i * WIDTH)
                    residual, near, total = load(residuals, at), load(nearest, at), splat(0)
                    for label in range(len(levels)):
                        term = exp(near - _distance(residual, gain_b, levels, label, count))
                        store(terms, label * WIDTH, term)
                        total += term
                    weight, share = weight * total, 1 / total
                    # `fold_sums` sums the terms whose top bit is 0 and 1, and then drops that bit.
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
                # A symbol's bits alternate between its in-phase and its quadrature axis.
                axis, step = first + bit // bits, axes * bits
                place = group * step + axis // 2 * 2 * bits + axis % 2 + 2 * (bit % bits)
                a, b, c = _as_evidence(sums, 4 * bit * WIDTH)
                # `scatter` writes the lanes to every `step`-th bit, with `terms` as scratch space.
                scatter(llr_a, frame, place, step, a, terms)
                scatter(llr_b, frame, place, step, b, terms)
                scatter(coupling, frame, place, step, c, terms)


@inline
def _as_evidence(sums: Floats, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """Convert the likelihoods of (a, b) = 00, 01, 10 and 11 to llr_a, llr_b and the coupling."""
    p00, p01 = load(sums, at), load(sums, at + WIDTH)
    p10, p11 = load(sums, at + 2 * WIDTH), load(sums, at + 3 * WIDTH)
    floor = (p00 + p01 + p10 + p11) * _LEAST_PROBABILITY
    p00, p01, p10, p11 = (
        larger(p00, floor),
        larger(p01, floor),
        larger(p10, floor),
        larger(p11, floor),
    )
    same, differ = log(p00 / p11), log(p01 / p10)
    return (same + differ) * 0.5, (same - differ) * 0.5, (log(p01 / p00) + log(p10 / p11)) * 0.5
