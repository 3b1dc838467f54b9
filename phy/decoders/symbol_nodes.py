"""The channel's side of joint LDPC decoding of two senders, A and B.

It turns `PairEvidence` into weights of the four states c_A + 2 c_B of each pair of code bits. A
group is the G bits of each sender that share their samples. A lane is one element of a vector.

With a_i, b_j = ±1 for the senders' bits (bit 0 is +1), the evidence means, up to a constant,

    2 ln p(y | a, b) = Σ_i llr_a[i] a_i + Σ_j llr_b[j] b_j − Σ_ij coupling[i, j] a_i b_j.

Bits that share their samples are joined by a symbol node, which trades messages with them like
a check. Given A's G bits, those of B are independent. So the node keeps 2G factors for each of
A's 2^G words, in place of 4^G likelihoods, and is still exact. Groups lie across lanes.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.
A vector has `WIDTH` lanes. `splat(x)` puts x in all of them, and `if_less(a, b, x, y)` is x in the
lanes where a < b and y in the others. Weights are unnormalised probabilities. They are scaled by
the large `UNIT` so that their products stay in range, and `TINY` is added so that none is zero.

`load_some` takes an array, an index and a count, and touches at most that many lanes.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Indices, aligned
from phy.decoders.circulant_layout import CirculantLayout
from phy.decoders.gather import gather, gather_states, load_states, scatter_states, store_states
from phy.decoders.layout import Layout, in_rows
from phy.decoders.pair_nodes import (
    TINY,
    UNIT,
    normalised,
    product,
    sparing,
)
from phy.simd.lanes import (
    WIDTH,
    Lanes,
    exp,
    if_less,
    larger,
    load,
    load_some,
    smaller,
    splat,
    store,
)
from phy.simd.parts import part

_LEAST = 1e-15
"""The least probability that the channel gives a state: three checks can overturn it."""


class Symbols(NamedTuple):
    """The arrays of one frame's symbol nodes.

    A block is WIDTH consecutive groups. Row block × G + i is about bit i of each group of a block.
    """

    bits: Indices
    """Each bit's index into the evidence, of shape (rows, WIDTH)."""
    variables: Indices
    """The offset of each bit's belief, of shape (rows, WIDTH)."""
    unknown: Floats
    """0 for the known zeros after the frame's end and otherwise 1, of shape (rows, WIDTH)."""
    factors: Floats
    """The factors of the likelihood, flattened from (blocks, 2^G, G, 2, WIDTH)."""
    messages: Floats
    """The messages from symbol nodes to variables, flattened from (rows, 4, WIDTH)."""
    scratch: Floats
    """Room for the intermediate results of one block."""


