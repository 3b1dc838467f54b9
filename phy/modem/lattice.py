"""The mapper and the demapper of lattice relaying, in which superposed digits add up.

A sender puts a digit u from 0 to M − 1 on each real axis, as the amplitude d (u − (M − 1)/2). These
are the points of square QAM, with natural labels in place of Gray ones. A listener hears senders A
and B with gains h_A and h_B. After dividing by d and by their mean gain, it has

    t = S + ε D + noise,    S = u_A + u_B,    D = u_A − u_B,    ε = (h_A − h_B) / (h_A + h_B),

where S and D are complex, with the two axes of a symbol as their parts. It wants only the sum S.
If the senders are well aligned, ε D counts as noise. Otherwise the likelihood of S is summed over
all D. For a single sender, S is its digit and ε is 0.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers. The
kernel works on WIDTH symbols at once, one in each SIMD lane, and `if_less(a, b, x, y)` is x in the
lanes where a < b, and y in the others. LLR stands for log-likelihood ratio.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Llrs, Mask, Samples
from phy.modem.observation import Observation, Staggered
from phy.modem.staggered import sampled_once
from phy.simd.complex_lanes import Complex, as_parts, power, read, write
from phy.simd.jit import inline, kernel
from phy.simd.lanes import (
    WIDTH,
    Lanes,
    clamp,
    exp,
    if_less,
    larger,
    load,
    log,
    rint,
    smaller,
    splat,
    store,
)

Digits = NDArray[np.uint8]
"""One whole number for each real axis, as (frames, axes). Only its value modulo M matters."""

_NEAREST = 6
"""The number of sums on each axis, those nearest to the sample, that get a likelihood."""
_EXACT_FROM = 0.1
"""The power of ε D, as a share of the noise power, from which likelihoods are summed over D."""
_LEAST_NOISE = 5e-4
"""The least noise power that is assumed in t. It keeps rounding errors out of the metrics."""
_NEVER = -1e30
"""The metric of a sum that no digits give."""


def spacing(levels: int) -> float:
    """Return d, the step between amplitudes at which a symbol of two digits has the energy 1."""
    return math.sqrt(6 / (4**levels - 1))


def modulate(digits: Digits, levels: int) -> Samples:
    """Map digits of `levels` bits to symbols of shape (frames, 1 antenna, axes / 2)."""
    amplitudes = (digits - np.float32((2**levels - 1) / 2)) * np.float32(spacing(levels))
    return amplitudes.view(np.complex64)[:, None]


class NoisySums(NamedTuple):
    """A reception in units of the digits: t = S + ε D + noise."""

    values: Samples
    """t, as (frames, symbols)."""
    mismatch: Samples
    """ε, as (frames, symbols or 1)."""
    noise_power: Floats
    """The power of the noise in t, over both axes, as (frames, symbols or 1)."""
    levels: int
    """The bits of a digit."""
    senders: int
    """The number of digits in a sum: 1 or 2."""

    @classmethod
    def of(cls, observation: Observation) -> "NoisySums":
        """Combine the receive antennas along the senders' mean gain, and scale the result.

        Under a timing offset, the part of the late sender's previous symbol counts as noise.
        """
        if isinstance(observation, Staggered):
            observation = sampled_once(observation)
        samples, gains, noise_power, waveform = observation
        levels, senders = waveform.bits_per_symbol // 2, len(gains)
        # These are h_A and h_B, from the one sending antenna. For a single sender they are the
        # same.
        first, last = gains[0][:, :, 0], gains[-1][:, :, 0]
        mean_gain = (first + last) / 2
        weights = mean_gain.conj() / noise_power
        snr = (weights * mean_gain).real.sum(axis=1) + np.float32(1e-20)
        weights = weights / snr[:, None]
        step, centre = spacing(levels), senders * (2**levels - 1) / 2
        return cls(
            values=(weights / step * samples).sum(axis=1) + np.complex64(centre + 1j * centre),
            mismatch=(weights * (first - last) / 2).sum(axis=1),
            noise_power=1 / (snr * step**2),
            levels=levels,
            senders=senders,
        )

    @property
    def misaligned(self) -> Mask:
        """(frames,): whether ε D is too strong to pass for noise, so that its values matter."""
        return (self._mismatch_power() / self.noise_power).mean(axis=1) > _EXACT_FROM

    def as_if_aligned(self, frames: Mask | bool = True) -> "NoisySums":
        """Return this reception with ε D counted as further noise, in all or in some `frames`."""
        counted = np.reshape(frames, (-1, 1))
        return self._replace(
            mismatch=self.mismatch * ~counted,
            noise_power=self.noise_power + self._mismatch_power() * counted,
        )

    def only(self, frames: np.ndarray) -> "NoisySums":
        """Return the reception of the selected frames."""
        arrays = self.values[frames], self.mismatch[frames], self.noise_power[frames]
        return NoisySums(*arrays, self.levels, self.senders)

    def _mismatch_power(self) -> Floats:
        """Return the mean power of ε D. Each axis of D has the variance (M² − 1) / 6."""
        return np.square(np.abs(self.mismatch)) * np.float32((4**self.levels - 1) / 3)


def parity_llrs(received: NoisySums) -> Llrs:
    """Return (frames, axes): the LLR of each sum being even and not odd."""
    llrs, _ = _demapped(received, parities=np.empty((0, 0, 2), np.float32))
    return llrs


def likeliest_sums(received: NoisySums, parities: Bits) -> tuple[Digits, Digits]:
    """Return two arrays (frames, axes) of sums that have the known `parities`.

    The first is the likeliest sum S on each axis. The second is the likelier of S − 2 and S + 2.
    """
    by_symbol = np.ascontiguousarray(parities, np.float32).reshape(len(parities), -1, 2)
    # A sum may be negative. Going through int8 wraps it modulo 256, which keeps its value modulo M.
    best, runner_up = (
        sums.astype(np.int8).view(np.uint8) for sums in _demapped(received, by_symbol)
    )
    return best, runner_up


def _demapped(received: NoisySums, parities: Floats) -> tuple[Floats, Floats]:
    """Choose each frame's kind of likelihood, and return the two results of `_demap`."""
    exact = received.misaligned
    values, mismatch, noise_power, levels, senders = received.as_if_aligned(~exact)
    assumed = np.maximum(noise_power, np.float32(_LEAST_NOISE))
    t, epsilon, precisions = (as_parts(a, values.shape) for a in (values, mismatch, 1 / assumed))
    first, second = np.empty((2, *values.shape, 2), np.float32)
    _demap(t, epsilon, precisions, exact, parities, 2**levels, senders, first, second)
    return first.reshape(len(values), -1), second.reshape(len(values), -1)


