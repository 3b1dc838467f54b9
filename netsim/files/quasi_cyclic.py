"""AFF3CT's .qc format: a table of cyclic shifts, and perhaps a line that says what is sent."""

import warnings

import numpy as np

from netsim.errors import InputWarning
from netsim.files.integers import Integers
from phy.arrays import Mask
from phy.structure.matrix import ParityCheck

_HEAD = 3


def parse_quasi_cyclic(file: Integers) -> ParityCheck:
    """Row i of a block with shift s has its one in column (i + s) mod Z. -1 is an empty block."""
    file.require(
        file.values[:_HEAD] > 0,
        0,
        'cannot be a size. A .qc file starts with "columns rows size", an alist with '
        '"columns rows". A matrix of 0 and 1 goes in the scenario, as code.matrix.',
    )
    columns, rows, size = map(int, file.values[:_HEAD])
    file.check_size(columns * size, rows * size)
    lengths = file.line_lengths[1 : rows + 1]
    if (wrong := np.flatnonzero(lengths != columns)).size:
        raise file.error(
            _HEAD + wrong[0] * columns,
            f"this row has {lengths[wrong[0]]} shifts, but the first line gives {columns} block "
            "columns. Mend one of them.",
        )
    if len(lengths) < rows:
        raise file.error(
            len(file.values),
            f"the file ends after {len(lengths)} of its {rows} rows. Fetch or write it again.",
        )
    end = _HEAD + rows * columns
    shifts = file.values[_HEAD:end]
    file.require(shifts >= -1, _HEAD, "is not a shift. Write -1 for an empty block.")
    file.check_size(columns * size, rows * size, ones=int((shifts >= 0).sum()) * size)

    variables = []
    table = shifts.reshape(rows, columns)
    for row in table:
        blocks = np.flatnonzero(row >= 0)
        variables.append((blocks * size + (np.arange(size)[:, None] + row[blocks]) % size).ravel())
    return ParityCheck(
        np.cumsum([0, *np.repeat((table >= 0).sum(axis=1), size)], dtype=np.int32),
        np.concatenate(variables).astype(np.int32),
        np.repeat(_sent_blocks(file, end, columns, rows), size),
    )


def _sent_blocks(file: Integers, start: int, columns: int, rows: int) -> Mask:
    flags = file.values[start:]
    if len(file.line_lengths) > rows + 2 or not ((flags == 0) | (flags == 1)).all():
        raise file.error(
            start,
            f"after the {rows} rows that the first line gives, only one line of 0 (punctured) and "
            "1 (sent) may follow. Check the number of rows.",
        )
    if len(flags) == columns:
        if not flags.any():
            raise file.error(start, "every column is punctured. Write 1 for those that are sent.")
        return flags == 1
    if len(flags):
        warnings.warn(
            f"{file.where(start)}: the puncturing line has {len(flags)} flags for {columns} block "
            f"columns, so it is ignored and every column is sent. To puncture, give one each.",
            InputWarning,
            stacklevel=4,
        )
    return np.ones(columns, bool)
