"""Reads and writes MacKay's alist format, which lists a sparse matrix's ones twice.

    columns rows
    the largest column weight and the largest row weight
    the weight (number of ones) of each column
    the weight of each row
    for each column, the rows of its ones, counted from 1
    for each row, the columns of its ones

Some tools put the rows first. So the code speaks of side 0, which comes first in the file, and side
1. `sizes`, `weights` and `side_names` each hold one entry for each side.

The matrix is the parity-check matrix of a code. A `MatrixFile`'s `numbers` is an `IntegerStream`:
all the file's integers as one array, `values`. Its `error(index, text)` names the line of the
number at that index.
"""

import warnings

import numpy as np

from netsim.errors import InputError, InputWarning
from netsim.files.matrix.integers import FORMATS_HINT, IntArray, IntegerStream
from netsim.files.matrix.matrix_file import MatrixFile, parity_check
from netsim.files.text import FilePath
from phy.structure.matrix import ParityCheck

COLUMNS_FIRST = "# columns first"
"""A comment that marks a matrix with more rows than columns as not being transposed."""

_DAMAGED = "The file is damaged or cut short: fetch or write it again."


def has_field_size(file: MatrixFile) -> bool:
    """Return whether the file is an alist that starts with "columns rows q", for GF(q).

    GF(q) is the finite field of q elements. A quasi-cyclic (.qc) file also starts with three
    numbers, but an alist's lines of weights do not follow.
    """
    values, lengths = file.numbers.values, file.numbers.line_lengths
    # The first four lines hold three sizes, the two largest weights, and the weights of each side.
    starts_like_alist = lengths[:4].tolist() == [3, 2, *values[:2]]
    # A .qc file has at most values[1] rows of shifts, and two more lines.
    return starts_like_alist and len(lengths) > values[1] + 2


def read_alist(source: MatrixFile) -> ParityCheck:
    """Read an alist. If its first size is the smaller, the file is taken to list rows first."""
    file, values = source.numbers, source.numbers.values
    # The header is the two sizes, perhaps the field size, and the two largest weights.
    header_length = 5 if has_field_size(source) else 4
    if len(values) < header_length or values[:2].min() < 1:
        raise file.error(0, f"this is not a known matrix format. {FORMATS_HINT}")
    if header_length == 5 and values[2] != 2:
        raise file.error(0, f"this alist is over GF({values[2]}). Only binary matrices are read.")
    sizes = int(values[0]), int(values[1])
    file.check_size(*sizes)
    transposed = sizes[0] < sizes[1] and COLUMNS_FIRST not in source.text
    side_names = ("row", "column") if transposed else ("column", "row")
    weights = _read_weights(file, header_length, sizes, side_names)
    file.check_size(*sizes, ones=int(weights[0].sum()))
    along_0, along_1 = _read_ones(file, header_length + sum(sizes), sizes, weights, side_names)
    if transposed:
        return parity_check(sizes, rows=along_0, columns=along_1)
    return parity_check(sizes[::-1], rows=along_1, columns=along_0)


def _read_weights(
    file: IntegerStream, header_length: int, sizes: tuple[int, int], side_names: tuple[str, str]
) -> list[IntArray]:
    """Return the weights of both sides, after checking that they are possible and agree."""
    if len(file.values) < header_length + sum(sizes):
        raise file.error(len(file.values), f"the file ends among the weights. {_DAMAGED}")
    weights = np.split(file.values[header_length : header_length + sum(sizes)], [sizes[0]])
    for side, start in enumerate([header_length, header_length + sizes[0]]):
        possible = (weights[side] >= 0) & (weights[side] <= sizes[1 - side])
        file.require(possible, start, f"cannot be the weight of a {side_names[side]}. {_DAMAGED}")
    if weights[0].sum() != weights[1].sum():
        raise file.error(
            header_length,
            f"the {side_names[0]} weights add up to {weights[0].sum()}, but the {side_names[1]} "
            f"weights to {weights[1].sum()}. Check them against the sizes on the first line.",
        )
    return weights