@inline
def _ways(total: Lanes, digits: int, senders: int) -> Lanes:
    """Return how many choices of the senders' digits add up to `total`: 0 or less if none does."""
    centre = senders * (digits - 1) / 2
    return smaller(centre + 1 - abs(total - centre), digits if senders == 2 else 1)


@inline
def _weigh_axes_apart(
    t: Complex, precision: Lanes, sums: Floats, count: int, digits: int, senders: int, odds: Floats
) -> None:
    """Fill `odds` with the unnormalised probabilities of the first `count` `sums` of each axis.

    Both arrays hold a vector for each of the `_NEAREST` sums of one axis, and then of the other.
    `precision` is 1 over the noise power.
    """
    for axis in range(2):
        places = range(axis * _NEAREST * WIDTH, (axis * _NEAREST + count) * WIDTH, WIDTH)
        best = splat(_NEVER)
        for at in places:
            error, ways = t[axis] - load(sums, at), _ways(load(sums, at), digits, senders)
            # `ways` is a whole number held as a float, so less than 0.5 means that there is none.
            metric = if_less(ways, 0.5, _NEVER, -precision * error * error)
            store(odds, at, metric)
            best = larger(best, metric)
        for at in places:
            ways = larger(_ways(load(sums, at), digits, senders), 1)
            store(odds, at, ways * exp(load(odds, at) - best))


@inline
def _over_differences(
    matched: Lanes, mismatch_power: Lanes, precision: Lanes, ways: Lanes, digits: int
) -> Lanes:
    """Return ln Σ exp(precision D (2 matched − |ε|² D)) over the differences D on one axis.

    `matched` is this axis's part of (t − S) ε*, and `mismatch_power` is |ε|².
    A sum that arises in `ways` ways has the differences 1 − ways, 3 − ways, … ways − 1.
    """
    lowest = 1 - ways
    # `nearest` is the likeliest difference. Subtracting its metric keeps the exponentials in range.
    nearest = lowest + 2 * clamp(rint((matched / mismatch_power - lowest) * 0.5), 0, ways - 1)
    peak = precision * nearest * (2 * matched - mismatch_power * nearest)
    total = splat(0)
    for index in range(digits):
        difference = lowest + 2 * index
        metric = precision * difference * (2 * matched - mismatch_power * difference)
        total += if_less(index, ways, exp(metric - peak), 0)
    return peak + log(total)