def symbols_for(layout: Layout | CirculantLayout, size: int) -> Symbols:
    """Return the arrays of the symbol nodes for groups of G = `size` bits."""
    # `layout.inputs` has each sent bit's position among the beliefs. The bits that pad the last
    # group and the last block get the unused position `layout.spare`. A belief has 4 floats.
    sent = len(layout.inputs)
    groups = -(-sent // size)
    # The first bit of each group, in rows of WIDTH. The last row is padded with `size * groups`.
    firsts = in_rows(size * np.arange(groups, dtype=np.int32), size * groups)
    bits = (firsts[:, None] + np.arange(size, dtype=np.int32)[:, None]).reshape(-1, WIDTH)
    positions = np.append(layout.inputs, np.int32(layout.spare))
    return Symbols(
        np.minimum(bits, size * groups - 1),
        4 * positions[np.minimum(bits, sent)],
        (bits < sent).astype(np.float32),
        aligned(2 * bits.size << size),
        aligned(4 * bits.size),
        # This covers `weigh_symbols`, with G (G + 2) + 2^G vectors, and `_update`, with 10 G.
        aligned(WIDTH * (size * (size + 10) + 2**size)),
    )


@part
def _coupling(coupling: Floats, i: int, j: int, group: int) -> Lanes:
    """Return coupling[i, j] of WIDTH groups from `group` on. `coupling` is (G, G, groups or 1)."""
    size, _, groups = coupling.shape
    if groups == 1:
        return splat(coupling[i, j, 0])
    return load_some(coupling, (i * size + j) * groups + group, groups - group)


@part
def weigh_bits(
    llr_a: Floats, llr_b: Floats, coupling: Floats, variables: Indices, channel: Floats
) -> None:
    """Write the likelihoods of each pair's four states to `channel`, for G = 1."""
    for row in range(len(variables)):
        at = row * WIDTH
        a, b = load_some(llr_a, at, len(llr_a) - at), load_some(llr_b, at, len(llr_b) - at)
        c = _coupling(coupling, 0, 0, at)
        # Each term less its maximum, so that a huge one does not round the others away.
        a0, a1, b0, b1 = smaller(a, 0), smaller(-a, 0), smaller(b, 0), smaller(-b, 0)
        same, differ = smaller(-c, 0), smaller(c, 0)
        # The log-likelihoods of the states 0 to 3. `same` applies if c_A = c_B.
        m0, m1, m2, m3 = a0 + b0 + same, a1 + b0 + differ, a0 + b1 + differ, a1 + b1 + same
        top = larger(larger(m0, m1), larger(m2, m3))
        p = _weight(m0 - top), _weight(m1 - top), _weight(m2 - top), _weight(m3 - top)
        scatter_states(channel, variables, row, p)


@part
def _weight(log_likelihood: Lanes) -> Lanes:
    """Return the weight of a state, from its log-likelihood relative to the likeliest state."""
    return exp(log_likelihood) * UNIT + UNIT * _LEAST


@part
def weigh_symbols(llr_a: Floats, llr_b: Floats, coupling: Floats, symbols: Symbols) -> None:
    """Fill `factors`: p(y | a, b) ∝ Π_j factors[block, a, j, b_j]."""
    bits, _, unknown, factors, _, scratch = symbols
    size = len(coupling)
    # The scratch holds the G × G couplings and then, from these offsets on, A's log-likelihood
    # ratios, B's, and the best log-likelihood for each word a.
    llr_a_at, llr_b_at, best_at = (
        size * size * WIDTH,
        size * (size + 1) * WIDTH,
        size * (size + 2) * WIDTH,
    )
    for block in range(len(bits) // size):
        for i in range(size):
            store(scratch, llr_a_at + i * WIDTH, gather(llr_a, bits, block * size + i))
            store(scratch, llr_b_at + i * WIDTH, gather(llr_b, bits, block * size + i))
            for j in range(size):
                store(scratch, (i * size + j) * WIDTH, _coupling(coupling, i, j, block * WIDTH))
        top = splat(-np.inf)
        for a in range(1 << size):
            likeliest = splat(0)  # ln p(y | a, b) for the best b
            for j in range(size):
                # `free` is 1 for a sent bit, and 0 for a padding bit that is known to be 0.
                free = load(unknown, (block * size + j) * WIDTH)
                llr = load(scratch, llr_a_at + j * WIDTH)
                # Add the term of A's bit j. A known zero cannot be 1, which −1e30 stands for.
                if a >> j & 1:
                    likeliest += if_less(0, free, smaller(-llr, 0), -1e30)
                else:
                    likeliest += free * smaller(llr, 0)
                # `zero` and `one` are the log-likelihoods of B's bit j, given the word a.
                llr = load(scratch, llr_b_at + j * WIDTH)
                interference = splat(0)
                for i in range(size):
                    interference += load(scratch, (i * size + j) * WIDTH) * (2 * (a >> i & 1) - 1)
                zero = free * smaller(llr, 0) + interference * 0.5
                one = if_less(0, free, smaller(-llr, 0) - interference * 0.5, -1e30)
                likeliest += larger(zero, one)
                odds = exp(-abs(zero - one))
                # The offset of factors[block, a, j, 0]. The likelier value of b_j gets 1.
                at = 2 * WIDTH * (((block << size) + a) * size + j)
                store(factors, at, if_less(zero, one, odds, 1))
                store(factors, at + WIDTH, if_less(zero, one, 1, odds))
            store(scratch, best_at + a * WIDTH, likeliest)
            top = larger(top, likeliest)
        for a in range(1 << size):
            # The two factors of bit 0 also carry the weight of the word a as a whole.
            weight = exp(load(scratch, best_at + a * WIDTH) - top) * UNIT
            at = 2 * WIDTH * ((block << size) + a) * size
            store(factors, at, load(factors, at) * weight)
            store(factors, at + WIDTH, load(factors, at + WIDTH) * weight)


@part
def update_symbols(symbols: Symbols, size: int, beliefs: Floats, replace: bool) -> None:
    """Compute the symbol nodes' messages, and multiply them into the beliefs.

    `size` is G, which must be 2 or 4. With `replace`, the beliefs still hold the nodes' previous
    messages, which are divided out first.
    """
    if size == 2:  # a constant, so that the loops unroll
        _update(symbols, 2, beliefs, replace)
    else:
        _update(symbols, 4, beliefs, replace)


@part
def _update(symbols: Symbols, size: int, beliefs: Floats, replace: bool) -> None:
    """Update every symbol node by the sum-product rule, as `update_symbols` describes."""
    _, variables, unknown, factors, messages, scratch = symbols
    # The scratch holds each bit's input and then, from these offsets on, the sums that become its
    # message, and two partial results for each bit.
    sums, partial = 4 * size * WIDTH, 8 * size * WIDTH
    for block in range(len(variables) // size):
        for j in range(size):
            row = block * size + j
            # A bit's input is its belief, without this node's last message.
            p = gather_states(beliefs, variables, row)
            if replace:
                old = load_states(messages, 4 * WIDTH * row)
                p = p[0] / old[0], p[1] / old[1], p[2] / old[2], p[3] / old[3]
            free = load(unknown, row * WIDTH)  # a known zero has no belief, only a spare place
            p = (
                if_less(0, free, p[0], 1),
                if_less(0, free, p[1], 0),
                if_less(0, free, p[2], 0),
                if_less(0, free, p[3], 0),
            )
            store_states(scratch, 4 * WIDTH * j, normalised(p))
            tiny = splat(TINY)
            store_states(scratch, sums + 4 * WIDTH * j, (tiny, tiny, tiny, tiny))
        for a in range(1 << size):
            # For the word a, `own` is bit j's factor times its input, summed over b_j. The forward
            # and the backward loop give each bit the product of `own` over the other bits.
            first = 2 * WIDTH * ((block << size) + a) * size
            others = splat(1)
            for j in range(size):
                store(scratch, partial + 2 * j * WIDTH, others)
                # `state` locates bit j's input for c_A = a_j and c_B = 0. c_B = 1 is 2 vectors on.
                at, state = first + 2 * WIDTH * j, WIDTH * (4 * j + (a >> j & 1))
                own = load(factors, at) * load(scratch, state)
                own += load(factors, at + WIDTH) * load(scratch, state + 2 * WIDTH)
                store(scratch, partial + (2 * j + 1) * WIDTH, own)
                others *= own
            after = splat(1)
            for j in range(size - 1, -1, -1):
                others = after * load(scratch, partial + 2 * j * WIDTH)
                for b in range(2):
                    state = sums + WIDTH * (4 * j + (a >> j & 1) + 2 * b)
                    factor = load(factors, first + WIDTH * (2 * j + b))
                    store(scratch, state, load(scratch, state) + others * factor)
                after *= load(scratch, partial + (2 * j + 1) * WIDTH)
        for j in range(size):
            # Send the normalised sums as the new messages, scaled by UNIT. `product(p, q, c)` is
            # p q + c, and `sparing` gives the full UNIT to the states that p already rules out.
            row, p = block * size + j, load_states(scratch, 4 * WIDTH * j)
            unit = splat(UNIT)
            new = normalised(load_states(scratch, sums + 4 * WIDTH * j))
            new = sparing(p, product(new, (unit, unit, unit, unit), UNIT * _LEAST), UNIT)
            store_states(messages, 4 * WIDTH * row, new)
            scatter_states(beliefs, variables, row, product(p, new, TINY))
