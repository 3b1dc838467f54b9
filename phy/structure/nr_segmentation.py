"""Code block segmentation of 5G New Radio (NR): how a long message is cut into code blocks.

It follows 3GPP TS 38.212, sections 5.2.2 and 5.4.2.1. The message is the standard's transport block
with its cyclic redundancy check (CRC). If it does not fit one block of the base graph, it is cut
into equal blocks, and each gets a CRC of its own. Every step is linear, so the blocks of the XOR of
two messages are the XORs of their blocks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phy.arrays import Bits, Mask
from phy.structure.crc import append_crc, crc_holds
from phy.structure.nr_graph import LONGEST, LiftedGraph

BLOCK_CRC = 24
"""The bits of each code block's own CRC, which is the standard's CRC24B."""


class Segmentation(NamedTuple):
    """A message of `k` bits, cut into `blocks` code blocks.

    >>> cut = Segmentation.of(12024, graph=1)
    >>> cut.blocks, cut.lifted.k, cut.lifted.size
    (2, 6036, 288)
    >>> cut.shares(24004, bits_per_symbol=4)
    [12000, 12004]
    """

    k: int
    blocks: int
    lifted: LiftedGraph
    """The mother code of every block. Its own `k` is the bits of a block, with the block's CRC."""

    @classmethod
    def of(cls, k: int, graph: int) -> "Segmentation":
        """Cut k bits into the fewest blocks that base graph number `graph` can carry."""
        if k <= LONGEST[graph]:
            return cls(k, 1, LiftedGraph.for_message(graph, k))
        blocks = -(-k // (LONGEST[graph] - BLOCK_CRC))
        return cls(k, blocks, LiftedGraph.for_message(graph, -(-k // blocks) + BLOCK_CRC))

    def split(self, messages: Bits) -> list[Bits]:
        """Cut messages (frames, k) into blocks with their CRCs, each as (frames, lifted.k).

        The standard has only sizes that divide evenly. For others, zeros complete the last block.
        """
        if self.blocks == 1:
            return [messages]
        padded = np.pad(messages, ((0, 0), (0, -self.k % self.blocks)))
        return [
            append_crc(piece, BLOCK_CRC, "nr_block") for piece in np.hsplit(padded, self.blocks)
        ]

    def join(self, blocks: Sequence[Bits]) -> Bits:
        """Undo `split`: return the messages (frames, k) that these blocks carry."""
        if self.blocks == 1:
            return blocks[0]
        return np.hstack([block[:, :-BLOCK_CRC] for block in blocks])[:, : self.k]

    def crcs_hold(self, blocks: Sequence[Bits]) -> Mask:
        """Return whether the CRCs of all blocks hold, as (frames,). A single block has none."""
        if self.blocks == 1:
            return np.ones(len(blocks[0]), bool)
        return np.logical_and.reduce([crc_holds(block, BLOCK_CRC, "nr_block") for block in blocks])

    def shares(self, n: int, bits_per_symbol: int) -> list[int]:
        """Return how many of a frame's n bits each block gets.

        The blocks share whole symbols as evenly as they can, and the later ones take what is left
        over. Any bits beyond the last whole symbol go to the last block.
        """
        symbols, loose_bits = divmod(n, bits_per_symbol)
        fewest, longer_blocks = divmod(symbols, self.blocks)
        each = [fewest] * (self.blocks - longer_blocks) + [fewest + 1] * longer_blocks
        bits = [bits_per_symbol * count for count in each]
        bits[-1] += loose_bits
        return bits
