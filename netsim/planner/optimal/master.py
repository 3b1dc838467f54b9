"""The restricted master problem: the linear program (LP) over the routes and slots found so far.

    minimise    T = Σ t(s)                  the time, over all slots s
    flow f:     Σ y(p) = w(f) θ             over its routes p, where w(f) is its weight
    delivery:   Σ d(p) y(p) ≥ Σ w(f)        where d(p) is the share that no link erases
    lane:       z(c) ≥ Σ y(p)               over the routes that use this lane of scheme c
    transmission e:  Σ t(s) R(e, s) ≥ Σ y(p) + Σ z(c)      over the routes and schemes that use it
    cable k:    T / τ(k) ≥ Σ y(p)           over the routes that cross it, with τ(k) for a packet

With retries, each use of a transmission or a cable counts with its expected attempts. Where cables
have rates, one slot is idle: the radios wait in it for the cables.

The variables are t(s), the time of slot s; y(p), the packets on route p; z(c), the uses of scheme
c; and θ, the packets that are sent per unit of weight. R(e, s) is the packets per symbol of
transmission e in slot s.

A *transmission* is the frames that must be sent at once, and a slot is a set of transmissions. A
*scheme* is some transmissions that together carry one packet along each of its *lanes*, such as the
two of an XOR. A route is a sequence of *moves*, each the use of one lane. `family.py` gives each
transmission, lane and cable a row number. A row enters the LP with the first route that uses it,
and has the price (dual value) 0 until then. HiGHS solves the LP, each time from its last basis.
While columns are being sought, the solution of a large LP is only estimated (`estimate.py`).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import highspy
import numpy as np

from netsim.link.prediction.information import Reals
from netsim.planner.optimal.estimate import STEPS, Point, Program, estimated
from netsim.planner.optimal.family import Family, Moves, Scheme
from netsim.planner.optimal.slot_pricing import Slot, SlotSearch
from netsim.topology.network import Flow

HOP_COST = 1e-5
"""What each hop of a route adds to the objective, in units of a typical frame. Of two routes that
take the same time, this makes the LP prefer the shorter."""
_IDLE_COST = 1 - 1e-4  # just below a slot's cost, so that radios wait and send nothing needless
_UNUSED = 1e-9  # a share below this is a rounding error of the solver
_PRIMAL_SIMPLEX = 4  # HiGHS's number for it. New columns leave the last basis feasible.
_COLUMNS_PER_ROW = 3  # beyond which the least promising slots and routes are dropped from the LP
FEW_ROWS = 250  # up to which the simplex method is quicker than the interior-point method
_ESTIMATED_ROWS = 100  # beyond which estimates lead to the optimum sooner than exact solutions do
# The effort, in about microseconds, of a simplex iteration for each row, and of an iteration of the
# interior-point method or a step of an estimate for each entry of the matrix.
_SIMPLEX_WORK, _INTERIOR_WORK, _ESTIMATE_WORK = 0.2, 0.4, 0.0015


class RouteColumn(NamedTuple):
    """A route with its coding, for the flow with this index."""

    flow: int
    moves: Moves


class Prices(NamedTuple):
    """A solution of the dual LP. All prices are in symbols."""

    rows: Reals
    """By row of the family: the time that one more frame, or use of a lane, would add."""
    flows: Reals
    """By flow: what its route may cost beyond the worth of what it delivers."""
    delivery: float
    """The worth of one delivered packet."""


class Solution(NamedTuple):
    """A solution of the LP."""

    cost: float
    """The symbols for each packet that is delivered."""
    packets: float
    """The packets that are sent for each that is delivered, which is θ."""
    routes: dict[RouteColumn, float]
    """The share of its flow's packets that each route takes."""
    slots: dict[Slot, float]
    """The share of the time that each slot takes."""
    prices: Prices
    bound: float | None = None
    """A cost that no plan of the family can beat, if one has been proven."""
    is_estimate: bool = False
    """Whether the solution is only nearly feasible and nearly optimal."""


