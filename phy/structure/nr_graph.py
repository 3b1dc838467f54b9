"""The mother code of 5G NR: a base graph, lifted for k message bits (3GPP TS 38.212).

A word is groups of Zc bits: the message and its fillers, then one parity group for each row.
A position counts the bits of that word.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from phy.arrays import Indices
from phy.structure.nr_tables import GRAPH_1, GRAPH_2

SHORTEST = 17
LONGEST = {1: 8448, 2: 3840}
"""The largest k of each base graph."""
CORE_ROWS = 4
"""These rows share their parity groups. Each later row has one to itself."""

_SET_OF_SIZE = {
    base << doublings: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}
_VERSION_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}


def choose_graph(k: int, n: int) -> int:
    """Section 7.2.2, with the CRC counted in k. A single block above 3840 bits needs graph 1."""
    return 2 if k <= 308 or (k <= LONGEST[2] and 100 * k <= 67 * n) else 1


class LiftedGraph(NamedTuple):
    graph: int
    k: int
    size: int
    """The lifting size Zc."""

    @classmethod
    def for_message(cls, graph: int, k: int) -> "LiftedGraph":
        """With the smallest lifting size that section 5.2.2 allows."""
        groups = 22 if graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
        return cls(graph, k, min(size for size in _SET_OF_SIZE if groups * size >= k))

    @property
    def message_groups(self) -> int:
        return 22 if self.graph == 1 else 10

    @property
    def rows(self) -> int:
        return 46 if self.graph == 1 else 42

    def entries(self) -> tuple[Indices, Indices, Indices]:
        """The row, column and shift of each block, by row and then by column.

        Check t of the row covers bit (t + shift) mod Zc of the column's group.
        """
        table = _table(self.graph, self.message_groups)
        return table[0], table[1], table[2 + _SET_OF_SIZE[self.size]] % self.size

    @property
    def buffer_bits(self) -> int:
        """The length of the circular buffer, without fillers."""
        return self.k + (self.rows - 2) * self.size

    def start(self, rv: int) -> int:
        """Return the bits of the buffer, without fillers, before version `rv` (table 5.4.2.1-2)."""
        k0, fillers_end = _VERSION_STARTS[self.graph][rv], self.message_groups - 2
        message = min(k0 * self.size, self.k - 2 * self.size)
        return message + max(k0 - fillers_end, 0) * self.size

    def positions(self, rv: int, first: int, n: int, bits_per_symbol: int) -> Indices:
        """Rate matching (section 5.4.2): n bits, from `first` after the start of version `rv`.

        The standard has only whole symbols. Bits beyond those come last, in their own order.
        """
        # The circular buffer lacks the first two groups, and here also the fillers.
        parity = self.message_groups * self.size
        buffer = np.r_[2 * self.size : self.k, parity : parity + self.rows * self.size]
        chosen = np.resize(np.roll(buffer.astype(np.int32), -(self.start(rv) + first)), n)
        whole = n - n % bits_per_symbol
        chosen[:whole] = chosen[:whole].reshape(bits_per_symbol, -1).T.ravel()
        return chosen

    def rows_for(self, positions: Indices) -> tuple[int, ...]:
        """The rows that matter to these bits: the core, and each whose parity is among them."""
        sent = np.bincount(positions // self.size)[self.message_groups + CORE_ROWS :]
        return *range(CORE_ROWS), *(CORE_ROWS + np.flatnonzero(sent)).tolist()


@cache
def _table(graph: int, message_groups: int) -> Indices:
    """(10, entries): row, column and the shift in each set."""
    entries = []
    for row, text in enumerate((GRAPH_1 if graph == 1 else GRAPH_2).split("|")):
        own_parity = [f"{message_groups + row}:0"] if row >= CORE_ROWS else []
        for entry in text.split() + own_parity:
            column, *shifts = map(int, entry.replace(":", ",").split(","))
            entries.append([row, column, *shifts * (8 // len(shifts))])
    return np.array(entries, np.int32).T.copy()
