"""Reads parity-check matrices that are written as a table of numbers.

There are three forms: the whole matrix of 0 and 1; the base matrix of a quasi-cyclic (QC) code,
whose entries are the cyclic shifts of Z × Z identity blocks; and the .qc file of the AFF3CT
simulator, which puts a line of sizes above such a base matrix and may end with a puncturing
pattern, which marks the code bits that are not sent.

To *lift* a base matrix is to expand each entry into its block. `file.numbers` holds all the file's
integers as one array, `values`, and how many stand on each line, `line_lengths`.
"""

import re
import warnings
from dataclasses import replace

import numpy as np

from netsim.errors import InputError, InputWarning
from netsim.files.matrix.integers import FORMATS_HINT, IntArray, IntegerStream
from netsim.files.matrix.matrix_file import MatrixFile, parity_check
from netsim.files.text import line_at
from phy.arrays import Mask
from phy.structure.matrix import ParityCheck

_QC_SIZES = 3  # the first line of a .qc file: block columns, block rows and Z
# A separator at the start of a line, or two in a row, with a number after them.
_EMPTY_CELL = re.compile(r"(?m)(?:^ *+[,;]|\d *+([,;\t]) *+\1)[,;\t ]*+-?\d")


def is_dense(file: MatrixFile) -> bool:
    """Return whether the file holds only 0 and 1, in rows that cannot be a line of sizes."""
    values, lengths = file.numbers.values, file.numbers.line_lengths
    binary = values.min() >= 0 and values.max() <= 1
    return binary and (lengths[0] > _QC_SIZES or 1 < lengths.min() == lengths.max())


def read_dense(file: MatrixFile) -> ParityCheck:
    """Read the whole matrix of 0 and 1, with one row on each line."""
    return file.from_dense(_read_table(file))


def is_shifts(file: MatrixFile) -> bool:
    """Return whether the file is a table of cyclic shifts without a line of sizes.

    Such a table has rows of equal length, or a -1 in its first row, which no size can be.
    """
    values, lengths = file.numbers.values, file.numbers.line_lengths
    if lengths[0] == _QC_SIZES and values[0] == _QC_SIZES and values[:_QC_SIZES].min() > 0:
        return False  # the sizes of a .qc file with three block columns
    rectangular = len(lengths) > 1 and 2 < lengths.min() == lengths.max()
    return rectangular or -1 in values[: lengths[0]]


def read_shifts(file: MatrixFile) -> ParityCheck:
    """Read a table of cyclic shifts, and lift it by the scenario's `code.lifting`."""
    table = _read_table(file)
    if file.lifting is None or file.lifting < 1:
        raise file.error(
            f"this looks like a table of cyclic shifts, {len(table)} by {table.shape[1]}, without "
            "its lifting size. Give the size of a block as code.lifting."
        )
    return _lift(file.numbers, 0, table, file.lifting)


def is_qc(file: MatrixFile) -> bool:
    """Return whether the first line holds three numbers, as the sizes of a .qc file do."""
    return file.numbers.line_lengths[0] == _QC_SIZES


def read_qc(source: MatrixFile) -> ParityCheck:
    """Read a .qc file: its sizes, its table of shifts, and its optional puncturing pattern."""
    file = source.numbers
    file.require(
        file.values[:_QC_SIZES] > 0,
        0,
        f"cannot be a size. {FORMATS_HINT}",
    )
    columns, rows, size = map(int, file.values[:_QC_SIZES])
    file.check_size(columns * size, rows * size)
    lengths = file.line_lengths[1 : rows + 1]
    wrong = np.flatnonzero(lengths != columns)  # the rows of another length
    if wrong.size:
        raise file.error(
            _QC_SIZES + wrong[0] * columns,
            f"this row has {lengths[wrong[0]]} shifts, but the first line gives {columns} block "
            "columns. Mend one of them.",
        )
    if len(lengths) < rows:
        raise file.error(
            len(file.values),
            f"the file ends after {len(lengths)} of its {rows} rows. Fetch or write it again.",
        )
    end = _QC_SIZES + rows * columns
    matrix = _lift(file, _QC_SIZES, file.values[_QC_SIZES:end].reshape(rows, columns), size)
    return replace(matrix, sent=_read_puncturing(file, end, columns, rows, size))


def _read_table(file: MatrixFile) -> IntArray:
    """Return the file's numbers in the shape (rows, columns). Every row must be complete."""
    lengths = file.numbers.line_lengths
    if empty := _EMPTY_CELL.search(file.text):
        raise InputError(
            f"{file.name}:{line_at(file.text, empty.start())}: a cell is empty. Fill in 0, or -1 "
            "in a table of shifts."
        )
    wrong = np.flatnonzero(lengths != lengths[0])  # the rows of another length
    if wrong.size:
        what = f"this row has {lengths[wrong[0]]} entries, but the first has {lengths[0]}"
        raise file.numbers.error(wrong[0] * lengths[0], f"{what}. Write each row on one line.")
    return file.numbers.values.reshape(len(lengths), -1)


def _lift(file: IntegerStream, start: int, table: IntArray, size: int) -> ParityCheck:
    """Expand a table of shifts into a matrix of circulant blocks, each Z × Z with Z = `size`.

    Row i of a block with shift s has its one in column (i + s) mod Z. A shift of -1 is a block of
    zeros. `start` is the index of the table's first number in the file, for messages.
    """
    file.require(table.ravel() >= -1, start, "is not a shift. Write -1 for an empty block.")
    shape = len(table) * size, table.shape[1] * size
    file.check_size(*shape[::-1], ones=int((table >= 0).sum()) * size)
    block_rows, block_columns = np.nonzero(table >= 0)
    row_in_block = np.arange(size)[:, None]
    # These three have the shape (Z, blocks that are not zero).
    column_in_block = (row_in_block + table[block_rows, block_columns]) % size
    rows = block_rows * size + row_in_block
    columns = block_columns * size + column_in_block
    return parity_check(shape, rows.ravel(), columns.ravel())


def _read_puncturing(file: IntegerStream, start: int, columns: int, rows: int, size: int) -> Mask:
    """Return which code bits are sent, shape (columns * size,), from a .qc file's last line.

    That line starts at number `start`. Each of its flags covers an equal part of the codeword: 1
    for sent and 0 for punctured. Without the line, every bit is sent.
    """
    flags = file.values[start:]
    if len(file.line_lengths) > rows + 2 or not ((flags == 0) | (flags == 1)).all():
        raise file.error(
            start,
            f"after the {rows} rows that the first line gives, only one line of 0 (punctured) and "
            "1 (sent) may follow. Check the number of rows.",
        )
    if 0 < len(flags) <= columns and columns * size % len(flags) == 0:
        if not flags.any():
            raise file.error(start, "every column is punctured. Write 1 for those that are sent.")
        return np.repeat(flags == 1, columns * size // len(flags))
    if len(flags):
        warnings.warn(
            f"{file.where(start)}: the puncturing line has {len(flags)} flags for {columns} block "
            f"columns, so it is ignored and every column is sent. To puncture, give one each.",
            InputWarning,
            stacklevel=4,
        )
    return np.ones(columns * size, bool)
