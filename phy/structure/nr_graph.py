"""The mother code of 5G NR: an LDPC base graph, lifted for k message bits (3GPP TS 38.212).

A codeword consists of groups of Zc bits, one group for each column of the base graph, where Zc is
the lifting size. The message and its filler bits come first, and then one parity group for each
row. A position is the index of a bit in that codeword.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from phy.arrays import Indices
from phy.structure.nr_tables import GRAPH_1, GRAPH_2

SHORTEST = 17
"""The smallest k that is supported."""
LONGEST = {1: 8448, 2: 3840}
"""The most bits in one code block of each base graph."""
CORE_ROWS = 4
"""The first four rows share their parity groups. Each later row has a parity group of its own."""

_SET_OF_SIZE = {
    base << doublings: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}
"""The index of the set to which each lifting size belongs. Each set has its own shifts."""
_VERSION_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
"""For each base graph, the start k0 of redundancy versions 0 to 3, in units of Zc."""


def choose_graph(k: int, n: int) -> int:
    """Return the base graph, 1 or 2, for k message bits sent in n bits (section 7.2.2).

    k includes the CRC. There is one departure from the standard: a message that fits one block of
    graph 1 is never cut up. At rates up to 1/4 the standard cuts it into blocks of graph 2.
    """
    if k > LONGEST[1]:
        return 2 if 4 * k <= n else 1
    # The standard's limits of 292 and 3824 payload bits are 308 and 3840 with a CRC of 16 bits.
    return 2 if k <= 308 or (k <= LONGEST[2] and 100 * k <= 67 * n) else 1


class LiftedGraph(NamedTuple):
    """Base graph number `graph`, lifted to carry a message of `k` bits."""

    graph: int
    k: int
    size: int
    """The lifting size Zc."""

    @classmethod
    def for_message(cls, graph: int, k: int) -> "LiftedGraph":
        """Lift the base graph by the smallest size that section 5.2.2 allows for k bits."""
        if graph == 1:
            groups = 22
        elif k > 640:
            groups = 10
        elif k > 560:
            groups = 9
        else:
            groups = 8 if k > 192 else 6
        return cls(graph, k, min(size for size in _SET_OF_SIZE if groups * size >= k))

    @property
    def message_groups(self) -> int:
        """The number of base graph columns that hold the message and its filler bits."""
        return 22 if self.graph == 1 else 10

    @property
    def rows(self) -> int:
        """The number of rows of the base graph."""
        return 46 if self.graph == 1 else 42

    def entries(self) -> tuple[Indices, Indices, Indices]:
        """Return the row, column and shift of each circulant block, sorted by row and column.

        Check t of the block's row covers bit (t + shift) mod Zc of its column's group.
        """
        table = _table(self.graph, self.message_groups)
        return table[0], table[1], table[2 + _SET_OF_SIZE[self.size]] % self.size

    @property
    def buffer_bits(self) -> int:
        """The length of the circular buffer of rate matching, without filler bits."""
        return self.k + (self.rows - 2) * self.size  # the first two groups are never sent

    def start(self, rv: int) -> int:
        """Return where redundancy version `rv` starts in the circular buffer (table 5.4.2.1-2).

        The offset is in bits, and does not count filler bits.
        """
        k0, fillers_end = _VERSION_STARTS[self.graph][rv], self.message_groups - 2
        message = min(k0 * self.size, self.k - 2 * self.size)
        return message + max(k0 - fillers_end, 0) * self.size

    def positions(self, rv: int, first: int, n: int, bits_per_symbol: int) -> Indices:
        """Return the codeword positions of n sent bits, by rate matching (section 5.4.2).

        Bit selection begins `first` bits after the start of redundancy version `rv`. The standard's
        bit interleaver covers only whole symbols, so any bits beyond those come last, in their own
        order.
        """
        # The circular buffer lacks the first two groups, and here also the fillers.
        parity = self.message_groups * self.size
        buffer = np.r_[2 * self.size : self.k, parity : parity + self.rows * self.size]
        chosen = np.resize(np.roll(buffer.astype(np.int32), -(self.start(rv) + first)), n)
        whole = n - n % bits_per_symbol
        chosen[:whole] = chosen[:whole].reshape(bits_per_symbol, -1).T.ravel()
        return chosen

    def rows_for(self, positions: Indices) -> tuple[int, ...]:
        """Return the base graph rows that are needed to encode or decode these positions.

        They are the core rows, and each later row of whose parity group some bit is sent.
        """
        sent = np.bincount(positions // self.size)[self.message_groups + CORE_ROWS :]
        return *range(CORE_ROWS), *(CORE_ROWS + np.flatnonzero(sent)).tolist()


@cache
def _table(graph: int, message_groups: int) -> Indices:
    """Parse a base graph into (10, blocks): the row, the column and the shift in each of 8 sets."""
    entries = []
    for row, text in enumerate((GRAPH_1 if graph == 1 else GRAPH_2).split("|")):
        own_parity = [f"{message_groups + row}:0"] if row >= CORE_ROWS else []
        for entry in text.split() + own_parity:
            column, *shifts = map(int, entry.replace(":", ",").split(","))
            entries.append([row, column, *shifts * (8 // len(shifts))])
    return np.array(entries, np.int32).T.copy()
