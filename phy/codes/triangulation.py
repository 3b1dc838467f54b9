"""Choose the parity columns of a sparse parity-check matrix, and the order of solving for them.

This is the approximate triangulation of Richardson and Urbanke, "Efficient Encoding of Low-Density
Parity-Check Codes". Most checks each give one parity bit, their pivot, by back-substitution. The
few checks that remain, the gap, form a dense linear system over GF(2).

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.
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
"""Bit vectors, packed 64 bits to an element."""

_SMALL_GAP = 512
"""Up to this many checks, the dense system costs little. The standard codes all stay below it."""


class Triangulation(NamedTuple):
    """The steps by which an encoder finds the parity bits of a codeword."""

    checks: Indices
    """The checks in the order of solving: first one for each pivot, then those of the gap."""
    pivots: Indices
    """The column that each check solves for. A check covers no later pivot."""
    dense: Indices
    """The other parity columns, which the dense system gives."""
    inverse: NDArray[np.uint8]
    """The inverse of the dense system, packed into bytes of shape (⌈gap / 8⌉, dense columns).

    If bit j of entry [i, d] is set, the syndrome of gap check 8i + j is added to dense column d.
    """


def triangulate(matrix: ParityCheck) -> Triangulation:
    """Choose the parity columns, and return the steps that solve for them.

    Parity goes on the columns of lowest degree, because they decode worst. Among columns of equal
    degree, the last are preferred.
    """
    ones = np.ones(len(matrix.variables), bool)
    shape = matrix.checks, matrix.columns
    by_column = csr_array((ones, matrix.variables, matrix.starts), shape).tocsc()
    graph = matrix.starts, matrix.variables, by_column.indptr, by_column.indices
    degrees = np.diff(by_column.indptr)
    preferred = np.lexsort((-np.arange(matrix.columns), degrees))
    preferred = preferred[degrees[preferred] > 0]
    preference = np.full(matrix.columns, matrix.columns)
    preference[preferred] = np.arange(len(preferred))

    candidates = preference < min(shape)
    # Solve as many checks as possible by back-substitution. The rest form the gap.
    solved, pivots = _peel(*graph, preference, candidates)
    if matrix.checks - len(solved) > _SMALL_GAP:
        # A free choice among columns of equal degree shrinks the gap several times over.
        solved, pivots = _peel(*graph, preference, degrees <= degrees[candidates].max(initial=0))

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
    preference: NDArray[np.int64],
    candidates: Mask,
) -> tuple[Indices, Indices]:
    """Triangulate greedily, and return the solved checks in order, with their pivots.

    Only the `candidates` columns start as unknown. Each step takes the check with the fewest
    unknown columns, and makes the one with the lowest `preference` number its pivot. The check's
    other unknown columns count as known from then on.
    """
    checks = len(starts) - 1
    unknown = candidates.copy()
    unknowns = np.zeros(checks, np.int64)
    for check in range(checks):
        for column in variables[starts[check] : starts[check + 1]]:
            unknowns[check] += unknown[column]
    # The heap is ordered by a check's unknowns, and then by its number.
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
                if pivot < 0 or preference[column] < preference[pivot]:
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
    """Return which gap checks each `free` column flips, once the pivots have been substituted.

    A free column is one that is not a pivot. The result is packed as (free columns, ⌈gap / 64⌉).
    """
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
    """Return the inner product over GF(2) of two packed bit vectors."""
    total = np.uint64(0)
    for i in range(len(a)):
        total ^= a[i] & b[i]
    for shift in (32, 16, 8, 4, 2, 1):
        total ^= total >> np.uint64(shift)
    return bool(total & np.uint64(1))


@kernel
def _invert(effects: Words, gap: int) -> tuple[Indices, Words]:
    """Return the indices of the first linearly independent `effects`, and a left inverse of those.

    The method is Gauss-Jordan elimination over GF(2).
    """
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
