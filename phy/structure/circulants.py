"""A quasi-cyclic parity-check matrix, as a list of shifted identity blocks."""

import math
from typing import NamedTuple

import numpy as np

from phy.arrays import Indices
from phy.structure.matrix import ParityCheck


class Circulants(NamedTuple):
    """The non-zero blocks of a quasi-cyclic matrix, sorted by block row.

    Check t of a block's row covers bit (t + shift) mod `size` of the block's column.
    """

    size: int
    """The lifting size Z: each block has Z rows and Z columns."""
    block_columns: int
    """The width of the matrix, in blocks."""
    rows: Indices
    """Each non-zero block's block row. `columns` and `shifts` have the same order."""
    columns: Indices
    shifts: Indices

    def variables(self) -> Indices:
        """Return the column of the whole matrix for each block and each of its Z checks."""
        bits = (np.arange(self.size, dtype=np.int32) + self.shifts[:, None]) % self.size
        return self.columns[:, None] * self.size + bits


def find_circulants(matrix: ParityCheck, smallest: int) -> Circulants | None:
    """Return the matrix as blocks of the largest lifting size, if that is at least `smallest`.

    Every block must be zero or one shifted identity matrix.
    """
    common = math.gcd(matrix.checks, matrix.columns, len(matrix.variables))
    # Each non-zero entry has its column in `matrix.variables`, and its row in `checks`.
    checks = np.repeat(np.arange(matrix.checks), np.diff(matrix.starts))
    for size in range(common if len(checks) else 0, smallest - 1, -1):
        if common % size:
            continue
        blocks = checks // size * matrix.columns + matrix.variables // size
        shifts = (matrix.variables - checks) % size
        found, first, which, ones = np.unique(
            blocks, return_index=True, return_inverse=True, return_counts=True
        )
        # A shifted identity has `size` ones, all with the same shift.
        if (ones == size).all() and (shifts == shifts[first][which]).all():
            table = np.array([*np.divmod(found, matrix.columns), shifts[first]], np.int32)
            return Circulants(size, matrix.columns // size, *table)
    return None
