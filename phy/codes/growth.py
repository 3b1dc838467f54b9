"""Join columns to checks one edge at a time, each closing the longest cycle that it can.

After Hu, Eleftheriou and Arnold, "Regular and Irregular Progressive Edge-Growth Tanner Graphs".
Here an edge takes a socket from a pool that is filled beforehand. So the check degrees come out
exactly, and the same search lifts a protograph, with one pool for each entry of its base matrix.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Indices, Mask
from phy.simd.jit import inline, kernel
from phy.structure.matrix import ParityCheck

MOST_EDGES = 5_000_000

_EFFORT = 600_000_000
"""Steps of search for a whole graph: a few seconds. Up to n ≈ 6000 the search is exhaustive."""
_LEAST_STEPS = 1000
"""For one edge, however many there are: enough to see 4-cycles."""
_TRADES = 300
_FAR = 1 << 30


class _Graph(NamedTuple):
    """Both adjacency lists, each with room for its final size."""

    column_starts: Indices
    column_checks: Indices
    check_starts: Indices
    check_ends: Indices
    check_columns: Indices


def grow(degrees: Indices, pools: Indices, sockets: list[Indices], sent: Mask) -> ParityCheck:
    """Edge e, counted column by column, joins a check from the list `sockets[pools[e]]`.

    Each socket is used once, and earlier ones are preferred. Columns of low degree go first,
    since short cycles among them make the light codewords and trapping sets.
    """
    column_starts = np.r_[0, np.cumsum(degrees)].astype(np.int32)
    pool_starts = np.cumsum([0, *map(len, sockets)], dtype=np.int32)
    free = np.concatenate(sockets).astype(np.int32)
    starts = np.r_[0, np.cumsum(np.bincount(free))].astype(np.int32)
    graph = _Graph(column_starts, np.empty_like(free), starts, starts[:-1].copy(), free.copy())
    order = np.argsort(degrees, kind="stable").astype(np.int32)
    steps = max(_EFFORT // len(free), _LEAST_STEPS)
    _grow(graph, order, pools.astype(np.int32), pool_starts, free, steps)
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return ParityCheck(starts, graph.check_columns[np.lexsort((graph.check_columns, rows))], sent)


@kernel
def _grow(
    graph: _Graph, order: Indices, pools: Indices, pool_starts: Indices, free: Indices, steps: int
) -> None:
    checks = len(graph.check_ends)
    distance = np.full(checks, _FAR, np.int32)  # in columns, from the checks of the growing one
    danger = np.zeros(checks, np.float32)
    queue, reached = np.empty(checks, np.int32), np.empty(checks, np.int32)
    fronts = pool_starts[:-1].copy()
    edge_at, column_at = np.empty_like(free), np.empty_like(free)  # for each used socket
    for column in order:
        first, end = graph.column_starts[column], graph.column_starts[column + 1]
        count = 0
        for edge in range(first, end):
            pool = pools[edge]
            front = fronts[pool]
            best = front + _farthest(graph, free[front : pool_starts[pool + 1]], distance, danger)
            check = free[best]
            free[best] = free[front]
            if distance[check] <= 1:
                used = slice(pool_starts[pool], front)
                offered = check
                check = _trade(graph, offered, edge_at[used], column_at[used], distance)
                if distance[offered] == 0:  # one of this column's checks has a new neighbour
                    count = _search(
                        graph, column, offered, steps, distance, danger, queue, reached, count
                    )
            edge_at[front], column_at[front] = edge, column
            fronts[pool] += 1
            graph.column_checks[edge] = check
            graph.check_columns[graph.check_ends[check]] = column
            graph.check_ends[check] += 1
            if edge + 1 < end:
                count = _search(
                    graph, column, check, steps, distance, danger, queue, reached, count
                )
        for check in reached[:count]:
            distance[check] = _FAR


@inline
def _farthest(graph: _Graph, free: Indices, distance: Indices, danger: Floats) -> int:
    """The best of the next sockets: the farthest, then the emptiest, then the least dangerous."""
    best, best_key = 0, (np.int64(-1), np.int64(0), np.float64(0))
    for i, check in enumerate(free):
        if distance[check] == _FAR:
            return i
        if i >= len(distance) and best_key[0] > 0:
            break
        if distance[check] >= best_key[0]:
            degree = graph.check_ends[check] - graph.check_starts[check]
            key = (np.int64(distance[check]), -np.int64(degree), -np.float64(danger[check]))
            if key > best_key:
                best, best_key = i, key
    return best


@inline
def _search(
    graph: _Graph,
    column: int,
    source: int,
    steps: int,
    distance: Indices,
    danger: Floats,
    queue: Indices,
    reached: Indices,
    count: int,
) -> int:
    """Shorten the distances by a breadth-first search from the column's newest check.

    A check's danger sums its shortest paths, each weighed down by the degrees of its columns: a
    cycle with many edges leading out of it does little harm (the ACE of Tian et al.).
    """
    if distance[source] == _FAR:
        reached[count] = source
        count += 1
    distance[source], danger[source], queue[0] = 0, 1, source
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
            weight = danger[check] / np.float32((end - first) ** 2)
            for edge in range(first, end):
                other = graph.column_checks[edge]
                if distance[other] > depth:
                    if distance[other] == _FAR:
                        reached[count] = other
                        count += 1
                    distance[other], danger[other], queue[tail] = depth, weight, other
                    tail += 1
                elif distance[other] == depth:
                    danger[other] += weight
    return count


@kernel
def _trade(graph: _Graph, check: int, edges: Indices, columns: Indices, distance: Indices) -> int:
    """Give a check that is too near to an earlier edge, and return that edge's check instead.

    The last sockets of a pool leave no choice, so this is what keeps 4-cycles out to the end.
    Where none can be avoided it still avoids a double edge, which is always possible.
    """
    for least in (2, 1):
        if distance[check] >= least:
            break
        oldest = max(len(edges) - _TRADES, 0) if least == 2 else 0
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


@inline
def _may_move(graph: _Graph, column: int, edge: int, check: int, least: int) -> bool:
    """Whether `check` lies at least that far from the column's other checks."""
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
