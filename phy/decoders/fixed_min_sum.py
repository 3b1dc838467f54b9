"""One iteration of fixed-point min-sum decoding of an LDPC code, on saturating bytes.

The rule is either normalised min-sum, or min-sum corrected towards sum-product. Log-likelihood
ratios (LLRs) are counted in quantiser steps. A belief is a variable's posterior LLR, a size is a
magnitude, and a lane is one element of a vector.

`graph.variables` lists the offsets of each check's beliefs. If it has ROTATED dimensions, the code
is quasi-cyclic, and a vector holds consecutive checks of one frame. A block column's beliefs then
lie in a ring buffer, so that a cyclic shift is one load. Otherwise each lane holds another frame.

`by_first_argument` picks a function at compile time, by the class of the rule. `filled(v, x)` is
a vector like v with x in every lane, and `fraction(x, n)` is x n/256. `if_equal(a, b, x, y)` is x
in the lanes where a = b, and y in the others. `times_sign(x, s)` is x with the sign of s applied.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Indices, Llrs
from phy.decoders.gather import ROTATED, message_offset, prefetch, read_offset, write_offset
from phy.decoders.layout import Graph
from phy.decoders.quantiser import Fixed, pivotal_size
from phy.decoders.state import Settings, State
from phy.simd.integer_lanes import (
    BYTES,
    TABLE_SIZE,
    Integers,
    filled,
    fraction,
    if_equal,
    larger_size,
    load,
    look_up,
    mean_size,
    narrowed,
    saturating_add,
    saturating_subtract,
    size,
    smaller_size,
    store,
    times_sign,
    widened,
)
from phy.simd.memory import local_array
from phy.simd.parts import as_int64, by_first_argument, part

PIVOT_STEPS = 9
"""The number of steps in a frame's pivotal |LLR|, for normalised min-sum.

That is about the weakest |LLR| that decoding needs (see `pivotal_size`). Fewer steps lose weak bits
to rounding, and more lose strong ones to saturation.
"""
STEPS_PER_NAT = 10
"""The resolution of the corrected rule, which needs true LLRs."""
_STRONGEST = 102
"""The largest |message|, in steps. It is below 127, so that a saturated belief less a check's own
message still leaves that check an extrinsic LLR."""
_WIDEST_UNROLLED = 19
"""The degree of the widest check whose loops are unrolled, which is the widest of the NR code."""
_UNROLLED_BYTES = _WIDEST_UNROLLED * BYTES
_LONGEST_LOOP = 10
"""The compiler unrolls no loop over more edges than this, so a wider check takes two loops."""


class ByteRule(NamedTuple):
    """The constants of a byte decoder. The class selects the kernel that is compiled.

    This class itself stands for normalised min-sum in the layered schedule.
    """

    scale: int
    """The factor on the messages of normalised min-sum, in 256ths."""
    top: int
    """The limit to which a check clips the |LLR|s that it receives."""
    channel_limit: int
    """The largest |LLR| from the channel, which one check can still overturn."""
    steps_per_nat: float
    """The quantiser's resolution, or 0 if each frame chooses its own."""
    corrections: Fixed
    """A `look_up` table of ln(1 + e^−x) in steps, for x of 0, 2, 4 … steps."""


class _Flooding(ByteRule):
    """Normalised min-sum in the flooding schedule."""


class _Corrected(ByteRule):
    """Min-sum with the correction terms of sum-product, which is always layered."""


def byte_rule(settings: Settings) -> ByteRule:
    """Return the rule that `settings` ask for."""
    scale = settings.scale if settings.min_sum else 1
    top = min(127, int(_STRONGEST / scale))
    # These are the fields `scale`, `top` and `channel_limit`. The last lies 6 steps below the
    # largest message, but is at least 32.
    limits = min(int(256 * scale + 0.5), 255), top, max(int(top * scale) - 6, 32)
    nats = 2 * (np.arange(BYTES) % TABLE_SIZE) / STEPS_PER_NAT
    corrections = np.rint(STEPS_PER_NAT * np.log1p(np.exp(-nats))).astype(np.int8)
    if not settings.min_sum:
        return _Corrected(*limits, float(STEPS_PER_NAT), corrections)
    return (ByteRule if settings.layered else _Flooding)(*limits, 0.0, corrections)


def rounded_to_zero(settings: Settings) -> float:
    """Return the largest |LLR|, in nats, that a decoder with these `settings` takes for 0."""
    return 0.5 / STEPS_PER_NAT if settings.fixed and not settings.min_sum else 0.0


@part
def steps_per_nat(rule: ByteRule, llrs: Llrs, k: int) -> float:
    """Return the resolution at which to quantise a frame that has `k` message bits."""
    return rule.steps_per_nat if rule.steps_per_nat else PIVOT_STEPS / pivotal_size(llrs, k)


class _CheckStart(NamedTuple):
    """Where one check's edges begin."""

    edge: int
    message: int
    """BYTES times `edge`, which is the offset of the first message in the layered schedule.

    It is counted separately, or the compiler would spend an address register on every edge.
    """


