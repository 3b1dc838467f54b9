"""One iteration of LDPC belief propagation on pairs (c_A, c_B) of two senders' code bits.

State s = c_A + 2 c_B. A check convolves its inputs over XOR, which is a product after a
Walsh-Hadamard transform. A variable multiplies. Beliefs are four weights in any scale.

If both senders have the same gain, the states 1 and 2 are equally likely. Only rounding errors then
tell them apart, and the iterations amplify those. So a check's old message is divided out of a
belief to full precision: an approximate reciprocal would change the error rate.

A belief is a variable's posterior, and a lane is one of the WIDTH elements of a vector. Functions
with `stored` in their names leave the weights as they lie in memory, where a variable's four may be
side by side. `regrouped` converts between that form and one vector for each state. `graph` lists
the offsets of each check's beliefs in `variables`, and of each variable's messages in `edges`.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.

`if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others. `others(p)` is 1/p up to
a common factor: for each state, the product of the other three. The 4 that `prefetch` and
`message_offset` take is the number of vectors in a belief or a message.
"""

from phy.arrays import Floats, Indices
from phy.decoders.bitwise import reciprocal, rounded_product
from phy.decoders.gather import (
    States,
    gather_states,
    gather_stored,
    load_states,
    message_offset,
    others,
    prefetch,
    regrouped,
    scatter_states,
    store_states,
    stored_others,
    stored_sums,
)
from phy.decoders.layout import Graph
from phy.decoders.state import State
from phy.simd.lanes import WIDTH, Lanes, if_less, larger, load, splat, store
from phy.simd.parts import part

SCRATCH = 10 * WIDTH
"""The floats of scratch for each edge of a check.

Vectors 0 to 2 hold the spectrum of the edge's input, and 3 to 5 the product of the spectra before
it. In the layered schedule, 6 to 9 hold the normalised input.
"""
UNIT = 2.0**20
"""A message's mean weight: large, so that products of small weights stay in range."""
_FLOODED_UNIT = 2.0**8
"""A message's mean weight in flooding, whose beliefs multiply up to four messages unscaled."""
RULED_OUT = 1e-22
"""The probability below which the layered schedule stops pushing a state down."""
TINY = 1e-30
"""A weight that is added to beliefs, so that none is ever zero."""
CERTAIN_ZEROS = UNIT, TINY, TINY, TINY
"""The weights of a pair of bits that are known to be 0."""
_LEAST = 4e-7
"""A message's least weight over its mean weight, which is the transform's rounding error.

It keeps messages within 16 nats.
"""

Spectrum = tuple[Lanes, Lanes, Lanes]
"""The Walsh-Hadamard transform: the means of (−1)^c_A, (−1)^c_B and (−1)^(c_A + c_B)."""


@part
def product(p: States, q: States, plus: float) -> States:
    """Return p q + `plus` for each state."""
    return p[0] * q[0] + plus, p[1] * q[1] + plus, p[2] * q[2] + plus, p[3] * q[3] + plus


@part
def normalised(p: States) -> States:
    """Return the weights scaled to a sum of 1."""
    scale = 1 / ((p[0] + p[1]) + (p[2] + p[3]))
    return p[0] * scale, p[1] * scale, p[2] * scale, p[3] * scale


@part
def _times_if(started: Lanes, p: States, q: States) -> States:
    """Return p q in the lanes whose frame has `started` (has messages), and p in the others."""
    return (
        if_less(0, started, rounded_product(p[0], q[0]), p[0]),
        if_less(0, started, rounded_product(p[1], q[1]), p[1]),
        if_less(0, started, rounded_product(p[2], q[2]), p[2]),
        if_less(0, started, rounded_product(p[3], q[3]), p[3]),
    )


@part
def _reciprocals(p: States) -> States:
    return reciprocal(p[0]), reciprocal(p[1]), reciprocal(p[2]), reciprocal(p[3])


@part
def sparing(p: States, message: States, top: float) -> States:
    """Return the message, with the `top` weight for the states that p has ruled out already.

    `p` is the variable's normalised input, and `top` the largest weight that a message can have.
    A state below RULED_OUT thus falls no further, and its weight does not underflow.

    The message is limited, not the belief, since a layered belief must stay the product of the
    stored messages. Dividing many strong messages out of a clamped belief could flip its decision.
    """
    return (
        if_less(p[0], RULED_OUT, top, message[0]),
        if_less(p[1], RULED_OUT, top, message[1]),
        if_less(p[2], RULED_OUT, top, message[2]),
        if_less(p[3], RULED_OUT, top, message[3]),
    )


@part
def _absorb(scratch: Floats, at: int, before: Spectrum, p: States) -> tuple[Spectrum, Lanes]:
    """Take the input p of a check's next edge, in the forward pass.

    Store the spectrum of p and `before`, the product of the earlier spectra, at `at` in `scratch`.
    Return the product that includes p, and 1 / Σp.
    """
    # The transform's two stages: sums and differences over c_A, and then over c_B.
    low, high, low_gap, high_gap = p[0] + p[1], p[2] + p[3], p[0] - p[1], p[2] - p[3]
    scale = 1 / (low + high)
    a, b, both = (low_gap + high_gap) * scale, (low - high) * scale, (low_gap - high_gap) * scale
    store_states(scratch, at, (a, b, both, before[0]))
    store(scratch, at + 4 * WIDTH, before[1])
    store(scratch, at + 5 * WIDTH, before[2])
    return (before[0] * a, before[1] * b, before[2] * both), scale


