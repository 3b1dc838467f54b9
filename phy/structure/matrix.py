"""The sparse parity-check matrix of a low-density parity-check (LDPC) code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from phy.arrays import Bits, Indices, Mask


@dataclass(frozen=True, eq=False)
class ParityCheck:
    """A binary matrix in compressed sparse row form. Rows are checks, and columns are code bits.

    Check c covers the columns `variables[starts[c]:starts[c + 1]]`, in rising order.
    """

    starts: Indices
    variables: Indices
    sent: Mask
    """Whether each column is transmitted. A punctured column is not."""

    @classmethod
    def from_rows(
        cls, rows: Iterable[Iterable[int]], columns: int, sent: Sequence[bool] | Mask | None = None
    ) -> "ParityCheck":
        """Build a matrix from the column numbers, counted from 0, of the ones in each row."""
        lists = [sorted(row) for row in rows]
        return cls(
            np.cumsum([0, *map(len, lists)], dtype=np.int32),
            np.array([variable for row in lists for variable in row], np.int32),
            np.ones(columns, bool) if sent is None else np.array(sent, bool),
        )

    @classmethod
    def from_dense(cls, matrix: Sequence[Sequence[int]] | Bits) -> "ParityCheck":
        """Build a matrix from its rows of zeros and ones. No column is punctured."""
        return cls.from_rows(map(np.flatnonzero, matrix), len(matrix[0]))

    @property
    def columns(self) -> int:
        return len(self.sent)

    @property
    def checks(self) -> int:
        return len(self.starts) - 1

    def rows(self) -> list[Indices]:
        """Return the column numbers of the ones in each row."""
        return np.split(self.variables, self.starts[1:-1])
