"""Estimates the solution of a large linear program (LP) quickly, from that of a similar one.

    minimise c·x    subject to    A x = b in the first rows,  A x ≥ b in the others,  0 ≤ x ≤ u

Column generation solves a slightly larger LP in each round, only to learn its prices (the dual
values y). Those of a schedule are highly degenerate: the simplex method takes thousands of steps
that gain nothing, and ends with extreme prices that suggest poor columns. A hundred steps of a
first-order method from the last round's point cost a tenth as much, and give moderate prices.

The method is the primal-dual hybrid gradient, with the step sizes of Pock and Chambolle, "Diagonal
preconditioning for first order primal-dual algorithms in convex optimization", and the acceleration
of Lu and Yang, "Restarted Halpern PDHG for linear programming". An estimate is only nearly
feasible, so no plan is made from one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.planner.optimal.kernels import Reals
from phy.simd.jit import kernel

Unsigned = NDArray[np.uint32]
"""Indices that compiled code need not check for a minus sign."""

STEPS = 100
"""The steps of one estimate. Each reads about half of the matrix."""
_HOPELESS = 0.05
"""The reduced cost from which a column that is not in use is left out of an estimate."""
_DUAL_WEIGHT = 0.15
"""It scales the steps of y up and those of x down. Prices are smaller than numbers of packets."""


class Program(NamedTuple):
    """An LP, with its matrix A in compressed sparse columns."""

    costs: Reals
    """(columns,): c."""
    most: Reals
    """(columns,): u, which may be infinite."""
    starts: Unsigned
    """(columns + 1,): where each column's entries start in `rows` and `entries`."""
    rows: Unsigned
    entries: Reals
    needed: Reals
    """(rows,): b."""
    equations: int
    """The number of the first rows, which hold with equality."""

    @classmethod
    def without_columns(cls, equations: int) -> "Program":
        """Return an LP that has no columns yet, and whose `needed` has yet to be set."""
        reals, indices = np.zeros(0), np.zeros(0, np.uint32)
        return cls(reals, reals, np.zeros(1, np.uint32), indices, reals, reals, equations)

    def with_columns(
        self, costs: Reals, most: Reals, starts: np.ndarray, rows: np.ndarray, entries: Reals
    ) -> "Program":
        """Return the LP with further columns. Their `starts` count from their own first entry."""
        ends = len(self.entries) + np.append(starts[1:], len(entries))
        return self._replace(
            costs=np.append(self.costs, costs),
            most=np.append(self.most, most),
            starts=np.append(self.starts, ends.astype(np.uint32)),
            rows=np.append(self.rows, rows.astype(np.uint32)),
            entries=np.append(self.entries, entries),
        )


class Point(NamedTuple):
    """Values for the variables of an LP and of its dual."""

    values: Reals
    """(columns,): x."""
    duals: Reals
    """(rows,): y."""
    reduced_costs: Reals
    """(columns,): c − y A."""


def estimated(program: Program, start: Point) -> Point:
    """Return a point near the optimum. `start` may lack the program's last columns and rows."""
    column_count, row_count = len(program.costs), len(program.needed)
    values = np.pad(start.values, (0, column_count - len(start.values)))
    duals = np.pad(start.duals, (0, row_count - len(start.duals)))
    columns = np.repeat(np.arange(column_count), np.diff(program.starts))
    sizes = np.abs(program.entries)
    column_steps = 1 / (_DUAL_WEIGHT * np.bincount(columns, sizes, column_count) + 1e-9)
    row_steps = _DUAL_WEIGHT / (np.bincount(program.rows, sizes, row_count) + 1e-9)

    def reduced_costs(prices: Reals) -> Reals:
        earned = np.bincount(columns, program.entries * prices[program.rows], column_count)
        return program.costs - earned

    active = np.flatnonzero((values > 0) | (reduced_costs(duals) < _HOPELESS)).astype(np.uint32)
    # The kernel's rows are the anchor, the present point, and the result of the last step.
    x, y = np.tile(values, (3, 1)), np.tile(duals, (3, 1))
    _iterate(program, active, column_steps, row_steps, x, y, np.zeros(row_count))
    return Point(x[2], y[2], reduced_costs(y[2]))


@kernel
def _iterate(
    program: Program,
    active: Unsigned,
    column_steps: Reals,
    row_steps: Reals,
    x: Reals,
    y: Reals,
    sums: Reals,
) -> None:
    """Take `STEPS` steps, in which only the `active` columns move.

    `x` is (3, columns) and `y` is (3, rows).
    Each step goes twice as far as a plain one would, and is then drawn back towards the anchor by
    an ever smaller share. `sums`, (rows,), is working memory for A x, and must hold zeros.
    """
    starts, rows, entries, duals = program.starts, program.rows, program.entries, y[1]
    for step in range(STEPS):
        anchored = 1 / (step + 2)
        for column in active:
            reduced_cost = program.costs[column]
            for entry in range(starts[column], starts[column + 1]):
                reduced_cost -= entries[entry] * duals[rows[entry]]
            moved = x[1, column] - column_steps[column] * reduced_cost
            x[2, column] = min(max(moved, 0.0), program.most[column])
            doubled = 2 * x[2, column] - x[1, column]
            x[1, column] = doubled + anchored * (x[0, column] - doubled)
            if doubled != 0:
                for entry in range(starts[column], starts[column + 1]):
                    sums[rows[entry]] += entries[entry] * doubled
        for row in range(len(row_steps)):
            moved = duals[row] + row_steps[row] * (program.needed[row] - sums[row])
            y[2, row] = moved if row < program.equations else max(moved, 0.0)
            doubled = 2 * y[2, row] - duals[row]
            duals[row] = doubled + anchored * (y[0, row] - doubled)
            sums[row] = 0