class Master:
    """The LP. Its unit of time is `unit` symbols, so that its coefficients are near 1."""

    def __init__(
        self, family: Family, search: SlotSearch, flows: Sequence[Flow], unit: float
    ) -> None:
        self._family, self._search, self._flows, self.unit = family, search, flows, unit
        self.weights = np.array([flow.weight for flow in flows])
        """The flows' weights, scaled to a mean of 1."""
        self.weights /= self.weights.mean()
        self.unusable: set[int] = set()
        """The rows of the transmissions that have turned out to work at no length."""
        self.work = 0.0
        """The effort of all solutions so far, counted in the solvers' steps."""
        self.last_work = 0.0
        """The part of `work` that the last solution took."""
        self._lp = lp = highspy.Highs()
        lp.setOptionValue("output_flag", False)
        lp.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._lp_rows: dict[int, int] = {}  # by row of the family
        self._columns: dict[object, int] = {}  # a slot, a `RouteColumn`, a scheme, or a name
        self._closed: set[RouteColumn] = set()
        self._point: Point | None = None  # the last solution, without the newer columns and rows
        self._has_basis = False  # whether HiGHS found it
        self._copy: Program | None = None  # of the LP, perhaps without its newer columns and rows
        for _ in flows:
            self._add_lp_row(0, 0)
        self._delivery_row = self._add_lp_row(len(flows), math.inf)
        self._add_column("θ", 0, dict(enumerate((-self.weights).tolist())))
        self._time_entry: dict[int, float] = {}
        """The entry of each slot in the row that adds up the time T, if cables need that row."""
        if family.cable_symbols:
            time_row = self._add_lp_row(0, math.inf)
            self._time_entry = {time_row: 1}
            self._lp_rows = {row: self._add_lp_row(0, math.inf) for row in family.cable_symbols}
            rates = {self._lp_rows[row]: unit / each for row, each in family.cable_symbols.items()}
            self._add_column("T", 0, rates | {time_row: -1})
            self._add_column("idle", _IDLE_COST, self._time_entry)

    @property
    def size(self) -> int:
        """The number of the LP's rows."""
        return self._lp.getNumRow()

    @property
    def rows(self) -> list[int]:
        """The rows of the family that the LP has, in the order in which they came."""
        return list(self._lp_rows)

    @property
    def routes(self) -> list[RouteColumn]:
        """The routes that the LP may use."""
        routes = (key for key in self._columns if isinstance(key, RouteColumn))
        return [route for route in routes if route not in self._closed]

    def add_route(self, route: RouteColumn) -> bool:
        """Add a route, with a slot for each of its transmissions alone. Return False if the LP has
        it already, or if one of those transmissions cannot work."""
        if route in self._columns or not all(self._open(move.scheme) for move in route.moves):
            return False
        entries = self._entries([each for move in route.moves for each in move.usage])
        entries[route.flow] = 1
        entries[self._delivery_row] = self._family.delivered(self._flows[route.flow], route.moves)
        self._add_column(route, HOP_COST * sum(len(move.hops) for move in route.moves), entries)
        return True

    def add_slot(self, slot: Slot, prices: Reals | None = None) -> bool:
        """Add a slot at the slot model's rates, and return whether it was new and can work.

        With `prices`, it is added only if it earns more than the time that it takes.
        """
        if slot in self._columns or not all(row in self._lp_rows for row in slot):
            return False
        rates = 1 / np.array(self._search.durations(slot))
        if not rates.all():
            return False
        if prices is not None:
            earned = prices[list(slot)] @ rates + self._family.cables_value(prices)
            if earned <= 1 + 1e-6:
                return False
        lp_rows = [self._lp_rows[row] for row in slot]
        entries = dict(zip(lp_rows, (self.unit * rates).tolist(), strict=True))
        self._add_column(slot, 1, entries | self._time_entry)
        return True

    def allow_only(self, is_allowed: Callable[[RouteColumn], bool]) -> None:
        """Close the routes that are not allowed, and open all others."""
        for key, column in self._columns.items():
            # Switch a route that is allowed but closed, or forbidden but open.
            if isinstance(key, RouteColumn) and is_allowed(key) == (key in self._closed):
                self._closed ^= {key}
                self._copy = None
                self._lp.changeColBounds(column, 0, 0 if key in self._closed else math.inf)

    @property
    def can_estimate(self) -> bool:
        """Whether the LP is so large that `estimate` is much quicker than `solve`."""
        return self.size > _ESTIMATED_ROWS and self._point is not None

    def estimate(self) -> Solution:
        """Return a rough solution, from the last one. It is only nearly feasible."""
        assert self._point is not None
        program = self._program()
        self._point, self._has_basis = estimated(program, self._point), False
        self._count_work(_ESTIMATE_WORK * STEPS * len(program.entries))
        # The Lagrangian adds the price of whatever the point lacks, so it errs less than c·x does.
        time = self._point.values @ self._point.reduced_costs + self._point.duals @ program.needed
        return self._solution(self._point)._replace(
            cost=self.unit * float(time) / len(self._flows), is_estimate=True
        )

    def solve(self) -> Solution | None:
        """Solve the LP exactly. The result is None if the solver finds no optimum."""
        lp = self._lp
        # Without a recent basis, the interior-point method is the quicker one on a large LP.
        first = "simplex" if self._has_basis or self.size <= FEW_ROWS else "ipm"
        for solver in first, "simplex":  # a basis that is nearly singular is given up
            lp.setOptionValue("solver", solver)
            lp.setOptionValue("presolve", "on" if solver == "ipm" else "off")
            lp.run()
            info = lp.getInfo()
            self._count_work(
                _SIMPLEX_WORK * (info.simplex_iteration_count + 10) * self.size
                + _INTERIOR_WORK * max(info.ipm_iteration_count, 0) * lp.getNumNz()
            )
            if lp.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            lp.clearSolver()
        else:
            return None
        found = lp.getSolution()
        self._point = Point(*map(np.array, (found.col_value, found.row_dual, found.col_dual)))
        self._has_basis = True
        return self._solution(self._point)

    def _count_work(self, work: float) -> None:
        self.last_work = work
        self.work += work

    def _program(self) -> Program:
        """Return a copy of the LP that HiGHS holds. Only the columns that are new are fetched."""
        needed = np.zeros(self.size)
        needed[self._delivery_row] = len(self._flows)
        program = (self._copy or Program.without_columns(len(self._flows)))._replace(needed=needed)
        if count := len(self._columns) - len(program.costs):
            new = np.arange(len(program.costs), len(self._columns), dtype=np.int32)
            _, _, costs, _, most, _ = self._lp.getCols(count, new)
            program = program.with_columns(costs, most, *self._lp.getColsEntries(count, new)[1:])
        self._copy = program
        return program

    def _solution(self, point: Point) -> Solution:
        """Return the solution at the LP's present `point`, and then drop columns that are poor."""
        duals = self.unit * point.duals
        row_prices = np.zeros(len(self._family.groups))
        row_prices[list(self._lp_rows)] = duals[list(self._lp_rows.values())]
        row_prices[row_prices < _UNUSED * self.unit] = 0
        prices = Prices(row_prices, duals[: len(self._flows)], float(duals[self._delivery_row]))
        keys, in_use = list(self._columns), np.flatnonzero(point.values > _UNUSED).tolist()
        used = {keys[column]: float(point.values[column]) for column in in_use}
        slots = {key: time for key, time in used.items() if _is_slot(key)}
        time, packets = sum(slots.values()) + used.get("idle", 0), used.get("θ", 0)
        solution = Solution(
            cost=self.unit * time / len(self._flows),
            packets=packets,
            routes={
                key: float(sent / (packets * self.weights[key.flow]))
                for key, sent in used.items()
                if isinstance(key, RouteColumn)
            },
            slots={slot: each / time for slot, each in slots.items()},  # type: ignore[misc]
            prices=prices,
        )
        self._drop_poor_columns(point)
        return solution

    def _open(self, scheme: Scheme) -> bool:
        """Add a scheme's rows, if they are new. Return False if it cannot work."""
        for row, _ in scheme.usage:
            if row not in self._lp_rows:
                group = self._family.groups[row]
                assert group is not None
                if self._search.add(row, group) == math.inf:
                    self.unusable.update((row, *scheme.lane_rows))
                    return False
                self._lp_rows[row] = self._add_lp_row(0, math.inf)
                self.add_slot((row,))
        if scheme.lane_rows and scheme not in self._columns:
            self._lp_rows |= {row: self._add_lp_row(0, math.inf) for row in scheme.lane_rows}
            lanes = {self._lp_rows[row]: 1 for row in scheme.lane_rows}
            # Its cost makes a plain hop win over an XOR without a partner.
            self._add_column(scheme, HOP_COST / 4, lanes | self._entries(scheme.usage))
        return True

    def _entries(self, usage: Iterable[tuple[int, float]]) -> dict[int, float]:
        """Return the entries of a column that uses these amounts of the family's rows."""
        entries: dict[int, float] = defaultdict(float)
        for row, amount in usage:
            entries[self._lp_rows[row]] -= amount
        return entries

    def _drop_poor_columns(self, point: Point) -> None:
        """Keep the LP small: drop unused routes and shared slots with high reduced costs."""
        most = _COLUMNS_PER_ROW * self.size + 400
        if len(self._columns) <= most:
            return
        keys, (values, duals, reduced_costs) = list(self._columns), point
        # A route is a pair, and a shared slot a tuple of several rows. All other columns stay.
        optional = [i for i, key in enumerate(keys) if isinstance(key, tuple) and len(key) > 1]
        if len(optional) > most:
            optional.sort(key=lambda column: -reduced_costs[column])
            poorest = optional[: len(optional) // 2]
            dropped = {i for i in poorest if reduced_costs[i] > 1e-3 and values[i] <= _UNUSED}
            columns = np.array(sorted(dropped), np.int32)
            self._lp.deleteCols(len(dropped), columns)
            values, reduced_costs = np.delete(values, columns), np.delete(reduced_costs, columns)
            self._point, self._copy = Point(values, duals, reduced_costs), None
            kept = (key for column, key in enumerate(keys) if column not in dropped)
            self._columns = {key: column for column, key in enumerate(kept)}
            self._closed &= self._columns.keys()

    def _add_lp_row(self, lower: float, upper: float) -> int:
        self._lp.addRow(lower, upper, 0, np.zeros(0, np.int32), np.zeros(0))
        return self.size - 1

    def _add_column(self, key: object, cost: float, entries: Mapping[int, float]) -> None:
        self._columns[key] = len(self._columns)
        lp_rows, values = np.array(list(entries), np.int32), np.array([*entries.values()], float)
        self._lp.addCol(cost, 0, math.inf, len(entries), lp_rows, values)


def _is_slot(key: object) -> bool:
    """Return whether a column's key is a slot. That of a route is a subclass of tuple."""
    return type(key) is tuple
