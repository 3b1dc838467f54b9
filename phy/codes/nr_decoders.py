"""Decoders on the part of a 5G NR code's Tanner graph that was sent.

The parity-check matrix consists of square blocks. A block row whose parity bits were not sent tells
the decoder nothing, so it is left out. The mother code is the code with every row.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phy.arrays import Indices
from phy.decoders.circulant_layout import CirculantLayout
from phy.decoders.ldpc import Decoder
from phy.decoders.state import Settings
from phy.structure.circulants import Circulants
from phy.structure.nr_graph import LiftedGraph


class Subgraph(NamedTuple):
    """Some block `rows` of an NR code, with the block columns of the message and of their parity.

    Its bits are the k message bits, then the parity bits of each row. The filler bits, which
    complete the last message column, are columns of the matrix but not bits.
    """

    lifted: LiftedGraph
    """The mother code's base graph: `rows` block rows of square blocks of side `size`, whose first
    `message_groups` block columns hold the message and the fillers."""
    rows: tuple[int, ...]

    @property
    def width(self) -> int:
        """The number of bits."""
        return self.lifted.k + len(self.rows) * self.lifted.size

    @property
    def fillers(self) -> Indices:
        """The columns of the matrix that hold filler bits."""
        k, size = self.lifted.k, self.lifted.size
        return np.arange(k, -(-k // size) * size, dtype=np.int32)

    def bits(self, positions: Indices) -> Indices:
        """Return the bit at each position of the mother code's word, or −1 where it has none."""
        lifted, k = self.lifted, self.lifted.k
        bit = np.full((lifted.message_groups + lifted.rows, lifted.size), -1, np.int32)
        bit.ravel()[:k] = np.arange(k)
        parity = np.arange(k, self.width).reshape(-1, lifted.size)
        bit[lifted.message_groups + np.array(self.rows)] = parity
        return bit.take(positions)

    def columns(self, bits: Indices) -> Indices:
        """Return the column of the matrix for each of these bits."""
        return np.where(bits < self.lifted.k, bits, bits + len(self.fillers))

    def blocks(self) -> Circulants:
        """Return the matrix. Block columns that hold only filler bits are left out."""
        size = self.lifted.size
        rows, groups, shifts = self.lifted.entries()
        first_bits = self.bits(groups * size)
        kept = np.isin(rows, self.rows) & (first_bits >= 0)
        columns = self.columns(first_bits[kept]) // size
        return Circulants(size, -(-self.width // size), rows[kept], columns, shifts[kept])


@lru_cache(maxsize=64)  # holds every rate of one k
def bit_decoder(subgraph: Subgraph, settings: Settings) -> Decoder:
    """Return a decoder that takes an LLR for each bit, and so serves every length with its rows."""
    inputs = subgraph.columns(np.arange(subgraph.width, dtype=np.int32))
    return _decoder(subgraph, subgraph.blocks(), inputs, settings)


def pair_decoder(subgraph: Subgraph, positions: Indices, settings: Settings) -> Decoder:
    """Return a decoder that takes evidence on the bits at `positions`, in that order.

    Evidence on whole symbols cannot be added up bit by bit. So each repeat of a block column is a
    column of its own, which checks of degree 2 tie to the first: the graph is still the exact one.
    """
    size, width, rows, columns, shifts = subgraph.blocks()
    inputs = subgraph.columns(subgraph.bits(positions))
    # `ranks` counts how often each input's column was sent before. Inputs of rank 1 or more move to
    # a new block column, one for each pair of a rank and an original block column.
    order = np.argsort(inputs, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(inputs[order], inputs[order])
    repeats, ranks = order[ranks > 0], ranks[ranks > 0]
    copies, which = np.unique(ranks * width + inputs[repeats] // size, return_inverse=True)
    inputs[repeats] = (width + which) * size + inputs[repeats] % size
    # Each new block column gets a block row of two unshifted blocks: its original and itself.
    ties = np.arange(len(copies))
    blocks = Circulants(
        size,
        width + len(ties),
        np.append(ties.repeat(2), len(ties) + rows),  # the ties are updated first
        np.append(np.stack([copies % width, width + ties], axis=1), columns),
        np.append(np.zeros(2 * len(ties), np.int32), shifts),
    )
    return _decoder(subgraph, blocks, inputs, settings)


def _decoder(
    subgraph: Subgraph, blocks: Circulants, inputs: Indices, settings: Settings
) -> Decoder:
    """Return a decoder of the k message bits, whose evidence is on the columns `inputs`."""
    message = np.arange(subgraph.lifted.k, dtype=np.int32)
    return Decoder(CirculantLayout(blocks, settings, message, inputs, subgraph.fillers), settings)
