"""Iterative decoding of the UMTS turbo code, for a batch of frames.

Each lane (element) of a vector holds a frame, and takes the next one as soon as its own is done.
The inputs are log-likelihood ratios (LLRs), and a message may end in a cyclic redundancy check
(CRC).

A frame is done once both constituent decoders make the same decisions, and either

- its CRC holds, with under one wrong bit expected. Words that are still changing are never tested
  against the CRC, so a wrong word passes hardly more often than with one test at the end; or
- it has no CRC, and under 1e-7 wrong bits are expected.

A frame whose systematic bits are all clear and pass the CRC as received needs no lane at all.
Lanes never mix, so a frame's result does not depend on its batch.

A frame's doubt is the integer by which callers rank failed decodings, and soft values are the
extrinsic LLRs of its code bits.

A row of the decoder's arrays holds one code bit of all `WIDTH` lanes. The rows are, in order: the k
message bits, the tail inputs of both encoders, the first encoder's parity, and the second's. Each
encoder has steps = k + `TAIL_STEPS` trellis steps, with one parity bit each.
`input_rows` (2, steps) has the row that each encoder reads at each trellis step. `syndromes` (k,)
has what each message bit adds to the CRC's syndrome.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.

`if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others. `load_some` and
`store_some` take an array, an index and a count, and touch at most that many lanes.
"""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Indices, Llrs, Mask, aligned
from phy.decoders.bcjr import CHANNEL_LLR_LIMIT, STATES, TAIL_STEPS, map_pass
from phy.decoders.fixed_turbo import iterate_fixed
from phy.decoders.turbo_rows import DOUBT_PER_BIT, meets_crc, turbo_rows
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, clamp, exp, if_less, load, load_some, log, store, store_some

_RISK_WITH_CRC, _RISK_WITHOUT_CRC = 1.0, 1e-7
"""The risk, or expected number of wrong bits, below which a frame may stop."""
_CLEAR_LLR = 3.0
"""The |LLR|, in nats, from which a received bit counts as clear."""
_BLOCK = 256  # rows that stay in the first-level cache while all entering lanes are written

_Unsigned = NDArray[np.uint32]  # as indices, these spare numba its test for negative ones


def turbo_decode(
    llrs: Llrs,
    positions: Indices,
    k: int,
    crc: int,
    iterations: int,
    *,
    soft: bool = False,
    stop_early: bool = True,
    fixed: bool = False,
) -> tuple[Bits, Indices, Llrs]:
    """Decode (frames, n) LLRs of the bits at distinct `positions` of the rate-1/3 word.

    Returns the messages; the doubt, which is about 1000 times the expected number of wrong bits;
    and, if `soft`, the (frames, n) extrinsic LLRs. `fixed` chooses max-log on integers.
    `crc` is the number of CRC bits among the k message bits, or 0.
    """
    layout = turbo_rows(k, crc)
    input_rows, row_of_position, syndromes = layout
    llrs, rows = np.ascontiguousarray(llrs, np.float32), row_of_position[positions]
    messages, doubt = np.empty((len(llrs), k), np.uint8), np.zeros(len(llrs), np.int32)
    soft_llrs = np.empty((len(llrs), len(rows) if soft else 0), np.float32)

    waiting = np.arange(len(llrs))
    systematic = np.flatnonzero(rows < k)
    # A frame can skip decoding only if all its message bits were sent, a CRC can vouch for them,
    # and the caller wants neither soft values nor every iteration.
    if crc and stop_early and not soft and len(systematic) == k:
        columns = systematic[np.argsort(rows[systematic])].astype(np.uint32)
        waiting = np.flatnonzero(~_accept_clear_frames(llrs, columns, syndromes, messages))
    risk_limit = (_RISK_WITH_CRC if crc else _RISK_WITHOUT_CRC) if stop_early else 0.0
    results = messages, doubt, soft_llrs
    if len(waiting) and fixed:
        iterate_fixed(llrs, waiting, rows, layout, iterations, risk_limit, results)
    elif len(waiting):
        length = len(row_of_position)
        # The rows of the channel's odds, the priors, the forward metrics and the extrinsic odds.
        sizes = length, k + 2 * TAIL_STEPS, STATES * (k + TAIL_STEPS), length if soft else 0
        # `aligned` allocates for vector loads, and fills with 1: the odds of an unknown bit.
        # Punctured bits are never written, so they keep those odds.
        scratch = tuple(aligned(size * WIDTH, 1).reshape(size, WIDTH) for size in sizes)
        code = rows.astype(np.uint32), input_rows, syndromes
        _iterate(llrs, waiting, code, iterations, risk_limit, scratch, *results)
    return messages, doubt, soft_llrs