class _ByteWork(NamedTuple):
    """The arrays that the update of a check reads and writes, from `State` and `Graph`."""

    beliefs: Fixed
    messages: Fixed
    variables: Indices
    started: Integers
    """A mask on old messages: 0 in the lanes whose frame has none yet, and −1 in the others."""
    layered: bool


class _Heard(NamedTuple):
    """What a check has gathered from the LLRs of its edges so far."""

    sign: Integers
    """The XOR of the LLRs, which is negative where their product is."""
    least: Integers
    """The least |LLR|."""
    others: Integers
    """All the |LLR|s but the least, combined by the rule."""


class _Replies(NamedTuple):
    """A check's two messages, each with the sign of the product of all its LLRs."""

    least: Integers
    """The least |LLR|, by which the weakest edge is recognised."""
    to_least: Integers
    to_others: Integers


def _flood(rule: ByteRule, graph: Graph, state: State) -> None:
    """Run one flooding iteration: update all checks, and then all variables."""
    _update_checks(rule, graph, state, False)
    _update_variables(graph, state)


def _update_layers(rule: ByteRule, graph: Graph, state: State) -> None:
    """Run one layered iteration, in which each check updates its variables' beliefs at once."""
    _update_checks(rule, graph, state, True)


iterate_bytes = by_first_argument({ByteRule: _update_layers, _Flooding: _flood})
"""`iterate_bytes(rule, graph, state)` runs one iteration in the rule's schedule."""


@part
def _update_checks(rule: ByteRule, graph: Graph, state: State, layered: bool) -> None:
    """Replace all messages from checks."""
    # `count` vectors of checks with the same degree are updated in one call: a whole block row of a
    # quasi-cyclic code, and otherwise one vector.
    variables, started, count = graph.variables, load(state.started, 0), 1
    if variables.ndim == ROTATED:  # a quasi-cyclic code's frame starts with messages of zero
        started, count = filled(started, -1), graph.layer_size
    work = _ByteWork(state.beliefs, state.messages, variables, started, layered)
    # Scratch space on the stack, which the compiler can keep in registers if the loops unroll.
    registers = local_array(state.scratch, _UNROLLED_BYTES)
    first = _CheckStart(0, 0)
    for node in range(0, len(graph.check_degrees), count):
        degree = as_int64(graph.check_degrees[node])
        # Loops this short take far fewer instructions when their length is a constant.
        unrolled = degree if variables.ndim == ROTATED or 6 <= degree <= 7 else 0
        if unrolled == 3:
            _update_layer(rule, work, first, 3, count, registers)
        elif unrolled == 4:
            _update_layer(rule, work, first, 4, count, registers)
        elif unrolled == 5:
            _update_layer(rule, work, first, 5, count, registers)
        elif unrolled == 6:
            _update_layer(rule, work, first, 6, count, registers)
        elif unrolled == 7:
            _update_layer(rule, work, first, 7, count, registers)
        elif unrolled == 8:
            _update_layer(rule, work, first, 8, count, registers)
        elif unrolled == 9:
            _update_layer(rule, work, first, 9, count, registers)
        elif unrolled == 10:
            _update_layer(rule, work, first, 10, count, registers)
        elif unrolled == _WIDEST_UNROLLED:
            _update_layer(rule, work, first, _WIDEST_UNROLLED, count, registers)
        else:
            _update_layer(rule, work, first, degree, count, state.scratch)
        if variables.ndim == ROTATED and layered:
            # Each ring buffer that was written goes on past its end with a copy of its start.
            for edge in range(first.edge, first.edge + degree):
                ring = write_offset(variables, edge)
                store(work.beliefs, ring + graph.lifting_size, load(work.beliefs, ring))
        first = _after(first, count * degree)


@part
def _after(first: _CheckStart, edges: int) -> _CheckStart:
    """Return the start of the check that lies so many `edges` further on."""
    return _CheckStart(first.edge + edges, first.message + edges * BYTES)


@part
def _message_at(work: _ByteWork, first: _CheckStart, j: int) -> int:
    """Return the offset of the message along edge `j` of a check."""
    if work.layered:
        return first.message + j * BYTES
    return message_offset(work.variables, first.edge + j, 4, False)  # BYTES is 4 × WIDTH


@part
def _extrinsic(work: _ByteWork, first: _CheckStart, j: int) -> Integers:
    """Return what a check's variable `j` tells it: its belief, less the check's last message."""
    edge = first.edge + j
    prefetch(work.beliefs, work.variables, edge, 1)
    old = load(work.messages, _message_at(work, first, j)) & work.started
    return saturating_subtract(load(work.beliefs, read_offset(work.variables, edge)), old)


