"""The exact detector for two frames out of step: forward and backward along their chain.

After Lu and Liew, "Asynchronous physical-layer network coding". Frames lie across lanes, and a
group of S states costs 5 S² exponentials.
"""

from functools import cache

import numpy as np

from phy.arrays import Floats
from phy.modem.chain import Chain
from phy.modem.demapper import fold_sums
from phy.modem.evidence import PairEvidence
from phy.modem.modulation import Waveform
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, exp, larger, load, log, splat, store

_NEVER = -1e20
_SMALLEST = -70.0
"""In nats: below this a term counts as this, which keeps sums clear of subnormal numbers."""


def detect(chain: Chain, waveform: Waveform, n_bits: int, priors: Floats | None = None) -> Floats:
    """(frames, n_bits, 4): ln P(y | c_A + 2 c_B) for each pair of bits, up to a constant.

    `priors`, of the same shape, are what is known of the other pairs from elsewhere.
    """
    frames, _, groups, axes = chain.pulls.shape
    levels = _levels(waveform.modulation, axes)
    size = len(levels).bit_length() - 1
    weights = np.zeros((-(-frames // WIDTH), groups * size, 4, WIDTH), np.float32)
    if priors is not None:
        weights[:, :n_bits] = _across_lanes(priors)
    weights[:, n_bits:, 1:] = _NEVER  # known zeros fill the frame
    pulls, overlaps = map(_across_lanes, chain)
    for block in range(len(weights)):
        _forward_backward(pulls[block], overlaps[block], levels, size, weights[block])
    return np.moveaxis(weights[:, :n_bits], 3, 1).reshape(-1, n_bits, 4)[:frames]


def as_evidence(weights: Floats) -> PairEvidence:
    """What `detect` gives, with groups of one bit."""
    neither, a, b, both = np.ascontiguousarray(np.moveaxis(weights, 2, 0))
    same, differ = neither - both, b - a
    coupling = (a + b - neither - both) / 2
    return PairEvidence((same + differ) / 2, (same - differ) / 2, coupling[:, None, None])


@cache
def _levels(modulation: str, axes: int) -> Floats:
    """(states, axes), where bit i of a state is bit i of its group."""
    waveform = Waveform(modulation)  # type: ignore[arg-type]
    size = max(waveform.bits_per_symbol // 2, 1) * axes
    words = (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(np.uint8)
    return np.ascontiguousarray(waveform.modulate(words)[:, 0]).view(np.float32)


def _across_lanes(values: Floats) -> Floats:
    """(frames, …) to (blocks, …, WIDTH)."""
    full = np.zeros((-(-len(values) // WIDTH) * WIDTH, *values.shape[1:]), np.float32)
    full[: len(values)] = values
    return np.ascontiguousarray(np.moveaxis(full.reshape(-1, WIDTH, *values.shape[1:]), 1, -1))


@inline
def _start(overlaps: Floats, which: int, group: int) -> int:
    _, groups, axes, _, _ = overlaps.shape
    return (which * groups + min(group, groups - 1)) * axes * axes * WIDTH


@kernel
def _alone(pulls: Floats, overlaps: Floats, levels: Floats, metrics: Floats) -> None:
    """metrics[sender, group, state]: the terms that concern one sender."""
    _, groups, axes, _ = pulls.shape
    for row in range(2 * groups):
        at = _start(overlaps, row // groups, row % groups)
        for state in range(len(levels)):
            total = splat(0)
            for i in range(axes):
                pull = load(pulls, (row * axes + i) * WIDTH)
                for j in range(axes):
                    pull -= load(overlaps, at + (i * axes + j) * WIDTH) * (levels[state, j] / 2)
                total += pull * levels[state, i]
            store(metrics, (row * len(levels) + state) * WIDTH, total)


@kernel
def _tie(
    overlaps: Floats, at: int, levels: Floats, priors: Floats, first: int, size: int, table: Floats
) -> None:
    """table[a, b]: the terms that concern both, with the priors of `size` bits from `first` on."""
    states, axes = levels.shape
    for a in range(states):
        row = a * states * WIDTH
        for b in range(1 if size else states):
            store(table, row + b * WIDTH, splat(0))
        for bit in range(size):
            place = (4 * (first + bit) + (a >> bit & 1)) * WIDTH
            for b in range(1 << bit):
                rest = load(table, row + b * WIDTH)
                store(table, row + b * WIDTH, rest + load(priors, place))
                store(table, row + (b + (1 << bit)) * WIDTH, rest + load(priors, place + 2 * WIDTH))
        for j in range(axes):
            pull = splat(0)
            for i in range(axes):
                pull += load(overlaps, at + (i * axes + j) * WIDTH) * levels[a, i]
            for b in range(states):
                store(table, row + b * WIDTH, load(table, row + b * WIDTH) - pull * levels[b, j])


@kernel
def _pass_on(table: Floats, to_b: bool, source: Floats, target: Floats) -> None:
    """Add ln Σ exp(source + table) to the target, and bring its best state to 0."""
    states = len(source)
    along, across = (states * WIDTH, WIDTH) if to_b else (WIDTH, states * WIDTH)
    top = splat(-np.inf)
    for to in range(states):
        best, total = splat(-np.inf), splat(0)
        for i in range(states):
            best = larger(best, load(source, i * WIDTH) + load(table, to * across + i * along))
        for i in range(states):
            term = load(source, i * WIDTH) + load(table, to * across + i * along)
            total += exp(larger(term - best, _SMALLEST))
        best += log(total) + load(target, to * WIDTH)
        store(target, to * WIDTH, best)
        top = larger(top, best)
    for to in range(states):
        store(target, to * WIDTH, load(target, to * WIDTH) - top)


@kernel
def _decide(table: Floats, of_a: Floats, of_b: Floats, sums: Floats, terms: Floats) -> None:
    """sums[bit, c_A + 2 c_B]: the posterior weights within one group."""
    states, best = len(of_a), splat(-np.inf)
    for a in range(states):
        for b in range(states):
            term = load(table, (a * states + b) * WIDTH) + load(of_b, b * WIDTH)
            best = larger(best, term + load(of_a, a * WIDTH))
    for place in range(4 * len(sums)):
        store(sums, place * WIDTH, splat(0))
    for a in range(states):
        for b in range(states):
            term = load(table, (a * states + b) * WIDTH) + load(of_b, b * WIDTH)
            store(terms, b * WIDTH, exp(larger(term + load(of_a, a * WIDTH) - best, _SMALLEST)))
        for bit in range(len(sums) - 1, -1, -1):
            zero, one = fold_sums(terms, 1 << bit)
            at = (4 * bit + (a >> bit & 1)) * WIDTH
            store(sums, at, load(sums, at) + zero)
            store(sums, at + 2 * WIDTH, load(sums, at + 2 * WIDTH) + one)


@kernel
def _forward_backward(
    pulls: Floats, overlaps: Floats, levels: Floats, size: int, weights: Floats
) -> None:
    """Replace the priors in `weights` by the extrinsic weights."""
    groups, states = pulls.shape[1], len(levels)
    forward = np.empty((2, groups, states, WIDTH), np.float32)
    backward = np.empty((2, groups, states, WIDTH), np.float32)
    _alone(pulls, overlaps, levels, forward)
    _alone(pulls, overlaps, levels, backward)
    table = np.empty(states * states * WIDTH, np.float32)
    sums, terms = np.empty((size, 4, WIDTH), np.float32), np.empty(states * WIDTH, np.float32)
    none, to_b, to_a = 0 * size, size > 0, size < 0  # numba would compile anew for each literal
    for g in range(groups - 1):
        _tie(overlaps, _start(overlaps, 2, g), levels, weights, g * size, size, table)
        _pass_on(table, to_b, forward[0, g], forward[1, g])
        _tie(overlaps, _start(overlaps, 3, g + 1), levels, weights, none, none, table)
        _pass_on(table, to_a, forward[1, g], forward[0, g + 1])
    for g in range(groups - 1, -1, -1):
        _tie(overlaps, _start(overlaps, 2, g), levels, weights, g * size, size, table)
        _decide(table, forward[0, g], backward[1, g], sums, terms)
        for place in range(4 * size):
            at = (4 * g * size + place) * WIDTH
            store(weights, at, log(load(sums, place * WIDTH)) - load(weights, at))
        if g:
            _pass_on(table, to_a, backward[1, g], backward[0, g])
            _tie(overlaps, _start(overlaps, 3, g), levels, weights, none, none, table)
            _pass_on(table, to_b, backward[0, g], backward[1, g - 1])
