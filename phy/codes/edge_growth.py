"""Progressive edge growth: build a Tanner graph edge by edge, keeping its cycles long.

This follows Hu, Eleftheriou and Arnold, "Regular and Irregular Progressive Edge-Growth Tanner
Graphs". Each new edge joins its column (variable node) to a check that is as far away as possible.

Here an edge takes a socket, which is a free place on a check, from a pool that is filled
beforehand. The check degrees therefore come out exactly. The same search also lifts a protograph,
with one pool for each entry of its base matrix.

`@kernel` compiles a function with numba, and `@part` compiles a helper into its callers.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Indices, Mask
from phy.simd.jit import kernel
from phy.simd.parts import part
from phy.structure.matrix import ParityCheck

MOST_EDGES = 5_000_000
"""The most ones that a matrix may have. The callers of `grow` refuse larger codes."""

_SEARCH_BUDGET = 600_000_000
"""The budget of search steps for a whole graph, which takes a few seconds.

Up to n ≈ 6000 columns, it allows an exhaustive search.
"""
_LEAST_STEPS = 1000
"""The least budget for one edge, however large the graph. It is enough to find 4-cycles."""
_SWAP_CANDIDATES = 300
"""The number of recent edges that are tried for a swap that avoids a 4-cycle."""
_UNREACHED = 1 << 30
"""The distance of a check that the search has not reached."""


class _Graph(NamedTuple):
    """A growing Tanner graph, as adjacency lists that have room for their final sizes.

    Column v has the checks `column_checks[column_starts[v]:column_starts[v + 1]]`. So far, check c
    has the columns `check_columns[check_starts[c]:check_ends[c]]`.
    """

    column_starts: Indices
    column_checks: Indices
    check_starts: Indices
    check_ends: Indices
    check_columns: Indices


def grow(degrees: Indices, pools: Indices, sockets: list[Indices], sent: Mask) -> ParityCheck:
    """Return a parity-check matrix whose columns have these `degrees`.

    Edges are numbered column by column, and edge e joins a check from the list `sockets[pools[e]]`.
    Each socket is used once, and earlier ones are preferred. `sent` marks the columns that are not
    punctured.

    Columns of low degree are joined first, because short cycles among them cause low-weight
    codewords and trapping sets.
    """
    column_starts = np.r_[0, np.cumsum(degrees)].astype(np.int32)
    pool_starts = np.cumsum([0, *map(len, sockets)], dtype=np.int32)
    free = np.concatenate(sockets).astype(np.int32)
    starts = np.r_[0, np.cumsum(np.bincount(free))].astype(np.int32)
    # Every check starts without columns, so its list ends where it starts.
    graph = _Graph(column_starts, np.empty_like(free), starts, starts[:-1].copy(), free.copy())
    order = np.argsort(degrees, kind="stable").astype(np.int32)
    steps = max(_SEARCH_BUDGET // len(free), _LEAST_STEPS)
    _grow(graph, order, pools.astype(np.int32), pool_starts, free, steps)
    # Sort each check's columns into rising order.
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return ParityCheck(starts, graph.check_columns[np.lexsort((graph.check_columns, rows))], sent)


@kernel
def _grow(
    graph: _Graph, order: Indices, pools: Indices, pool_starts: Indices, free: Indices, steps: int
) -> None:
    """Add all edges to `graph`, taking the columns in this `order`.

    `free` holds the sockets of all pools, and those of pool p are unused from `fronts[p]` on.
    `distance` counts the columns on the shortest path from the current column's checks to each
    check. Joining a check at distance 0 would make a double edge, and at distance 1 a 4-cycle.
    """
    checks = len(graph.check_ends)
    distance = np.full(checks, _UNREACHED, np.int32)
    penalty = np.zeros(checks, np.float32)
    queue, reached = np.empty(checks, np.int32), np.empty(checks, np.int32)
    fronts = pool_starts[:-1].copy()
    edge_at, column_at = np.empty_like(free), np.empty_like(free)  # for each used socket
    for column in order:
        first, end = graph.column_starts[column], graph.column_starts[column + 1]
        count = 0
        for edge in range(first, end):
            pool = pools[edge]
            front = fronts[pool]
            best = front + _farthest(graph, free[front : pool_starts[pool + 1]], distance, penalty)
            check = free[best]
            # Take that socket out of the pool. If it would close a 4-cycle or worse, try a swap.
            free[best] = free[front]
            if distance[check] <= 1:
                used = slice(pool_starts[pool], front)
                offered = check
                check = _swap_check(graph, offered, edge_at[used], column_at[used], distance)
                if distance[offered] == 0:  # one of this column's checks has a new neighbour
                    count = _search(
                        graph, column, offered, steps, distance, penalty, queue, reached, count
                    )
            edge_at[front], column_at[front] = edge, column
            fronts[pool] += 1
            graph.column_checks[edge] = check
            graph.check_columns[graph.check_ends[check]] = column
            graph.check_ends[check] += 1
            if edge + 1 < end:
                count = _search(
                    graph, column, check, steps, distance, penalty, queue, reached, count
                )
        for check in reached[:count]:
            distance[check] = _UNREACHED


@part
def _farthest(graph: _Graph, free: Indices, distance: Indices, penalty: Floats) -> int:
    """Return the index of the best of the next sockets in `free`.

    The best is on the farthest check. Ties go to the lowest degree, then the lowest cycle penalty.
    """
    best, best_key = 0, (np.int64(-1), np.int64(0), np.float64(0))
    for i, check in enumerate(free):
        if distance[check] == _UNREACHED:
            return i
        # Stop after as many sockets as there are checks, unless the best would be a double edge.
        if i >= len(distance) and best_key[0] > 0:
            break
        if distance[check] >= best_key[0]:
            degree = graph.check_ends[check] - graph.check_starts[check]
            key = (np.int64(distance[check]), -np.int64(degree), -np.float64(penalty[check]))
            if key > best_key:
                best, best_key = i, key
    return best


@part
def _search(
    graph: _Graph,
    column: int,
    source: int,
    steps: int,
    distance: Indices,
    penalty: Floats,
    queue: Indices,
    reached: Indices,
    count: int,
) -> int:
    """Update the distances by a breadth-first search from `source`, the column's newest check.

    The search ends after about `steps` edges. `reached[:count]` lists the checks that have a
    distance, and the new count is returned.

    A check's cycle penalty is a sum over its shortest paths, each weighted by 1 / degree² for every
    column on it. A cycle with many edges leading out of it does little harm, which is the idea of
    the approximate cycle extrinsic message degree (ACE) of Tian et al.
    """
    if distance[source] == _UNREACHED:
        reached[count] = source
        count += 1
    distance[source], penalty[source], queue[0] = 0, 1, source
    head, tail = 0, 1
    while head < tail and steps > 0:
        check = queue[head]
        head += 1
        depth = distance[check] + 1
        for i in range(graph.check_starts[check], graph.check_ends[check]):
            via = graph.check_columns[i]
            if via == column:
                continue
            first, end = graph.column_starts[via], graph.column_starts[via + 1]
            steps -= end - first
            weight = penalty[check] / np.float32((end - first) ** 2)
            for edge in range(first, end):
                other = graph.column_checks[edge]
                if distance[other] > depth:
                    if distance[other] == _UNREACHED:
                        reached[count] = other
                        count += 1
                    distance[other], penalty[other], queue[tail] = depth, weight, other
                    tail += 1
                elif distance[other] == depth:
                    penalty[other] += weight
    return count


@part
def _swap_check(
    graph: _Graph, check: int, edges: Indices, columns: Indices, distance: Indices
) -> int:
    """Swap a `check` that is too near with the check of an earlier edge, and return the latter.

    `edges` and `columns` describe the pool's earlier edges. If no swap helps, `check` is returned.
    The last sockets of a pool leave no choice, so only this keeps 4-cycles out to the end. Where a
    4-cycle cannot be avoided, the swap still avoids a double edge, which is always possible.
    """
    for least in (2, 1):  # the distance to reach: 2 avoids a 4-cycle, and 1 a double edge
        if distance[check] >= least:
            break
        oldest = max(len(edges) - _SWAP_CANDIDATES, 0) if least == 2 else 0
        for i in range(len(edges) - 1, oldest - 1, -1):
            edge, column = edges[i], columns[i]
            other = graph.column_checks[edge]
            if distance[other] >= least and _may_move(graph, column, edge, check, least):
                last = graph.check_ends[other] - 1
                for place in range(graph.check_starts[other], last):
                    if graph.check_columns[place] == column:
                        graph.check_columns[place] = graph.check_columns[last]
                graph.check_ends[other] = last
                graph.column_checks[edge] = check
                graph.check_columns[graph.check_ends[check]] = column
                graph.check_ends[check] += 1
                return other
    return check


@part
def _may_move(graph: _Graph, column: int, edge: int, check: int, least: int) -> bool:
    """Return whether `check` is at distance `least` or more from the column's other checks."""
    for own in range(graph.column_starts[column], graph.column_starts[column + 1]):
        kept = graph.column_checks[own]
        if kept == check:
            return False
        if least == 2 and own != edge:
            for i in range(graph.check_starts[kept], graph.check_ends[kept]):
                for j in range(graph.check_starts[check], graph.check_ends[check]):
                    if graph.check_columns[i] == graph.check_columns[j]:
                        return False
    return True