@part
def _send(work: _ByteWork, first: _CheckStart, j: int, message: Integers) -> None:
    """Replace a check's message, and in the layered schedule its share of the belief too."""
    edge, at = first.edge + j, _message_at(work, first, j)
    if work.layered:
        # A belief must stay the exact sum of the channel LLR and the stored messages, or each
        # iteration would shrink a saturated one. So a message changes only as much as its belief.
        old = load(work.messages, at) & work.started
        before = load(work.beliefs, read_offset(work.variables, edge))
        after = saturating_add(before, saturating_subtract(message, old))
        store(work.beliefs, write_offset(work.variables, edge), after)
        message = old + (after - before)
    store(work.messages, at, message)


def _smaller(rule: ByteRule, a: Integers, b: Integers) -> Integers:
    """Return min(a, b), which is how normalised min-sum combines two sizes."""
    return smaller_size(a, b)


def _box_plus(rule: ByteRule, a: Integers, b: Integers) -> Integers:
    """Return the size of a ⊞ b: min(a, b) − ln(1 + e^−|a − b|) + ln(1 + e^−(a + b))."""
    # The table's index is x/2. For x = |a − b| that is `half_sum - low`.
    low, half_sum, table = smaller_size(a, b), mean_size(a, b), load(rule.corrections, 0)
    gap_term = look_up(table, smaller_size(half_sum - low, TABLE_SIZE - 1))
    return low - gap_term + look_up(table, smaller_size(half_sum, TABLE_SIZE - 1))


def _scaled_sizes(rule: ByteRule, least: Integers, others: Integers) -> tuple[Integers, Integers]:
    """Return min-sum's |message| to the weakest edge, and that to the other edges."""
    return fraction(others, rule.scale), fraction(least, rule.scale)


def _box_plus_sizes(rule: ByteRule, least: Integers, others: Integers) -> tuple[Integers, Integers]:
    """Return the corrected rule's |message| to the weakest edge, and that to the other edges."""
    return others, _combine(rule, least, others)


_combine = by_first_argument({ByteRule: _smaller, _Corrected: _box_plus})
_message_sizes = by_first_argument({ByteRule: _scaled_sizes, _Corrected: _box_plus_sizes})


@part
def _update_layer(
    rule: ByteRule, work: _ByteWork, first: _CheckStart, degree: int, count: int, scratch: Fixed
) -> None:
    """Update `count` vectors of checks. Each sends one size to its weakest edge, one to the rest.

    Normalised min-sum scales the least |LLR| of the other edges. The corrected rule, known as
    approximate min*, sends the weakest edge the box-plus of the others, and the rest that of all.
    `scratch` has room for a vector for each edge.
    """
    top = filled(work.started, rule.top)
    split = min(degree, _LONGEST_LOOP)
    for _ in range(count):
        heard = _Heard(sign=filled(top, 0), least=top, others=top)
        heard = _listen(rule, work, first, range(split), heard, scratch)
        sign, least, others = _listen(rule, work, first, range(split, degree), heard, scratch)
        to_least, to_others = _message_sizes(rule, least, others)
        replies = _Replies(least, times_sign(to_least, sign), times_sign(to_others, sign))
        _reply(work, first, range(split), replies, scratch)
        _reply(work, first, range(split, degree), replies, scratch)
        first = _after(first, degree)


@part
def _listen(
    rule: ByteRule, work: _ByteWork, first: _CheckStart, edges: range, heard: _Heard, llrs: Fixed
) -> _Heard:
    """Return `heard` with the LLRs of some of a check's `edges` added, and keep those in `llrs`."""
    sign, least, others = heard
    for j in edges:
        llr = _extrinsic(work, first, j)
        store(llrs, j * BYTES, llr)
        sign ^= llr
        stronger = larger_size(least, size(llr))
        # Of the new |LLR| and the least so far, the larger joins `others`. At edge 0 there is no
        # such pair. At edge 1 `others` still holds the limit `rule.top`, which only clips.
        if j > 1:
            others = _combine(rule, others, stronger)
        elif j == 1:
            others = smaller_size(others, stronger)
        least = smaller_size(least, size(llr))
    return _Heard(sign, least, others)


@part
def _reply(
    work: _ByteWork, first: _CheckStart, edges: range, replies: _Replies, llrs: Fixed
) -> None:
    """Send the messages along some of a check's `edges`, whose `llrs` were kept by `_listen`."""
    for j in edges:
        llr = load(llrs, j * BYTES)
        message = if_equal(size(llr), replies.least, replies.to_least, replies.to_others)
        _send(work, first, j, times_sign(message, llr))


@part
def _update_variables(graph: Graph, state: State) -> None:
    """Set each belief to its channel LLR plus all its messages, saturating only the total."""
    edges, (channel, beliefs, messages, _, _) = graph.edges, state
    first = 0
    for node, degree in enumerate(graph.variable_degrees):
        belief = widened(load(channel, node * BYTES))
        for edge in range(first, first + degree):
            belief = saturating_add(belief, widened(load(messages, read_offset(edges, edge))))
        store(beliefs, node * BYTES, narrowed(belief))
        first += degree
