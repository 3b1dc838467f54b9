"""Column generation: solve the linear program (LP), add the routes and slots that would shorten its
time, and solve again until there are none or the effort is spent.

The LP (`master.py`) minimises the *cost*, in symbols per delivered packet. Its columns are routes
and slots. Its rows are transmissions, cables, and the places for packets in coded transmissions.
The `Family` numbers them all. A row's *price* is its dual value. A route is a sequence of *moves*,
each one or more hops with their coding, and pays for the rows that they use. A slot is a set of
simultaneous transmissions, and its *value* is the price of the frames that it carries per symbol.
A column *pays* if its reduced cost is negative.

The LP's prices jump from round to round, so columns are sought at a blend of them and of the best
prices so far (Wentges, "Weighted Dantzig-Wolfe decomposition for linear mixed-integer
programming"). The best prices are those that suggest the highest bound, with w(f) a flow's weight:

    cost ≥ Σ w(f) × (the price of flow f's cheapest route) / (the value of the best slot)

A slot's value includes what all cables carry meanwhile.
Every plan pays at least the numerator, and earns at most the denominator in a symbol. The bound is
proven only if both searches were exact. Effort is counted in steps of the searches and the solver,
and never in seconds, so that the result is the same on a slow machine.
"""

import math
from collections.abc import Sequence

import numpy as np

from netsim.link.prediction.information import Reals
from netsim.planner.optimal.family import Family, Moves, has_loop
from netsim.planner.optimal.master import (
    FEW_ROWS,
    HOP_COST,
    Master,
    Prices,
    RouteColumn,
    Solution,
)
from netsim.planner.optimal.route_pricing import RouteLimits, RouteSearch
from netsim.planner.optimal.slot_pricing import Slot, SlotSearch
from netsim.topology.network import Flow

_SMOOTHING = (0.85, 0.4)  # the shares of the best prices in the blends, before the LP's own
_ESTIMATE_SMOOTHING = (0.5,)  # the same for estimated prices, which jump less
_TINY_ROWS = 40  # of a family that is priced exactly in every round, without any smoothing
_TRIES = 5, 24  # the fewest and the most local searches for slots, at each set of prices
_LAST_TRIES = 8  # times as many, before giving up
_MOST_TRIES = 64  # where they take no more effort than solving the LP does
_DETOURS, _ALL_DETOURS = 10, 40  # further routes in one round: of a flow, and of all together
_EXACT_BUDGET, _HOPEFUL_BUDGET = 400_000, 30_000
"""The slots that one exact search may judge: on a small network, and on one so large that the
search ends only if few senders can share a slot."""
_EXACT_ROWS = 600  # the most rows with a price, for an exact search to be tried
_SURE = 0.9995  # the delivered share from which a route's losses are negligible
_VALUE_TOLERANCE = 1e-4  # by which a slot's value may exceed 1 in a proof
_SETTLED = 2e-4  # the gap to the bound at which the LP counts as solved
_ESTIMATE_SETTLED, _STEADY_ROUNDS = 5e-3, 3  # the same for so many estimates in a row
_STALL_ROUNDS, _STALL_GAIN = 25, 2e-3  # a large LP ends if so many rounds gain less than this
_PROVABLE_STATIONS = 24  # the most in a network whose LP goes on to the end, for the proof
# The effort of a transmission that the slot search judges, of a route search, and of each move and
# flow in that search. A unit is about a microsecond.
_SLOT_WORK, _ROUND_WORK, _MOVE_WORK = 0.08, 2500, 0.1
_FIRST_TRY_WORK = 100.0  # for each station, before a local search has been measured


