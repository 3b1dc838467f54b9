"""Choose the parity columns of a sparse matrix, and an order in which to solve for them.

After Richardson and Urbanke, "Efficient Encoding of Low-Density Parity-Check Codes": most checks
each give one parity bit by substitution, and the few that remain, the gap, form a dense system.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from phy.arrays import Indices, Mask
from phy.simd.jit import inline, kernel
from phy.structure.matrix import ParityCheck

Words = NDArray[np.uint64]

_SMALL_GAP = 512
"""Up to here the dense system costs little. The standard codes all stay below it."""


class Triangulation(NamedTuple):
    checks: Indices
    """The order of the checks: first one for each pivot, then the gap."""
    pivots: Indices
    """The column that each check gives, from columns that are not later pivots."""
    dense: Indices
    """The other parity columns."""
    inverse: NDArray[np.uint8]
    """(⌈gap / 8⌉, dense): bit j of [i, d] adds the syndrome of gap check 8i + j to column d."""


def triangulate(matrix: ParityCheck) -> Triangulation:
    """Put parity on the columns of lowest degree, which decode worst, and then on the last."""
    ones = np.ones(len(matrix.variables), bool)
    shape = matrix.checks, matrix.columns
    by_column = csr_array((ones, matrix.variables, matrix.starts), shape).tocsc()
    graph = matrix.starts, matrix.variables, by_column.indptr, by_column.indices
    degrees = np.diff(by_column.indptr)
    preferred = np.lexsort((-np.arange(matrix.columns), degrees))
    preferred = preferred[degrees[preferred] > 0]
    place = np.full(matrix.columns, matrix.columns)
    place[preferred] = np.arange(len(preferred))

    candidates = place < min(shape)
    solved, pivots = _peel(*graph, place, candidates)
    if matrix.checks - len(solved) > _SMALL_GAP:
        # A free choice among columns of equal degree shrinks the gap several times over.
        solved, pivots = _peel(*graph, place, degrees <= degrees[candidates].max(initial=0))

    gap = np.setdiff1d(np.arange(matrix.checks, dtype=np.int32), solved)
    free = preferred[~np.isin(preferred, pivots)]
    effects = _effects(matrix.starts, matrix.variables, matrix.columns, solved, pivots, gap, free)
    chosen, inverse = _invert(effects, len(gap))
    octets = inverse.astype("<u8").view(np.uint8)[:, : -(-len(gap) // 8)]
    return Triangulation(np.r_[solved, gap], pivots, free[chosen].astype(np.int32), octets.T.copy())


@kernel
def _peel(
    starts: Indices,
    variables: Indices,
    column_starts: Indices,
    column_checks: Indices,
    place: NDArray[np.int64],
    candidates: Mask,
) -> tuple[Indices, Indices]:
    """Solve the check with the fewest unknowns for its best one, and set its others aside."""
    checks = len(starts) - 1
    unknown = candidates.copy()
    unknowns = np.zeros(checks, np.int64)
    for check in range(checks):
        for column in variables[starts[check] : starts[check + 1]]:
            unknowns[check] += unknown[column]
    waiting = [unknowns[check] * checks + check for check in range(checks)]
    heapq.heapify(waiting)
    solved, pivots = np.empty(checks, np.int32), np.empty(checks, np.int32)
    count = 0
    while waiting:
        check = heapq.heappop(waiting) % checks
        pivot = -1
        for column in variables[starts[check] : starts[check + 1]]:
            if unknown[column]:
                unknown[column] = False
                if pivot < 0 or place[column] < place[pivot]:
                    pivot = column
                for other in column_checks[column_starts[column] : column_starts[column + 1]]:
                    unknowns[other] -= 1
                    if other != check and unknowns[other]:
                        heapq.heappush(waiting, unknowns[other] * checks + other)
        if pivot >= 0:
            solved[count], pivots[count] = check, pivot
            count += 1
    return solved[:count], pivots[:count]


@kernel
def _effects(
    starts: Indices,
    variables: Indices,
    columns: int,
    solved: Indices,
    pivots: Indices,
    gap: Indices,
    free: NDArray[np.int64],
) -> Words:
    """(free, ⌈gap / 64⌉): the gap checks that a free column flips once the pivots follow it."""
    effects = np.empty((len(free), (len(gap) + 63) // 64), np.uint64)
    for word in range(effects.shape[1]):
        flips = np.zeros(columns, np.uint64)
        for bit, check in enumerate(gap[64 * word : 64 * word + 64]):
            for column in variables[starts[check] : starts[check + 1]]:
                flips[column] ^= np.uint64(1 << bit)
        for step in range(len(solved) - 1, -1, -1):
            check, through_pivot = solved[step], flips[pivots[step]]
            for column in variables[starts[check] : starts[check + 1]]:
                flips[column] ^= through_pivot
        for i, column in enumerate(free):
            effects[i, word] = flips[column]
    return effects


@inline
def _dot(a: Words, b: Words) -> bool:
    total = np.uint64(0)
    for i in range(len(a)):
        total ^= a[i] & b[i]
    for shift in (32, 16, 8, 4, 2, 1):
        total ^= total >> np.uint64(shift)
    return bool(total & np.uint64(1))


@kernel
def _invert(effects: Words, gap: int) -> tuple[Indices, Words]:
    """The first independent effects, and a left inverse of them, by Gauss-Jordan elimination."""
    words = effects.shape[1]
    inverse = np.zeros((gap, words), np.uint64)
    for row in range(gap):
        inverse[row, row // 64] = 1 << row % 64
    chosen = np.empty(gap, np.int32)
    rank = 0
    for column, effect in enumerate(effects):
        found = rank
        while found < gap and not _dot(inverse[found], effect):
            found += 1
        if found == gap:
            continue
        pivot = inverse[found].copy()
        for i in range(words):
            inverse[found, i], inverse[rank, i] = inverse[rank, i], pivot[i]
        for row in range(gap):
            if row != rank and _dot(inverse[row], effect):
                for i in range(words):
                    inverse[row, i] ^= pivot[i]
        chosen[rank] = column
        rank += 1
    return chosen[:rank], inverse[:rank]
