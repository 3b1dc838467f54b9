"""The iterations of `turbo`, with the same rule for stopping, on 16-bit max-log metrics."""

import math

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Indices, Llrs
from phy.decoders.bcjr import TAIL_STEPS
from phy.decoders.max_log import CHANNEL_LIMIT, SAVED, Shorts, max_log_pass
from phy.decoders.parts import part
from phy.decoders.quantiser import (
    Fixed,
    enter,
    pivotal_size,
    places_for,
    quantise,
    staging_for,
    vectors,
)
from phy.decoders.turbo_rows import DOUBT_PER_BIT, TurboRows, meets_crc
from phy.simd import lanes
from phy.simd.integer_lanes import SHORTS, if_equal, load, negative_lanes, store
from phy.simd.jit import kernel

_PIVOT_STEPS = 64
_TRUST = np.linspace(0.6, 0.9, 16)
"""The factor on extrinsic LLRs in each half iteration. It gains 0.04 dB over a constant one."""
_DISCOUNTS = np.rint((1 - _TRUST) * 2**16).astype(np.int16)
_SOFT_TRUST = 0.65
"""A further factor on soft output. It matters for frames that fail, where max-log is far too sure
of itself: joint network decoding gains 0.1 dB."""


def iterate_fixed(
    llrs: Llrs,
    waiting: NDArray[np.intp],
    rows: Indices,
    layout: TurboRows,
    iterations: int,
    risk_limit: float,
    results: tuple[Bits, Indices, Llrs],
) -> None:
    """Fill the `waiting` frames' messages, doubts and soft values. `rows` has one for each LLR."""
    k, length = len(layout.syndromes), len(layout.row_of_position)
    inputs, soft = k + 2 * TAIL_STEPS, results[2].size > 0
    sizes = length + 1, inputs, SAVED * (k + TAIL_STEPS), k, length * soft, 1
    state = Shorts(*(vectors(size, np.int16, zeroed=True) for size in sizes))
    staging = staging_for(SHORTS, len(rows), np.int16)
    places = places_for(staging, rows, length)
    _iterate(llrs, waiting, layout, iterations, risk_limit, staging, places, state, *results)


@kernel
def _iterate(
    llrs: Llrs,
    waiting: NDArray[np.intp],
    layout: TurboRows,
    iterations: int,
    risk_limit: float,
    staging: Fixed,
    places: Indices,
    state: Shorts,
    messages: Bits,
    doubt: Indices,
    soft_llrs: Llrs,
) -> None:
    input_rows, _, syndromes = layout
    channel, priors, _, posteriors, extrinsic, discounts = state
    frames, done = np.empty(SHORTS, np.int64), np.empty(SHORTS, np.int64)
    started = np.empty(SHORTS, np.int16)
    weakest, steps = np.empty(SHORTS, np.int16), np.empty(SHORTS, np.float32)
    sizes = np.empty(len(syndromes) + lanes.WIDTH, np.float32)
    following = busy = changed = 0
    while busy or following < len(waiting):
        before = following
        for lane in range(SHORTS):
            started[lane] = -(busy >> lane & 1)
            if not started[lane]:
                done[lane] = 0
                if following < len(waiting):
                    frames[lane] = waiting[following]
                    frame = llrs[frames[lane]]
                    steps[lane] = pivotal_size(frame, len(syndromes)) / _PIVOT_STEPS
                    quantise(frame, 1 / steps[lane], CHANNEL_LIMIT, staging[lane])
                    busy, following = busy | 1 << lane, following + 1
        if following > before:
            enter(staging, places, started, channel)
            for at in range(0, len(priors), SHORTS):
                prior = if_equal(load(started, 0), 0, load(channel, at), load(priors, at))
                store(priors, at, prior)

        for at in range(len(extrinsic)):
            extrinsic[at] = 0
        for encoder in range(2):
            for lane in range(SHORTS):
                discounts[lane] = _DISCOUNTS[min(2 * done[lane] + encoder, len(_DISCOUNTS) - 1)]
            parity_row = len(priors) // SHORTS + encoder * input_rows.shape[1]
            least, flips = max_log_pass(input_rows[encoder], parity_row, state)
            store(weakest, 0, least)
            changed = negative_lanes(flips)

        for lane in range(SHORTS):
            if not busy >> lane & 1:
                continue
            done[lane] += 1
            frame_at, step, last = frames[lane], steps[lane], done[lane] == iterations
            # The weakest bit's part of the risk spares most lanes the whole sum.
            if last or (not changed >> lane & 1 and math.exp(-weakest[lane] * step) < risk_limit):
                risk = _decide(posteriors, lane, step, messages[frame_at], sizes)
                if last or (risk < risk_limit and meets_crc(messages[frame_at], syndromes)):
                    doubt[frame_at] = risk * DOUBT_PER_BIT
                    step *= np.float32(_SOFT_TRUST)
                    for i in range(soft_llrs.shape[1]):
                        soft_llrs[frame_at, i] = extrinsic[np.uint64(places[i] + lane)] * step
                    busy ^= 1 << lane


@part
def _decide(posteriors: Fixed, lane: int, step: float, message: Bits, llrs: Floats) -> float:
    """Write a lane's decisions, and sum the odds against them."""
    k = len(message)
    for i in range(k):
        llrs[i] = posteriors[np.uint64(i * SHORTS + lane)]
    for i in range(k):
        # Ties go to 1: silence must not decode to the all-zero word, whose CRC holds.
        message[i] = llrs[i] <= 0
    lanes.store(llrs, k, lanes.splat(np.inf))
    odds = lanes.splat(0)
    for at in range(0, k, lanes.WIDTH):
        odds += lanes.exp(lanes.larger(abs(lanes.load(llrs, at)) * -step, -60))
    lanes.store(llrs, 0, odds)
    risk = 0.0
    for i in range(lanes.WIDTH):
        risk += llrs[i]
    return risk
