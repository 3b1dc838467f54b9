"""Decoders on the part of a 5G NR code's Tanner graph that was sent.

The parity-check matrix consists of square blocks. A block row whose parity bits were not sent tells
the decoder nothing, so it is left out. The mother code is the code with every row. A code block is
another thing: one of the codewords into which a long message is cut.
"""

from collections.abc import Sequence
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
    message = np.arange(subgraph.lifted.k, dtype=np.int32)
    return _Graph(subgraph.blocks(), message, inputs, subgraph.fillers).decoder(settings)


def pair_decoder(code_blocks: Sequence[tuple[Subgraph, Indices]], settings: Settings) -> Decoder:
    """Return a decoder of two superposed frames, which takes evidence on their bits in order.

    Each of the `code_blocks` is a subgraph and the positions of its sent bits in the mother code.
    They are decoded as one graph, since an Alamouti block or a timing offset ties the last symbol
    of one code block to the first of the next. The decisions are their messages, side by side.
    """
    return _side_by_side([_graph_with_repeats(*each) for each in code_blocks]).decoder(settings)


class _Graph(NamedTuple):
    """A parity-check matrix, and the roles of its columns in a decoder."""

    matrix: Circulants
    message: Indices
    """The columns whose decisions are wanted."""
    inputs: Indices
    """The columns on which there is evidence, in its order."""
    fillers: Indices
    """The columns that are known to be 0."""

    def decoder(self, settings: Settings) -> Decoder:
        """Return the decoder of this graph."""
        layout = CirculantLayout(self.matrix, settings, self.message, self.inputs, self.fillers)
        return Decoder(layout, settings)


def _graph_with_repeats(subgraph: Subgraph, positions: Indices) -> _Graph:
    """Return the graph of one code block that has a column for each of the sent `positions`.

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
    return _Graph(blocks, np.arange(subgraph.lifted.k, dtype=np.int32), inputs, subgraph.fillers)


def _side_by_side(graphs: Sequence[_Graph]) -> _Graph:
    """Return the graph whose matrix has those of `graphs`, of one lifting size, on its diagonal."""
    moved, first_row, first_column = [], 0, 0  # in blocks
    for (size, width, rows, columns, shifts), *roles in graphs:
        entries = rows + first_row, columns + first_column, shifts
        moved.append([*entries, *(role + first_column * size for role in roles)])
        first_row, first_column = first_row + int(rows.max()) + 1, first_column + width
    rows, columns, shifts, message, inputs, fillers = map(np.concatenate, zip(*moved, strict=True))
    return _Graph(Circulants(size, first_column, rows, columns, shifts), message, inputs, fillers)