@kernel
def _accept_clear_frames(
    llrs: Llrs, columns: _Unsigned, syndromes: Indices, messages: Bits
) -> Mask:
    """Write hard decisions to `messages`, and return which frames are clear and pass the CRC.

    `columns` (k,) gives the column of `llrs` that holds each message bit.
    """
    accepted = np.empty(len(llrs), np.bool_)
    for frame in range(len(llrs)):
        received, message, unclear = llrs[frame], messages[frame], False
        for i in range(len(columns)):
            llr = received[columns[i]]
            message[i] = llr < 0
            unclear |= abs(llr) < np.float32(_CLEAR_LLR)
        accepted[frame] = not unclear and meets_crc(message, syndromes)
    return accepted


@inline
def _fill_lanes(
    llrs: Llrs, entering: Indices, rows: _Unsigned, channel: Floats, priors: Floats
) -> None:
    """Load frame `entering[lane]` into each lane where that is not −1.

    Its LLRs become odds P(1)/P(0) in the given `rows` of `channel`, and the priors start from
    those.
    """
    odds = np.empty(_BLOCK, np.float32)
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        for lane in range(WIDTH):
            if entering[lane] >= 0:
                first = entering[lane] * len(rows) + start
                for at in range(0, len(block), WIDTH):
                    llr = load_some(llrs, first + at, len(block) - at)
                    store(odds, at, exp(-clamp(llr, -CHANNEL_LLR_LIMIT, CHANNEL_LLR_LIMIT)))
                for i in range(len(block)):
                    channel[block[i], lane] = odds[i]
    # Reset the priors only in the entering lanes. The others are in the middle of a frame.
    frames = load(entering.astype(np.float32), 0)
    for at in range(0, priors.size, WIDTH):
        store(priors, at, if_less(frames, 0.0, load(priors, at), load(channel, at)))


@inline
def _read_soft_values(lane: int, extrinsic: Floats, rows: _Unsigned, llrs: Llrs) -> None:
    """Write one lane's extrinsic odds to `llrs`, as LLR = −ln(odds)."""
    for i in range(len(llrs)):
        llrs[i] = extrinsic[rows[i], lane]
    for at in range(0, len(llrs), WIDTH):
        store_some(llrs, at, len(llrs) - at, -log(load_some(llrs, at, len(llrs) - at)))


@kernel
def _iterate(
    llrs: Llrs,
    waiting: NDArray[np.intp],
    code: tuple[_Unsigned, Indices, Indices],
    iterations: int,
    risk_limit: float,
    scratch: tuple[Floats, ...],
    messages: Bits,
    doubt: Indices,
    soft_llrs: Llrs,
) -> None:
    """Decode the frames of `llrs` whose indices are in `waiting`, with exact `map_pass` steps.

    The results go to those frames' rows of `messages`, `doubt` and `soft_llrs`. A lane is idle
    while it has no iterations left.
    """
    rows, input_rows, syndromes = code
    channel, priors, alphas, extrinsic = scratch
    # Each message bit's entry of `decisions` is a bit mask, with one bit for each lane. So is
    # `changed`, which marks the lanes where the last pass altered a decision.
    decisions = np.zeros(len(syndromes), np.uint32)
    entering, risks = np.empty(WIDTH, np.int32), np.empty(WIDTH, np.float32)
    frame_in, iterations_left = np.zeros(WIDTH, np.int64), np.zeros(WIDTH, np.int64)
    started = finished = changed = 0
    while finished < len(waiting):
        started_before = started
        for lane in range(WIDTH):
            entering[lane] = -1
            if iterations_left[lane] == 0 and started < len(waiting):
                entering[lane] = frame_in[lane] = waiting[started]
                iterations_left[lane] = iterations
                started += 1
        if started > started_before:
            _fill_lanes(llrs, entering, rows, channel, priors)

        # Both passes multiply their extrinsic odds into this array.
        extrinsic.fill(1.0)
        for encoder in range(2):
            # The encoder's first parity row. `priors` has a row for each message and tail input,
            # and those rows are followed by `steps` parity rows for each encoder.
            parity_row = len(priors) + encoder * input_rows.shape[1]
            risk, changed = map_pass(
                input_rows[encoder], parity_row, channel, priors, alphas, decisions, extrinsic
            )
            store(risks, 0, risk)

        for lane in range(WIDTH):
            if iterations_left[lane] == 0:
                continue
            iterations_left[lane] -= 1
            settled = risks[lane] < risk_limit and not changed >> lane & 1
            if settled or iterations_left[lane] == 0:
                frame = frame_in[lane]
                message = messages[frame]
                for i in range(len(message)):
                    message[i] = decisions[i] >> lane & 1
                if iterations_left[lane] == 0 or meets_crc(message, syndromes):
                    doubt[frame] = risks[lane] * DOUBT_PER_BIT
                    _read_soft_values(lane, extrinsic, rows, soft_llrs[frame])
                    iterations_left[lane] = 0
                    finished += 1
