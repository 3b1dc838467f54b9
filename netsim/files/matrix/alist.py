"""MacKay's alist format, which lists a matrix's ones twice: by column, then by row."""

import warnings

import numpy as np

from netsim.errors import InputError, InputWarning
from netsim.files.matrix.integers import FORMATS_HINT, IntArray, IntegerStream
from netsim.files.matrix.matrix_file import MatrixFile, parity_check
from netsim.files.text import FilePath
from phy.structure.matrix import ParityCheck

COLUMNS_FIRST = "# columns first"
"""Marks a matrix with more rows than columns, which would else pass for a transposed one."""

_DAMAGED = "The file is damaged or cut short: fetch or write it again."


def has_field_size(file: MatrixFile) -> bool:
    """Non-binary tools start with "columns rows q". A .qc file has no such lines below."""
    values, lengths = file.numbers.values, file.numbers.line_lengths
    return lengths[:4].tolist() == [3, 2, *values[:2]] and len(lengths) > values[1] + 2


def read_alist(source: MatrixFile) -> ParityCheck:
    file, values = source.numbers, source.numbers.values
    head = 4 + has_field_size(source)  # the sizes, and the two largest weights
    if len(values) < head or values[:2].min() < 1:
        raise file.error(0, f"this is no known layout of a matrix. {FORMATS_HINT}")
    if head == 5 and values[2] != 2:
        raise file.error(0, f"this alist is over GF({values[2]}). Only binary matrices are read.")
    sizes = int(values[0]), int(values[1])
    file.check_size(*sizes)
    transposed = sizes[0] < sizes[1] and COLUMNS_FIRST not in source.text
    words = ("row", "column") if transposed else ("column", "row")
    weights = _weights(file, head, sizes, words)
    file.check_size(*sizes, ones=int(weights[0].sum()))
    first, second = _ones(file, head + sum(sizes), sizes, weights, words)
    return (
        parity_check(sizes, first, second)
        if transposed
        else parity_check(sizes[::-1], second, first)
    )


def _weights(
    file: IntegerStream, head: int, sizes: tuple[int, int], words: tuple[str, str]
) -> list[IntArray]:
    if len(file.values) < head + sum(sizes):
        raise file.error(len(file.values), f"the file ends among the weights. {_DAMAGED}")
    weights = np.split(file.values[head : head + sum(sizes)], [sizes[0]])
    for side, start in enumerate([head, head + sizes[0]]):
        possible = (weights[side] >= 0) & (weights[side] <= sizes[1 - side])
        file.require(possible, start, f"cannot be the weight of a {words[side]}. {_DAMAGED}")
    if weights[0].sum() != weights[1].sum():
        raise file.error(
            head,
            f"the {words[0]} weights add up to {weights[0].sum()}, but the {words[1]} weights to "
            f"{weights[1].sum()}. Check them against the sizes on the first line.",
        )
    return weights


def _ones(
    file: IntegerStream,
    start: int,
    sizes: tuple[int, int],
    weights: list[IntArray],
    words: tuple[str, str],
) -> tuple[IntArray, IntArray]:
    """Both indices of each one, from 0, once the two halves of the file are seen to agree."""
    ones = int(weights[0].sum())
    body = _without_padding_ones(file.values[start:], weights)
    # Zeros are padding, unless the count is right only with them.
    origin = 0 if len(body) == 2 * ones and body.min() == 0 and body.max() < max(sizes) else 1
    listed = np.count_nonzero(body) if origin else len(body)
    if listed not in (ones, 2 * ones):
        raise file.error(
            len(file.values),
            f"the weights call for {2 * ones} entries, but the lists hold {listed}. {_DAMAGED}",
        )
    places = start + (np.flatnonzero(body) if origin else np.arange(listed))
    halves = []
    for side, half in enumerate(places.reshape(-1, ones)):
        owners = np.repeat(np.arange(sizes[side]), weights[side])
        entries = file.values[half] - origin
        if (outside := half[(entries < 0) | (entries >= sizes[1 - side])]).size:
            raise file.error(
                outside[0],
                f"there is no {words[1 - side]} {file.values[outside[0]]}: the first line gives "
                f"{sizes[1 - side]}. Only binary matrices are read; is this one damaged?",
            )
        halves.append(entries * sizes[1] + owners if side else owners * sizes[1] + entries)

    def refuse(at: int, what: str) -> InputError:
        first, second = divmod(int(halves[0][at]), sizes[1])
        pair = f"{words[0]} {first + origin} lists {words[1]} {second + origin}"
        return file.error(places[at], f"{pair}{what}. {_DAMAGED}")

    order = np.argsort(halves[0], kind="stable")
    ordered = halves[0][order]
    if (repeats := order[1:][ordered[1:] == ordered[:-1]]).size:
        raise refuse(repeats[0], " twice")
    if len(halves) == 1:
        if (np.bincount(ordered % sizes[1], minlength=sizes[1]) != weights[1]).any():
            raise file.error(start, f"the lists do not fit the {words[1]} weights. {_DAMAGED}")
        warnings.warn(
            f"{file.name}: the lists by {words[1]} are missing, so only those by {words[0]} were "
            "read. Check that the file is whole.",
            InputWarning,
            stacklevel=4,
        )
    elif (ordered != np.sort(halves[1])).any():
        raise refuse(int(np.isin(*halves).argmin()), f", but that {words[1]} does not list it")
    return np.divmod(ordered, sizes[1])


def _without_padding_ones(body: IntArray, weights: list[IntArray]) -> IntArray:
    """Some tools pad short lists with 1. Only the weights tell those from entries."""
    if len(body) != sum(len(side) * side.max() for side in weights):
        return body
    spare = np.concatenate([(np.arange(side.max()) >= side[:, None]).ravel() for side in weights])
    return np.where(spare, 0, body) if (body[spare] == 1).all() and body.all() else body


def write_alist(matrix: ParityCheck, path: FilePath) -> None:
    """Columns first, and short lists padded with zeros: the form that most programs read."""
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
                    file.write(
                        " ".join(map(str, ones.tolist() + [0] * (widest - len(ones)))) + "\n"
                    )
            if matrix.checks > matrix.columns:
                print(COLUMNS_FIRST, file=file)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Name a file in a folder that you can "
            "write to."
        ) from None
    if punctured := int((~matrix.sent).sum()):
        warnings.warn(
            f"{path}: an alist cannot say that {punctured} of the {matrix.columns} columns are "
            "punctured. A code read from this file sends them all, so its rate is lower.",
            InputWarning,
            stacklevel=2,
        )
