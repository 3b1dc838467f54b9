"""Fixed-point turbo decoding: max-log iterations on 8-bit log-likelihood ratios (LLRs).

Each of the BYTES lanes (elements) of a vector holds another frame, and takes the next frame when
its own is done. A frame's risk is its expected number of wrong bits. It stops early once a pass
changes no decision, its risk is below a limit, and its cyclic redundancy check (CRC) holds.

A frame's doubt is DOUBT_PER_BIT times its risk: the integer by which callers rank failed decodings.

`@kernel` compiles a function with numba, and `@part` compiles a helper into its callers.

A row is the vector that holds one code bit of all lanes. The message bits come first, then each
encoder's tail inputs, and then each encoder's parity bits. A new frame is quantised into `staging`
(lanes, n or more), from where `enter` copies its LLRs to the rows at the offsets `places`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Indices, Llrs
from phy.decoders.bcjr import TAIL_STEPS
from phy.decoders.max_log import LLR_LIMIT, TurboBytes, alpha_vectors, max_log_pass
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
from phy.simd.integer_lanes import BYTES, if_equal, load, negative_lanes, size, smaller_size, store
from phy.simd.jit import kernel
from phy.simd.memory import align_stack
from phy.simd.parts import part

_PIVOT_STEPS = 12
"""The number of quantiser steps in a frame's `pivotal_size`, about the weakest |LLR| it needs.

Fewer steps lose weak bits to rounding, and more lose strong ones to saturation.
"""
_TRUST = np.rint(256 * np.linspace(0.6, 0.9, 16)).astype(np.uint8)
"""The factor on extrinsic LLRs in each half iteration, in 256ths.