@inline
def _weigh_symbols(
    t: Complex,
    mismatch: Complex,
    precision: Lanes,
    sums: Floats,
    count: int,
    digits: int,
    metrics: Floats,
    odds: Floats,
) -> None:
    """Fill `odds` as `_weigh_axes_apart` does, from the exact likelihoods of two senders.

    With e = t − S, |e − ε D|² = |e|² − 2 Re(e ε* D*) + |ε|² |D|². That is a sum of one term for
    each axis of D, so the M² differences take only 2 M exponentials. `metrics` is scratch space.
    """
    mismatch_power, best = power(mismatch) + 1e-12, splat(_NEVER)
    for pair in range(count * count):
        sum_i = load(sums, pair // count * WIDTH)
        sum_q = load(sums, (_NEAREST + pair % count) * WIDTH)
        error = t[0] - sum_i, t[1] - sum_q
        ways = _ways(sum_i, digits, 2), _ways(sum_q, digits, 2)
        matched = (
            error[0] * mismatch[0] + error[1] * mismatch[1],
            error[1] * mismatch[0] - error[0] * mismatch[1],
        )
        metric = -precision * power(error)
        for axis in range(2):
            some_ways = larger(ways[axis], 1)
            metric += _over_differences(matched[axis], mismatch_power, precision, some_ways, digits)
        metric = if_less(smaller(ways[0], ways[1]), 0.5, _NEVER, metric)
        store(metrics, pair * WIDTH, metric)
        best = larger(best, metric)
    for place in range(2 * _NEAREST):
        store(odds, place * WIDTH, splat(0))
    for pair in range(count * count):
        term = exp(load(metrics, pair * WIDTH) - best)
        for at in (pair // count * WIDTH, (_NEAREST + pair % count) * WIDTH):
            store(odds, at, load(odds, at) + term)


@inline
def _parity_llr(sums: Floats, odds: Floats, at: int) -> Lanes:
    """Return the LLR of an even sum, from the consecutive sums and odds that start at `at`."""
    like_first = unlike_first = splat(0)
    for place in range(at, at + _NEAREST * WIDTH, 2 * WIDTH):
        like_first += load(odds, place)
        unlike_first += load(odds, place + WIDTH)
    # The log ratio is for the parity of the first sum, so negate it if that sum is odd.
    half = load(sums, at) * 0.5
    return log(like_first / unlike_first) * if_less(abs(half - rint(half)), 0.25, 1, -1)


@inline
def _best_two(sums: Floats, odds: Floats, at: int) -> tuple[Lanes, Lanes]:
    """Return the likeliest of the three sums that start at `at`, and its likelier neighbour."""
    below, middle, above = load(odds, at), load(odds, at + WIDTH), load(odds, at + 2 * WIDTH)
    middle_sum, outer = load(sums, at + WIDTH), larger(below, above)
    outer_sum = middle_sum + if_less(below, above, 2, -2)
    best = if_less(middle, outer, outer_sum, middle_sum)
    return best, middle_sum + outer_sum - best


@kernel
def _demap(
    values: Floats,
    mismatch: Floats,
    precisions: Floats,
    exact: Mask,
    parities: Floats,
    digits: int,
    senders: int,
    first: Floats,
    second: Floats,
) -> None:
    """Fill `first` with the parities' LLRs or, given `parities`, both with the best two sums.

    The arrays are (frames, symbols or 1, parts), as `as_parts` makes them. `digits` is M, and
    `exact` marks the frames whose likelihoods are summed over the differences.
    """
    frames, symbols, _ = values.shape
    parity_known = len(parities) > 0
    count, step = (_NEAREST // 2, 2) if parity_known else (_NEAREST, 1)
    sums = np.empty(2 * _NEAREST * WIDTH, np.float32)
    odds = np.empty(2 * _NEAREST * WIDTH, np.float32)
    metrics = np.empty(_NEAREST * _NEAREST * WIDTH, np.float32)
    quadrature = _NEAREST * WIDTH  # where the second axis starts in `sums` and `odds`
    for frame in range(frames):
        for time in range(0, symbols, WIDTH):
            t, precision = read(values, frame, time), read(precisions, frame, time)[0]
            for axis in range(2):
                # List the `count` candidate sums around the sample, from `lowest` up.
                inside = clamp(t[axis], 0, senders * (digits - 1))
                # Start 2 below the nearest sum of that parity, or else 2 below the sample rounded
                # down.
                if parity_known:
                    parity = read(parities, frame, time)[axis]
                    lowest = parity + 2 * rint((inside - parity) * 0.5) - 2
                else:
                    lowest = rint(inside - 0.5) - 2
                for index in range(count):
                    store(sums, axis * quadrature + index * WIDTH, lowest + index * step)
            if exact[frame]:
                epsilon = read(mismatch, frame, time)
                _weigh_symbols(t, epsilon, precision, sums, count, digits, metrics, odds)
            else:
                _weigh_axes_apart(t, precision, sums, count, digits, senders, odds)
            if parity_known:
                on_i, on_q = _best_two(sums, odds, 0), _best_two(sums, odds, quadrature)
                write(first, frame, time, (on_i[0], on_q[0]))
                write(second, frame, time, (on_i[1], on_q[1]))
            else:
                llrs = _parity_llr(sums, odds, 0), _parity_llr(sums, odds, quadrature)
                write(first, frame, time, llrs)
