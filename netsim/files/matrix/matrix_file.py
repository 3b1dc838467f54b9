"""A matrix file that is being read, and the conversion of its entries to a `ParityCheck`.

A `ParityCheck` is a code's binary parity-check matrix H in compressed sparse row form: row r has
its ones in the columns `variables[starts[r]:starts[r + 1]]`, and `sent` marks the columns that are
transmitted (not punctured). The reader of every matrix format takes a `MatrixFile`.
"""

import re
import warnings
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from netsim import limits
from netsim.errors import InputError, InputWarning
from netsim.files.matrix.integers import IntegerStream, check_size
from netsim.files.text import FilePath, decode, read_bytes
from phy.structure.matrix import ParityCheck

# The AFF3CT simulator appends this section to the matrices that it saves.
_TRAILER = re.compile(r"# *+Positions of the information bits.{0,40}+\n[\d\s]*+\Z", re.I)


class MatrixFile:
    """The contents of a matrix file as bytes (`data`), as `text` and as `numbers`.

    The last two are made on first use, since binary formats have neither. `lifting` is the
    scenario's `code.lifting`: the size of a circulant block, for a table of cyclic shifts.
    """

    def __init__(self, path: FilePath, lifting: int | None) -> None:
        self.name = str(path)
        self.lifting = lifting
        self.data = read_bytes(path, limits.DATA_FILE_BYTES)

    @cached_property
    def text(self) -> str:
        text, trailers = _TRAILER.subn("", decode(self.data, self.name))
        if trailers:
            self.warn(
                "the positions of the information bits are not used: the encoder finds its own. "
                "AFF3CT saves generator matrices so too; check that this one holds parity checks."
            )
        return text

    @cached_property
    def numbers(self) -> IntegerStream:
        return IntegerStream(self.text, self.name)

    def error(self, what: str) -> InputError:
        return InputError(f"{self.name}: {what}")

    def warn(self, what: str) -> None:
        warnings.warn(f"{self.name}: {what}", InputWarning, stacklevel=2)

    def from_dense(self, matrix: NDArray[np.generic]) -> ParityCheck:
        """Check that an array of shape (rows, columns) is binary, and convert it."""
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":  # boolean, integer or float
            what = f"this holds {matrix.dtype} in the shape {matrix.shape}"
            raise self.error(f"{what}. Save a matrix of 0 and 1, with rows and columns.")
        check_size(self.name, *matrix.shape[::-1], ones=int(np.count_nonzero(matrix)))
        rows, columns = np.nonzero(matrix)
        return self.from_entries(matrix.shape, rows, columns, matrix[rows, columns])

    def from_entries(
        self,
        shape: tuple[int, ...],
        rows: NDArray[np.integer],
        columns: NDArray[np.integer],
        values: NDArray[np.generic],
    ) -> ParityCheck:
        """Check and convert a sparse matrix, in which H[rows[i], columns[i]] = values[i]."""
        check_size(self.name, *shape[::-1], ones=int(np.count_nonzero(values)))
        ones = values != 0
        # Number the places row by row, so that an entry that is listed twice can be counted.
        flat_indices = rows[ones].astype(np.int64) * shape[1] + columns[ones]
        places, counts = np.unique(flat_indices, return_counts=True)
        not_binary = values[ones & (values != 1)]
        if not_binary.size or counts.max() > 1:
            what = f"holds {not_binary[0]}" if not_binary.size else "lists an entry twice"
            raise self.error(f"this matrix {what}. Only binary matrices, of 0 and 1, are read.")
        return parity_check(shape, *np.divmod(places, shape[1]))


def parity_check(
    shape: tuple[int, ...], rows: NDArray[np.integer], columns: NDArray[np.integer]
) -> ParityCheck:
    """Build a matrix from the row and column of each one, in any order. Nothing is punctured."""
    return ParityCheck(
        starts=np.cumsum([0, *np.bincount(rows, minlength=shape[0])], dtype=np.int32),
        variables=columns[np.lexsort((columns, rows))].astype(np.int32),  # by row, then by column
        sent=np.ones(shape[1], bool),
    )