Max-log overestimates them. This rising factor gains 0.04 dB over a constant one.
"""
_SOFT_TRUST = 0.65
"""A further factor on soft output. It matters for frames that fail, whose |LLR|s max-log
overestimates most: joint network decoding gains 0.1 dB."""
_ODDS_OF_A_TIE = 2.0**48
"""The integer that stands for odds of 1 in `_decide`."""

Odds = NDArray[np.int64]


def iterate_fixed(
    llrs: Llrs,
    waiting: NDArray[np.intp],
    rows: Indices,
    layout: TurboRows,
    iterations: int,
    risk_limit: float,
    results: tuple[Bits, Indices, Llrs],
) -> None:
    """Decode the frames of `llrs` (frames, n) whose indices are in `waiting`.

    `rows` (n,) gives the decoder's row for each LLR. A frame may stop early once its risk is below
    `risk_limit`. `results` receives the messages (frames, k), the doubts (frames,) and, unless that
    array is empty, the extrinsic LLRs (frames, n).
    """
    k, length = len(layout.syndromes), len(layout.row_of_position)
    inputs, soft = k + 2 * TAIL_STEPS, results[2].size > 0
    # The sizes count vectors: the channel LLRs with a spare row for padding, the priors, the
    # forward metrics, the posteriors, the soft output if it is wanted, and the `_TRUST` factors.
    sizes = length + 1, inputs, alpha_vectors(k), k, length * soft, 1
    state = TurboBytes(*(vectors(count, zeroed=True) for count in sizes))
    staging = staging_for(len(rows))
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
    state: TurboBytes,
    messages: Bits,
    doubt: Indices,
    soft_llrs: Llrs,
) -> None:
    """Run the loop of `iterate_fixed`. `busy` and `changed` have one bit for each lane.

    `changed` marks the lanes in which the latest pass changed a decision. `input_rows` (2, steps)
    has the row that each encoder reads at each trellis step, and `syndromes` (k,) has what each
    message bit adds to the CRC's syndrome.
    """
    align_stack()
    input_rows, _, syndromes = layout
    channel, priors, _, posteriors, extrinsic, trust = state
    frames, iterations_done = np.empty(BYTES, np.int64), np.empty(BYTES, np.int64)
    started = np.empty(BYTES, np.int8)
    weakest, nats_per_step = np.empty(BYTES, np.uint8), np.empty(BYTES, np.float32)
    odds = np.zeros(256, np.int64)
    next_frame = busy = changed = 0
    while busy or next_frame < len(waiting):
        # Quantise a waiting frame into each idle lane.
        first_new = next_frame
        for lane in range(BYTES):
            started[lane] = -(busy >> lane & 1)  # −1 (all ones) if busy, and else 0
            if not started[lane]:
                iterations_done[lane] = 0
                if next_frame < len(waiting):
                    frames[lane] = waiting[next_frame]
                    frame = llrs[frames[lane]]
                    nats_per_step[lane] = pivotal_size(frame, len(syndromes)) / _PIVOT_STEPS
                    quantise(frame, 1 / nats_per_step[lane], LLR_LIMIT, staging[lane])
                    busy, next_frame = busy | 1 << lane, next_frame + 1
        if next_frame > first_new:
            enter(staging, places, started, channel)
            # In the lanes with a new frame, the priors start as the channel's LLRs.
            # `if_equal(a, b, x, y)` is x in the lanes where a = b, and y in the others.
            for at in range(0, len(priors), BYTES):
                prior = if_equal(load(started, 0), 0, load(channel, at), load(priors, at))
                store(priors, at, prior)

        # Run one iteration: a pass of each constituent decoder.
        for at in range(len(extrinsic)):
            extrinsic[at] = 0
        for encoder in range(2):
            for lane in range(BYTES):
                trust[lane] = _TRUST[min(2 * iterations_done[lane] + encoder, len(_TRUST) - 1)]
            # The parity rows follow the input rows, of which each has a prior.
            parity_row = len(priors) // BYTES + encoder * input_rows.shape[1]
            changed = negative_lanes(max_log_pass(input_rows[encoder], parity_row, state))
        if busy & ~changed:
            _find_weakest(posteriors, weakest)

        for lane in range(BYTES):
            # Report the frames that are done, and free their lanes.
            if not busy >> lane & 1:
                continue
            iterations_done[lane] += 1
            frame_at, step, last = (
                frames[lane],
                nats_per_step[lane],
                iterations_done[lane] == iterations,
            )
            # The weakest bit alone gives a lower bound on the risk. In most lanes that already
            # exceeds the limit, so the whole sum is not computed.
            least = float(weakest[lane])
            promising = least >= LLR_LIMIT or math.exp(-least * step) < risk_limit
            if last or (promising and not changed >> lane & 1):
                risk = _decide(posteriors, lane, step, messages[frame_at], odds)
                if last or (risk < risk_limit and meets_crc(messages[frame_at], syndromes)):
                    doubt[frame_at] = risk * DOUBT_PER_BIT
                    step *= np.float32(_SOFT_TRUST)
                    for i in range(soft_llrs.shape[1]):
                        soft_llrs[frame_at, i] = extrinsic[np.uint64(places[i] + lane)] * step
                    busy ^= 1 << lane


@part
def _find_weakest(posteriors: Fixed, weakest: Fixed) -> None:
    """Write each lane's least |posterior LLR| to `weakest`."""
    least = size(load(posteriors, 0))
    for at in range(BYTES, len(posteriors), BYTES):
        least = smaller_size(least, size(load(posteriors, at)))
    store(weakest, 0, least)


@part
def _decide(posteriors: Fixed, lane: int, step: float, message: Bits, odds: Odds) -> float:
    """Write one lane's decisions to `message`, and return its risk, Σ e^−|LLR|.

    A saturated LLR counts as certain, since no further iteration could raise it. `step` is the
    quantiser's step in nats, and `odds` is scratch that starts as 256 zeros.
    """
    # Tabulate e^−|LLR| in integers, which add up sooner. A byte is read as unsigned.
    entry, decay = _ODDS_OF_A_TIE, math.exp(-step)
    for steps in range(LLR_LIMIT):
        odds[steps] = odds[np.uint8(-steps)] = entry
        entry = max(entry * decay, 0.5)  # which is stored as 0, but is no slow denormal number
    total = 0
    for i in range(len(message)):
        llr = posteriors[np.uint64(i * BYTES + lane)]
        # Ties go to 1, or LLRs of 0 would decode to the all-zero word, whose CRC holds.
        message[i] = llr <= 0
        total += odds[np.uint8(llr)]
    return total / _ODDS_OF_A_TIE
