"""One iteration of min-sum on saturating bytes: normalised, or corrected towards sum-product."""

from typing import NamedTuple

from phy.arrays import Indices
from phy.decoders.gather import ROTATED, message_offset, read_offset, write_offset
from phy.decoders.layout import Graph
from phy.decoders.parts import part
from phy.decoders.quantiser import Fixed
from phy.decoders.state import Settings, State
from phy.simd.integer_lanes import (
    BYTES,
    Integers,
    excess,
    filled,
    fraction,
    if_equal,
    larger_size,
    load,
    narrowed,
    quarter,
    saturating_add,
    saturating_subtract,
    size,
    smaller_size,
    store,
    times_sign,
    widened,
)

PIVOT_STEPS = 9
"""The steps in a frame's pivotal |LLR|, for normalised min-sum. Fewer lose weak bits to rounding,
and more lose strong ones to saturation."""
STEPS_PER_NAT = 8
"""The resolution of the corrected rule, which needs true LLRs."""
_KNEE = 22
"""In steps: ln(1 + e^−x) is taken as max(0, _KNEE − x) / 4."""
_STRONGEST = 102
"""The largest message. It leaves a full belief something to tell the check that filled it."""


class ByteLimits(NamedTuple):
    """The constants of a byte decoder."""

    scale: int
    """The factor on the messages of normalised min-sum, in 256ths."""
    top: int
    """A check treats a larger |LLR| as this."""
    channel: int
    """The largest |LLR| from the channel, which one check can still overturn."""


def byte_limits(settings: Settings) -> ByteLimits:
    """Return the factor on messages and the largest LLRs, in steps."""
    scale = settings.scale if settings.min_sum else 1
    top = min(127, int(_STRONGEST / scale))
    return ByteLimits(min(int(256 * scale + 0.5), 255), top, max(int(top * scale) - 6, 32))


@part
def update_checks(
    graph: Graph, state: State, limits: ByteLimits, layered: bool, corrected: bool
) -> None:
    """Replace all messages from checks. The two flags must be constants, for the sake of speed."""
    _, beliefs, messages, scratch, started = state
    rest = scratch, beliefs, messages, graph.variables, load(started, 0), limits, layered, corrected
    first = 0
    for degree in graph.check_degrees:
        # The usual degrees at rate 1/2 gain 5% from being constants.
        unrolled = degree if graph.variables.ndim != ROTATED else 0
        if unrolled == 6:
            _update_check(first, 6, *rest)
        elif unrolled == 7:
            _update_check(first, 7, *rest)
        else:
            _update_check(first, int(degree), *rest)
        first += degree


@part
def _box_plus(a: Integers, b: Integers) -> Integers:
    """Return the size of a ⊞ b: min(a, b) − ln(1 + e^−|a − b|) + ln(1 + e^−(a + b))."""
    low, high = smaller_size(a, b), larger_size(a, b)
    return low - quarter(smaller_size(excess(low + filled(a, _KNEE), high), low + low))


@part
def _update_check(
    first: int,
    degree: int,
    llrs: Fixed,
    beliefs: Fixed,
    messages: Fixed,
    variables: Indices,
    started: Integers,
    limits: ByteLimits,
    layered: bool,
    corrected: bool,
) -> None:
    """Update one vector of checks, with two sizes of message: to the weakest edge, and the rest.

    Normalised min-sum scales the least |LLR| of the other edges. The corrected rule sends the
    weakest edge the box-plus of the others, and all others the box-plus of all edges (Jones,
    Vallés, Smith and Villasenor, "Approximate-min* constraint node updating for LDPC code
    decoding").
    """
    sign, least = filled(started, 0), filled(started, limits.top)
    others = least
    for j in range(degree):
        old = load(messages, message_offset(variables, first + j, 4, layered)) & started
        llr = saturating_subtract(load(beliefs, read_offset(variables, first + j)), old)
        store(llrs, j * BYTES, llr)
        sign ^= llr
        stronger = larger_size(least, size(llr))
        others = _box_plus(others, stronger) if corrected else smaller_size(others, stronger)
        least = smaller_size(least, size(llr))
    if corrected:
        to_others, to_least = _box_plus(least, others), others
    else:
        to_others, to_least = fraction(least, limits.scale), fraction(others, limits.scale)
    to_others, to_least = times_sign(to_others, sign), times_sign(to_least, sign)
    for j in range(degree):
        llr, at = load(llrs, j * BYTES), message_offset(variables, first + j, 4, layered)
        message = times_sign(if_equal(size(llr), least, to_least, to_others), llr)
        if layered:
            # A belief must stay the exact sum of what is stored, or each iteration would wear a
            # full one down. So a message changes only by as much as the belief has room for.
            old = load(messages, at) & started
            before = load(beliefs, read_offset(variables, first + j))
            after = saturating_add(before, saturating_subtract(message, old))
            store(beliefs, write_offset(variables, first + j), after)
            message = old + (after - before)
        store(messages, at, message)


@part
def update_variables(graph: Graph, state: State) -> None:
    """The second half of a flooding iteration."""
    edges, (channel, beliefs, messages, _, _) = graph.edges, state
    first = 0
    for node, degree in enumerate(graph.variable_degrees):
        belief = widened(load(channel, node * BYTES))
        for edge in range(first, first + degree):
            belief = saturating_add(belief, widened(load(messages, read_offset(edges, edge))))
        store(beliefs, node * BYTES, narrowed(belief))
        first += degree
