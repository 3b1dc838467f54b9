"""Rate matching and decoding of the code blocks of 5G New Radio (NR), for `phy.codes.nr`.

The mother code is a block's code before rate matching, and a position is the index of a bit in its
word. Decoders take log-likelihood ratios (LLRs), and give each frame a doubt: its number of
unsatisfied parity checks. They work on a `Subgraph`, the rows of the parity-check matrix that the
sent bits need.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.codes import nr_cascade
from phy.codes.nr_decoders import Subgraph, bit_decoder, pair_decoder
from phy.codes.nr_encoder import Encoder
from phy.decoders.fixed_min_sum import rounded_to_zero
from phy.decoders.ldpc import Decoder
from phy.decoders.repeats import add_repeats, runs_of
from phy.decoders.state import Settings
from phy.structure.nr_graph import LiftedGraph


class Selection(NamedTuple):
    """A block's rate matching: n bits of its circular buffer, from bit `first` of version `rv` on.

    Index arrays follow from it through bounded caches, so that a code holds none and pickles
    quickly.
    """

    lifted: LiftedGraph
    rv: int
    first: int
    n: int
    bits_per_symbol: int


def encode_block(selection: Selection, messages: Bits) -> Bits:
    """Encode a block's bits (frames, lifted.k), and return the sent ones as (frames, n)."""
    return _encoder(selection).encode(messages)


def decode_block(
    selections: Sequence[Selection], llrs: Sequence[Llrs], settings: Settings, cascade: bool
) -> tuple[Bits, Indices]:
    """Decode one block from the `selections` and LLRs (frames, n) of all its transmissions.

    Return its bits (frames, lifted.k) and the doubts. With `cascade`, the decoder of `settings` is
    given only the frames that a quicker one in fixed point fails.
    """
    subgraph, runs = _rate_recovery(*selections)
    received = np.ascontiguousarray(llrs[0] if len(llrs) == 1 else np.hstack(llrs), np.float32)
    if not cascade:
        return _decode(subgraph, settings, received, runs)
    messages, doubt = _decode(subgraph, nr_cascade.BYTES, received, runs)
    (again,) = doubt.nonzero()
    if len(again):
        messages[again], doubt[again] = _decode(subgraph, settings, received[again], runs)
    return messages, doubt


@lru_cache(maxsize=16)
def joint_decoder(selections: tuple[Selection, ...], settings: Settings) -> Decoder:
    """Return the decoder of two superposed frames, whose blocks have these `selections`."""
    sent = [(each.lifted, _positions(each)) for each in selections]
    code_blocks = [(Subgraph(lifted, lifted.rows_for(bits)), bits) for lifted, bits in sent]
    return pair_decoder(code_blocks, settings)


def _decode(
    subgraph: Subgraph, settings: Settings, llrs: Llrs, runs: Indices
) -> tuple[Bits, Indices]:
    """Decode LLRs (frames, n) that `runs` map to the subgraph. Return the messages and the doubts.

    The all-zero word meets every check, even if nothing was received. So an all-zero message gets
    a doubt that is higher by k − (the number of bits with a nonzero LLR), if that is positive.
    """
    messages, doubt = bit_decoder(subgraph, settings).decode(llrs, runs)
    for frame in np.flatnonzero(~messages.view(bool).any(axis=1)):
        sums = add_repeats(llrs[frame : frame + 1], runs, subgraph.width)
        heard = np.count_nonzero(np.abs(sums) > rounded_to_zero(settings))
        doubt[frame] += max(subgraph.lifted.k - heard, 0)
    return messages, doubt


@lru_cache(maxsize=256)
def _positions(selection: Selection) -> Indices:
    """Return the position in the mother code's word of each sent bit, as (n,)."""
    lifted, rv, first, n, bits_per_symbol = selection
    return lifted.positions(rv, first, n, bits_per_symbol)


@lru_cache(maxsize=256)
def _encoder(selection: Selection) -> Encoder:
    return Encoder(selection.lifted, _positions(selection))


@lru_cache(maxsize=256)
def _rate_recovery(*selections: Selection) -> tuple[Subgraph, Indices]:
    """Return the subgraph that decodes these transmissions, and the runs that map their LLRs to it.

    A run is a series of evenly spaced LLRs that belong to consecutive bits of the subgraph. The
    transmissions' LLRs are numbered one after the other.
    """
    lifted, positions = selections[0].lifted, [_positions(each) for each in selections]
    subgraph = Subgraph(lifted, lifted.rows_for(np.concatenate(positions)))
    runs, first_llr = [], 0
    for sent, selection in zip(positions, selections, strict=True):
        runs.append(runs_of(subgraph.bits(sent), selection.bits_per_symbol, first_llr))
        first_llr += len(sent)
    return subgraph, np.concatenate(runs)