def _read_ones(
    file: IntegerStream,
    start: int,
    sizes: tuple[int, int],
    weights: list[IntArray],
    side_names: tuple[str, str],
) -> tuple[IntArray, IntArray]:
    """Return the indices of every one along side 0 and along side 1, counted from 0.

    The lists begin at number `start` of the file. Those of both sides must describe the same
    matrix. If the lists of side 1 are missing, there is a warning.
    """
    ones = int(weights[0].sum())
    body = _without_padding_ones(file.values[start:], weights)
    # Indices count from 1 and zeros are padding, unless the number of entries is right only with
    # the zeros. Then indices count from 0.
    origin = 0 if len(body) == 2 * ones and body.min() == 0 and body.max() < max(sizes) else 1
    zeros_are_padding = origin == 1
    listed = np.count_nonzero(body) if zeros_are_padding else len(body)
    if listed not in (ones, 2 * ones):
        raise file.error(
            len(file.values),
            f"the weights call for {2 * ones} entries, but the lists hold {listed}. {_DAMAGED}",
        )
    # Where each entry that is not padding stands among the numbers of the file.
    file_indices = start + (np.flatnonzero(body) if zeros_are_padding else np.arange(listed))
    # The ones that each side lists. The one at index i of side 0 and j of side 1 is stored as the
    # single number i * sizes[1] + j.
    listed_ones = []
    for side, side_indices in enumerate(file_indices.reshape(-1, ones)):
        # For each entry: which list of this side holds it, and its index along the other side.
        list_numbers = np.repeat(np.arange(sizes[side]), weights[side])
        entries = file.values[side_indices] - origin
        outside = side_indices[(entries < 0) | (entries >= sizes[1 - side])]
        if outside.size:
            raise file.error(
                outside[0],
                f"there is no {side_names[1 - side]} {file.values[outside[0]]}: the first line "
                f"gives {sizes[1 - side]}. Only binary matrices are read; is this one damaged?",
            )
        if side == 0:
            listed_ones.append(list_numbers * sizes[1] + entries)
        else:
            listed_ones.append(entries * sizes[1] + list_numbers)

    def refuse(at: int, what: str) -> InputError:
        """Return an error about entry number `at` of side 0."""
        first, second = divmod(int(listed_ones[0][at]), sizes[1])
        pair = f"{side_names[0]} {first + origin} lists {side_names[1]} {second + origin}"
        return file.error(file_indices[at], f"{pair}{what}. {_DAMAGED}")

    order = np.argsort(listed_ones[0], kind="stable")
    ordered = listed_ones[0][order]
    repeats = order[1:][ordered[1:] == ordered[:-1]]
    if repeats.size:
        raise refuse(repeats[0], " twice")
    if len(listed_ones) == 1:
        if (np.bincount(ordered % sizes[1], minlength=sizes[1]) != weights[1]).any():
            raise file.error(start, f"the lists do not fit the {side_names[1]} weights. {_DAMAGED}")
        warnings.warn(
            f"{file.name}: the lists by {side_names[1]} are missing, so only those by "
            f"{side_names[0]} were read. Check that the file is whole.",
            InputWarning,
            stacklevel=4,
        )
    elif (ordered != np.sort(listed_ones[1])).any():
        first_unmatched = int(np.isin(*listed_ones).argmin())
        raise refuse(first_unmatched, f", but that {side_names[1]} does not list it")
    return np.divmod(ordered, sizes[1])


def _without_padding_ones(body: IntArray, weights: list[IntArray]) -> IntArray:
    """Replace padding by 0 where a tool has padded short lists with 1.

    Only the weights can tell such padding from entries.
    """
    padded_length = sum(len(side) * side.max() for side in weights)
    if len(body) != padded_length:
        return body
    # Each list is as long as its side's largest weight. What follows its own weight is padding.
    padding = np.concatenate([(np.arange(side.max()) >= side[:, None]).ravel() for side in weights])
    padded_with_ones = (body[padding] == 1).all() and body.all()
    return np.where(padding, 0, body) if padded_with_ones else body


def write_alist(matrix: ParityCheck, path: FilePath) -> None:
    """Write an alist in the form that most programs read: columns first, padded with zeros."""
    # The matrix has `checks` rows. Row r has its ones in the columns
    # variables[starts[r]:starts[r + 1]].
    row_weights = np.diff(matrix.starts)
    column_weights = np.bincount(matrix.variables, minlength=matrix.columns)
    rows = np.repeat(np.arange(matrix.checks), row_weights)
    by_column = rows[np.argsort(matrix.variables, kind="stable")]
    try:
        with open(path, "w", encoding="ascii", newline="\n") as file:
            print(matrix.columns, matrix.checks, file=file)
            print(column_weights.max(), row_weights.max(initial=0), file=file)
            print(*column_weights, file=file)
            print(*row_weights, file=file)
            for entries, weights in (by_column, column_weights), (matrix.variables, row_weights):
                widest = weights.max(initial=0)
                for ones in np.split(entries + 1, np.cumsum(weights)[:-1]):
                    padded = ones.tolist() + [0] * (widest - len(ones))
                    file.write(" ".join(map(str, padded)) + "\n")
            if matrix.checks > matrix.columns:
                print(COLUMNS_FIRST, file=file)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Name a file in a folder that you can "
            "write to."
        ) from None
    # A punctured column is a code bit that is not transmitted.
    if punctured := int((~matrix.sent).sum()):
        warnings.warn(
            f"{path}: an alist cannot say that {punctured} of the {matrix.columns} columns are "
            "punctured. A code read from this file sends them all, so its rate is lower.",
            InputWarning,
            stacklevel=2,
        )