@part
def _emit(scratch: Floats, at: int, after: Spectrum, unit: float) -> tuple[Spectrum, States]:
    """Compute a check's message on one edge, in the backward pass.

    `after` is `unit` times the product of the later edges' spectra. Return that product with this
    edge included, and the message: the inverse transform of the product over all other edges.
    """
    a = after[0] * load(scratch, at + 3 * WIDTH)
    b = after[1] * load(scratch, at + 4 * WIDTH)
    both = after[2] * load(scratch, at + 5 * WIDTH)
    low, high, low_gap, high_gap = unit + b, unit - b, a + both, a - both
    least = unit * _LEAST
    message = (
        larger(low + low_gap, least),
        larger(low - low_gap, least),
        larger(high + high_gap, least),
        larger(high - high_gap, least),
    )
    own = load_states(scratch, at)
    return (after[0] * own[0], after[1] * own[1], after[2] * own[2]), message


@part
def update_layers(graph: Graph, state: State) -> None:
    """Run a layered iteration: each check in turn replaces its messages in the beliefs.

    The messages are stored as one vector for each state.
    """
    variables, (_, beliefs, messages, scratch, _) = graph.variables, state
    started, first = load(state.started, 0), 0
    for degree in graph.check_degrees:
        spectrum = splat(1), splat(1), splat(1)
        for j in range(degree):
            edge, at = first + j, j * SCRATCH
            old = load_states(messages, 4 * WIDTH * edge)
            prefetch(beliefs, variables, edge, 4)
            # Divide the check's old message out of the belief: `others` is its reciprocal.
            p = _times_if(started, gather_states(beliefs, variables, edge), others(old))
            spectrum, scale = _absorb(scratch, at, spectrum, p)
            p = p[0] * scale, p[1] * scale, p[2] * scale, p[3] * scale
            store_states(scratch, at + 6 * WIDTH, p)
        spectrum = splat(UNIT), splat(UNIT), splat(UNIT)
        for j in range(degree - 1, -1, -1):
            edge, at = first + j, j * SCRATCH
            spectrum, message = _emit(scratch, at, spectrum, UNIT)
            p = load_states(scratch, at + 6 * WIDTH)
            message = sparing(p, message, 4 * UNIT)  # the four weights sum to 4 UNIT
            store_states(messages, 4 * WIDTH * edge, message)
            scatter_states(beliefs, variables, edge, product(p, message, TINY))
        first += degree


@part
def update_checks(graph: Graph, state: State) -> None:
    """Run the first half of a flooding iteration, which replaces all messages from checks."""
    variables, (_, beliefs, messages, scratch, _) = graph.variables, state
    started, first = load(state.started, 0), 0
    for degree in graph.check_degrees:
        spectrum = splat(1), splat(1), splat(1)
        for j in range(degree):
            edge = first + j
            prefetch(beliefs, variables, edge, 4)
            old = load_states(messages, message_offset(variables, edge, 4, False))
            old_reciprocal = stored_others(variables, old)
            p = _times_if(started, gather_stored(beliefs, variables, edge), old_reciprocal)
            spectrum, _ = _absorb(scratch, j * SCRATCH, spectrum, regrouped(variables, p))
        spectrum = splat(_FLOODED_UNIT), splat(_FLOODED_UNIT), splat(_FLOODED_UNIT)
        for j in range(degree - 1, -1, -1):
            spectrum, new = _emit(scratch, j * SCRATCH, spectrum, _FLOODED_UNIT)
            at = message_offset(variables, first + j, 4, False)
            store_states(messages, at, regrouped(variables, new))
        first += degree


@part
def _rescaled(edges: Indices, q: States) -> States:
    """Return the weights q, scaled so that each variable's four sum to about UNIT."""
    r = _reciprocals(stored_sums(edges, q))
    return q[0] * (UNIT * r[0]), q[1] * (UNIT * r[1]), q[2] * (UNIT * r[2]), q[3] * (UNIT * r[3])


@part
def update_variables(graph: Graph, state: State) -> None:
    """Run the second half of a flooding iteration: belief = channel × all messages."""
    edges, (channel, beliefs, messages, _, _) = graph.edges, state
    first = 0
    for node, degree in enumerate(graph.variable_degrees):
        q = load_states(channel, 4 * WIDTH * node)
        for j in range(degree):
            if j and j & 3 == 0:  # more than four messages could take all weights down to TINY
                q = _rescaled(edges, q)
            prefetch(messages, edges, first + j, 4)
            q = product(q, gather_stored(messages, edges, first + j), TINY)
        store_states(beliefs, 4 * WIDTH * node, q)
        first += degree
