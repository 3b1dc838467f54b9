"""MacKay's alist format, which lists a matrix's ones twice: by column, then by row."""

import warnings

import numpy as np

from netsim.errors import InputError, InputWarning
from netsim.files.integers import Integers, Numbers
from netsim.files.text import FilePath
from phy.structure.matrix import ParityCheck

COLUMNS_FIRST = "# columns first"
"""Marks a matrix with more rows than columns, which would else pass for a transposed one."""

_HEAD = 4  # two sizes and two largest weights
_DAMAGED = "The file is damaged or cut short: fetch or write it again."


def parse_alist(file: Integers, columns_first: bool) -> ParityCheck:
    values = file.values
    if len(values) < _HEAD or values[:2].min() < 1:
        raise file.error(
            0,
            'this is not how a matrix file starts. An alist starts with "columns rows", a .qc file '
            'with "columns rows size". A matrix of 0 and 1 goes in the scenario, as code.matrix.',
        )
    sizes = int(values[0]), int(values[1])
    file.check_size(*sizes)
    transposed = sizes[0] < sizes[1] and not columns_first
    words = ("row", "column") if transposed else ("column", "row")
    weights = _weights(file, sizes, words)
    file.check_size(*sizes, ones=int(weights[0].sum()))
    first, second = _ones(file, sizes, weights, words)
    rows, columns = (first, second) if transposed else (second, first)
    checks, length = sizes if transposed else sizes[::-1]
    return ParityCheck(
        np.cumsum([0, *np.bincount(rows, minlength=checks)], dtype=np.int32),
        columns[np.lexsort((columns, rows))].astype(np.int32),
        np.ones(length, bool),
    )


def _weights(file: Integers, sizes: tuple[int, int], words: tuple[str, str]) -> list[Numbers]:
    if len(file.values) < _HEAD + sum(sizes):
        raise file.error(len(file.values), f"the file ends among the weights. {_DAMAGED}")
    weights = np.split(file.values[_HEAD : _HEAD + sum(sizes)], [sizes[0]])
    for side, start in enumerate([_HEAD, _HEAD + sizes[0]]):
        possible = (weights[side] >= 0) & (weights[side] <= sizes[1 - side])
        file.require(possible, start, f"cannot be the weight of a {words[side]}. {_DAMAGED}")
    if weights[0].sum() != weights[1].sum():
        raise file.error(
            _HEAD,
            f"the {words[0]} weights add up to {weights[0].sum()}, but the {words[1]} weights to "
            f"{weights[1].sum()}. Check them against the sizes on the first line.",
        )
    return weights


def _ones(
    file: Integers, sizes: tuple[int, int], weights: list[Numbers], words: tuple[str, str]
) -> tuple[Numbers, Numbers]:
    """Both indices of each one, from 0, once the two halves of the file are seen to agree."""
    start, ones = _HEAD + sum(sizes), int(weights[0].sum())
    body = file.values[start:]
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