class ColumnGeneration:
    """The LP of one network at one signal-to-noise ratio, with the searches that extend it.

    `unit` is the symbols of a typical frame. `least_deliveries` holds, for each flow, the share of
    its packets that a route must deliver over lossy links.
    """

    def __init__(
        self, family: Family, flows: Sequence[Flow], unit: float, least_deliveries: Sequence[float]
    ) -> None:
        self.family, self.flows, self._least_deliveries = family, flows, least_deliveries
        self.slot_search = SlotSearch(family.model)
        self.route_search = RouteSearch(family, flows)
        self.master = Master(family, self.slot_search, flows, unit)
        self.rng = np.random.default_rng(0)
        self._best_prices = np.zeros(0)
        self._best_bound = 0.0
        self._other_work = 0.0
        self._stop = 0.0  # the `work` at which the present search ends
        # The effort of one local search for a slot, as last measured. At first it is a guess.
        self._work_of_try = _FIRST_TRY_WORK * len(family.model.network.stations)
        self._limits, self._allows_loops = RouteLimits(), True
        self._is_provable = len(family.model.network.stations) <= _PROVABLE_STATIONS

    @property
    def work(self) -> float:
        """The effort so far."""
        return _SLOT_WORK * self.slot_search.work + self.master.work + self._other_work

    def solve(self, limits: RouteLimits, effort: float) -> Solution | None:
        """Return the best solution within `limits` that `effort` finds, or None without any.

        A shortest path may come back to a station, to be coded there. Such routes must be priced
        for a proof, but a plan has no place for them. So if any is used, the LP is solved again.
        """
        self._limits, self._allows_loops = limits, True
        solution = self._generate(effort)
        bound = solution.bound if solution else None
        if solution and any(has_loop(self.flows[flow], moves) for flow, moves in solution.routes):
            self._allows_loops = False
            solution = self._generate(effort / 10)
        if solution and solution.is_estimate:
            self._allows_loops = False
            self.master.allow_only(self._is_allowed)
            solution = self.master.solve()
        return solution and solution._replace(bound=bound)

    def _generate(self, effort: float) -> Solution | None:
        """Add columns until there are none, the LP stalls or `effort` is spent.

        A large LP is estimated for as long as that finds columns. Only where a proof is within
        reach does the search go on with exact solutions. The result may thus be an estimate.
        """
        self._best_bound, self._stop = 0.0, self.work + effort
        self.master.allow_only(self._is_allowed)
        if not self._serve_all_flows():
            return None
        provable = self._is_provable
        costs: list[float] = []
        bound, master, may_estimate = None, self.master, True
        while solution := (
            master.estimate() if may_estimate and master.can_estimate else master.solve()
        ):
            costs.append(solution.cost)
            earlier = costs[-_STALL_ROUNDS] if len(costs) >= _STALL_ROUNDS else math.inf
            stalls = abs(earlier / solution.cost - 1) < _STALL_GAIN
            if self.work > self._stop or (stalls and not provable):
                break
            if solution.is_estimate:
                settled = self._best_bound * (1 + _ESTIMATE_SETTLED) > max(costs[-_STEADY_ROUNDS:])
                may_estimate = not (stalls or settled) and self._add_columns(solution)
                if may_estimate or provable or self._has_small_slots(solution):
                    continue
                break
            if self._best_bound * (1 + _SETTLED) > solution.cost:
                # The best prices suggest that nothing is left to gain, long before the LP's do.
                added, bound = self._add_exactly(solution, self._best_prices)
                if not added and (not bound or bound * (1 + 2 * _SETTLED) > solution.cost):
                    break
                self._best_bound = bound or self._best_bound / (1 + 2 * _SETTLED)
                if added:
                    continue
            if not self._add_columns(solution):
                added, bound = self._add_exactly(solution, solution.prices.rows)
                if not added:
                    break
        return solution and solution._replace(bound=bound)

    def _has_small_slots(self, solution: Solution) -> bool:
        """Return whether so few senders share a slot that even a large network may get a proof."""
        return self.master.size <= FEW_ROWS and all(len(slot) <= 2 for slot in solution.slots)

    def _is_allowed(self, route: RouteColumn) -> bool:
        """Return whether the LP may use a route at present."""
        if not self._limits.allow(*route):
            return False
        return self._allows_loops or not has_loop(self.flows[route.flow], route.moves)

    def _serve_all_flows(self) -> bool:
        """Give each flow that has no open route its cheapest one. Return whether all have one."""
        for flow, tree in self._limits.fixed.items():
            self.master.add_route(RouteColumn(flow, tuple(map(self.family.plain, tree.items()))))
        lacking = set(range(len(self.flows))) - {route.flow for route in self.master.routes}
        if lacking:
            # With so high a cost for each hop, no route comes back to a station.
            routes = self._cheapest(self._current_best_prices(), loss_price=0, hop_cost=1e3)
            return all(
                (moves := routes[flow]) and self.master.add_route(RouteColumn(flow, moves))
                for flow in sorted(lacking)
            )
        return True

    def _add_columns(self, solution: Solution) -> bool:
        """Search heuristically at ever less smoothed prices. Return whether anything was added."""
        self.route_search.grow_trees(self._current_best_prices(), self._limits, self.rng)
        best = self._current_best_prices()
        own = np.pad(solution.prices.rows, (0, len(best) - len(solution.prices.rows)))
        prices = solution.prices._replace(rows=own)
        if len(best) <= _TINY_ROWS:
            return self._add_routes(own, prices)[0]
        usual = min(max(len(solution.slots) // 2, _TRIES[0]), _TRIES[1])
        last = _LAST_TRIES * usual
        # Where the LP is slow, it is worth more slots in each round.
        usual = max(usual, min(int(self.master.last_work / self._work_of_try), _MOST_TRIES))
        shares = _ESTIMATE_SMOOTHING if solution.is_estimate else _SMOOTHING
        steps = [*((share, usual) for share in shares), (0, usual), (0, last)]
        for share, tries in steps:
            blend = share * self._best_prices + (1 - share) * own
            added, paid = self._add_routes(blend, prices)
            # `learnt` counts corrections of the slot search's tables of rates. Search again if the
            # tables have changed and nothing was added.
            learnt = None
            while learnt != self.slot_search.learnt and (learnt is None or not added):
                learnt, before = self.slot_search.learnt, self.work
                # On a vast network, one round could otherwise take many times the whole effort.
                tries = min(tries, max(int((self._stop - before) / self._work_of_try), 1))
                slots, value = self.slot_search.good_slots(
                    blend, [*solution.slots], tries, self.rng
                )
                self._work_of_try = max((self.work - before) / tries, 1)
                added |= self._add_slots([*slots], own)
            value += self.family.cables_value(blend)
            if value and (paid / value > self._best_bound or (share and not added)):
                self._best_prices, self._best_bound = blend / value, paid / value
            if added:
                return True
        return False

    def _add_routes(self, blend: Reals, prices: Prices) -> tuple[bool, float]:
        """Add routes that are cheap at `blend`, if they pay at the LP's own `prices`.

        Return whether any was added, and what the cheapest cost for each packet that they deliver.
        """
        # Delivery ratios multiply along a route, so a shortest path can only approximate their
        # cost. If the cheapest routes lose packets, others are sought with several multiples of the
        # worth of a delivered packet.
        found = [self._cheapest(blend, loss_price=0)]
        cheapest = zip(self.flows, found[0], strict=True)
        if any(moves and self.family.delivered(flow, moves) < _SURE for flow, moves in cheapest):
            found += [self._cheapest(blend, share * prices.delivery) for share in (3.0, 0.5, 1.0)]
        # A row looks free until enough routes use it, so each round also tries the next best.
        detours = self.route_search.detours(min(_DETOURS, _ALL_DETOURS // len(self.flows)))
        unusable, added = len(self.master.unusable), False
        paid = delivered = 0.0
        for index, flow in enumerate(self.flows):
            choices = []
            for moves in dict.fromkeys([*(routes[index] for routes in found), *detours[index]]):
                share = self.family.delivered(flow, moves) if moves else 0
                # A route with a loop counts only while loops are allowed. Any other must deliver
                # enough of its packets.
                if moves and (
                    self._allows_loops
                    if has_loop(flow, moves)
                    else share >= self._least_deliveries[index]
                ):
                    choices.append((_price(moves, blend), share))
                    worth = prices.flows[index] + prices.delivery * share
                    hops = sum(len(move.hops) for move in moves)
                    cost = _price(moves, prices.rows) + HOP_COST * self.master.unit * hops
                    if cost < worth - 1e-6 * self.master.unit:
                        added |= self.master.add_route(RouteColumn(index, moves))
            # The (price, delivered share) of the flow's best route, for the bound.
            net = min(choices, key=lambda each: each[0] - prices.delivery * each[1], default=(0, 0))
            paid += self.master.weights[index] * net[0]
            delivered += self.master.weights[index] * net[1]
        return added or len(self.master.unusable) > unusable, paid / (delivered or 1)

    def _add_slots(self, slots: Sequence[Slot], prices: Reals) -> bool:
        """Add those of `slots` that pay at the LP's `prices`, and return whether any did."""
        values = self.slot_search.values(slots, prices)
        to_beat = 1 + 1e-6 - self.family.cables_value(prices)
        paying = [slot for slot, value in zip(slots, values, strict=True) if value > to_beat]
        self._other_work += 30 * sum(map(len, paying))  # the slot model is asked about each
        return sum(self.master.add_slot(slot, prices) for slot in paying) > 0

    def _add_exactly(self, solution: Solution, at: Reals) -> tuple[bool, float | None]:
        """Search all slots at the prices `at`, and add those that pay at the LP's own.

        Return whether any was added, and the bound if one is proven.
        """
        own = np.pad(solution.prices.rows, (0, len(self.family.groups) - len(solution.prices.rows)))
        prices, rows = np.zeros(len(own)), self.master.rows
        rows = [row for row in rows if row < len(at)]  # the search knows no others
        prices[rows] = at[rows]
        on_cables = self.family.cables_value(prices)
        threshold = max(1 - on_cables, 0) + _VALUE_TOLERANCE
        budget = _EXACT_BUDGET if self._is_provable else _HOPEFUL_BUDGET
        while np.count_nonzero(prices) <= _EXACT_ROWS:
            learnt = self.slot_search.learnt
            slots, is_complete = self.slot_search.all_slots_above(prices, threshold, budget)
            if self._add_slots(slots, own):
                return True, None
            if is_complete and self.route_search.is_exact(self._limits):
                values = [self.slot_search.true_value(slot, prices) for slot in slots]
                return False, self._least_price(prices) / (max([threshold, *values]) + on_cables)
            if learnt == self.slot_search.learnt:
                break
        return False, None

    def _least_price(self, prices: Reals) -> float:
        """Return the least that any routes can cost at `prices`, for each delivered packet."""
        weights = self.master.weights
        cheapest = self._cheapest(prices, loss_price=0, hop_cost=0)
        paid = weights @ [_price(moves or (), prices) for moves in cheapest]
        if not self.family.model.network.lossy:
            return float(paid / weights.sum())
        surest = self._cheapest(0 * prices, loss_price=1, hop_cost=0)
        # The surest tree need not have the highest mean over its destinations.
        shares = [
            self.family.delivered(flow, moves) if moves and len(flow.destinations) == 1 else 1.0
            for flow, moves in zip(self.flows, surest, strict=True)
        ]
        return float(paid / (weights @ shares))

    def _cheapest(
        self, prices: Reals, loss_price: float, hop_cost: float = HOP_COST
    ) -> list[Moves | None]:
        """Return each flow's cheapest route, without the transmissions that cannot work."""
        prices = prices.copy()
        prices[list(self.master.unusable)] = math.inf
        self._other_work += _ROUND_WORK + _MOVE_WORK * len(self.family.moves) * len(self.flows)
        hop_price = hop_cost * self.master.unit
        return self.route_search.cheapest(prices, hop_price, loss_price, self._limits)

    def _current_best_prices(self) -> Reals:
        """Return the best prices so far, with an estimate for each row that is new."""
        if len(self._best_prices) < len(self.family.groups):
            self._best_prices = self.family.with_estimates(self._best_prices)
        return self._best_prices


def _price(moves: Moves, prices: Reals) -> float:
    """Return the sum of the prices of the rows that some moves use."""
    return sum([prices.item(row) * amount for move in moves for row, amount in move.usage], 0.0)
