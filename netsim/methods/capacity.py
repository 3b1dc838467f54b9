"""`method: capacity`: the throughput of a protocol's plan with ideal Gaussian codes.

Each slot is only as long as its slowest reception needs. The result is an upper bound for real
codes on the same plan, and on any plan if this one is proven optimal. A scope is what a row of
results covers: "total", or one flow to one destination.

No cycle is shorter than its busiest cable needs. With `traffic.retries`, each hop takes the time of
its expected attempts, and loses only the packets that all of them miss.

A plan is a protocol's periodic schedule of slots, and a cycle is one pass through it. An array is a
group of nodes, its members, of which one is selected to send. A sub-flow is the part of a flow that
takes one route. `protocol.optimum` is the solution of the optimal planner's linear program, if that
planner made the plan. Its `gap` is 0 if it is proven that no plan of its kind is better.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.errors import Unfit
from netsim.link.prediction.information import GAUSSIAN, Reals
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.methods.features import is_steady
from netsim.methods.ideal_delivery import IdealDelivery, packets_by_sub_flow
from netsim.methods.setup import MethodSetup
from netsim.plan.cables import cable_time
from netsim.plan.steps import Listen, Plan
from netsim.planner.adaptive import with_fitted_formats
from netsim.planner.erasures import delivery_ratios
from netsim.planner.formats.airtime import Airtime
from netsim.planner.hops import Coding
from netsim.topology.network import Flow, flow_scope

_TYPICAL_OUTAGE = 0.2
"""The outage probability at which the slots' relative lengths are found."""
_STRETCHES = np.geomspace(2**-4, 2**8, 25)
"""The factors on all slot lengths with which the search for the best throughput starts."""
_REFINEMENTS = 4
"""The number of finer grids that follow the first."""
_AMPLE = 4
"""Frames that are this many times longer than needed fail only if a link is erased."""
_LONGER = 1.1
"""Frames that are this many times longer show whether a lower outage would carry more."""


class _Throughputs(NamedTuple):
    """The result of one choice of slot lengths."""

    throughputs: dict[str, float]
    """The throughput of the total and of each flow, in bits per symbol."""
    symbols: float
    """The length of a cycle in symbols."""

    @property
    def total(self) -> float:
        return self.throughputs["total"]


class Capacity(Experiment):
    """The throughput bound: the rate of ideal codes, times the fraction of packets delivered.

    Under link adaptation, each slot is long enough for a fraction 1 − `per` of the fades. At a
    fixed rate, the slots have the lengths, and so the outage probability, that give the most
    throughput.
    """

    source = "bound"  # for the column `source` of results.csv
    draws = False  # one batch is the whole result, and it gets no confidence interval

    def __init__(self, setup: MethodSetup) -> None:
        self._protocol = protocol = setup.protocol
        # Under link adaptation, the planner searches anew for real codes, and may find a better
        # plan. So unless this plan is proven optimal, the result is "ideal" and not a "bound".
        # `plays_any_plan` marks the protocols that run whichever plan that search finds.
        is_searched = protocol.physical.adapts and protocol.capabilities.plays_any_plan
        if is_searched and not (protocol.optimum and protocol.optimum.gap == 0):
            self.source = "ideal"
        decodes_pairs = any(
            len(r.senders) > 1 and not isinstance(r, Listen) for r in protocol.plan.receives()
        )
        # The rates for two superposed frames are known only for an ideal receiver.
        if decodes_pairs or protocol.capabilities.coding is Coding.SUPERPOSED:
            for key in protocol.physical.front_end.imperfections(senders=2):
                problem = (
                    "leaves no known rate for decoding superposed frames. Use method simulate."
                )
                raise Unfit(key, problem)

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Return each scope's throughput at `esn0_db`, and the cycle's slots and symbols."""
        protocol = self._protocol
        physical, network = protocol.physical, protocol.network
        counts = Counts()
        planned = self._lengths(protocol.plan)
        # A member of an array can replace another whose link is erased, so erasures must then be
        # drawn at random. Otherwise the links' delivery ratios simply multiply.
        retries = protocol.hop_retries
        has_arrays = any(len(each) > 1 for each in network.stations.values())
        erasures = network.lossy and has_arrays and not retries
        delivery = cache(lambda: IdealDelivery(protocol, esn0_db, erasures))  # drawn only if needed
        # Erasures that are drawn must not be counted again, so `not_erased` then gets no routes.
        routes = {} if erasures else protocol.sub_flow_routes
        not_erased = delivery_ratios(network, routes, protocol.plan, retries)

        packets: dict[Flow, float] = dict(packets_by_sub_flow(protocol))
        time_scale = 1.0
        if optimum := protocol.optimum:
            # Take the rates from the linear program, which is not rounded to whole packets: each
            # flow sends `weight` packets in `optimum.symbols`. The plan gives only the losses.
            time_scale = optimum.symbols / self._symbols(planned)
            for each in protocol.sub_flows:
                packets[each.as_flow] *= each.flow.weight / protocol.plan.packets_of(each.flow.name)

        def evaluate(lengths: Reals, long_enough: bool = False) -> _Throughputs:
            """Evaluate these slot lengths. With `long_enough`, only erasures lose packets."""
            shares = {}  # the fraction of packets delivered, by sub-flow and destination
            if erasures or not long_enough:
                tried = lengths * (_AMPLE if long_enough else 1)
                # The hops of `protocol.broadcast: ideal` never fail, but only at the planned
                # lengths. Otherwise the search would shrink their slots to no time at all.
                shares = delivery().shares(tried.tolist(), free_broadcast=lengths is planned)
            symbols = time_scale * self._symbols(lengths)
            throughputs: dict[str, float] = defaultdict(float)
            for flow, count in packets.items():
                for end in flow.destinations:
                    throughput = shares.get((flow, end), 1) * not_erased.get((flow, end), 1)
                    throughput *= physical.code.k * count / symbols
                    throughputs["total"] += throughput / len(flow.destinations)
                    throughputs[flow_scope(flow.source, end)] += throughput
            return _Throughputs(throughputs, symbols)

        # A retry repairs a frame that a fade has cost, and the bound leaves out its time.
        steady = is_steady(protocol) or bool(retries)
        if physical.adapts:  # the planner has already fitted the slots to ideal codes
            candidates = [evaluate(planned, steady)]
            past_best = not steady and evaluate(planned * _LONGER).total > candidates[0].total
            counts.ratios["total", "past_best_outage"] = Ratio.of(past_best, 1)
        else:
            # The planned lengths may carry more of some flows, by giving up a weak flow.
            candidates = [evaluate(planned)]
            fitted = self._fitted_lengths(esn0_db)
            # Without fades or estimation errors, the fitted lengths are exactly what the links
            # need. Otherwise longer frames trade rate against outage, and the best is searched.
            if fitted is not None and steady and not physical.pilots:
                candidates.append(evaluate(fitted, long_enough=True))
            else:
                lengths = planned if fitted is None else fitted
                candidates.append(_best_stretch(lambda stretch: evaluate(stretch * lengths)))
        for scope in candidates[0].throughputs:
            most = max(each.throughputs[scope] for each in candidates)
            counts.ratios[scope, "throughput"] = Ratio.of(most, 1)
        # On a tie, the later candidate gives the length of the cycle.
        best = max(reversed(candidates), key=lambda each: each.total)
        # Under link adaptation, a plan with sub-flows only approximates the linear program's
        # solution in whole packets, so report the number of slots in that solution.
        is_sample = optimum and physical.adapts and protocol.plan.sub_flows
        slots = len(optimum.slots) if optimum and is_sample else protocol.plan.mean_slots
        counts.ratios["total", "slots"] = Ratio.of(slots, 1)
        counts.ratios["total", "symbols"] = Ratio.of(best.symbols, 1)
        return counts

    def caveat(self, counts: Counts, scope: str) -> str | None:
        """Warn if longer frames would carry more, so that this result is no upper bound."""
        past_best = counts.ratios.get(("total", "past_best_outage"), Ratio())
        if past_best.x:  # the ratio's numerator: 1 if `run` found that longer frames carry more
            return "beatable: a lower link_adaptation.per carries more, so real codes may as well"
        return None

    def _symbols(self, lengths: Reals) -> float:
        """Return the cycle's symbols with pilots and overhead, if its frames have `lengths`."""
        plan, network, physical = (
            self._protocol.plan,
            self._protocol.network,
            self._protocol.physical,
        )
        on_the_air = sum(
            physical.slot_length(length, slot.receives) * slot.frequency
            for length, slot in zip(lengths.tolist(), plan.slots, strict=True)
            if not slot.is_wait
        )
        return max(on_the_air, cable_time(plan.crossings, network, physical.code.k))

    def _lengths(self, plan: Plan) -> Reals:
        """Return the length of each slot's frames in symbols, (slots,)."""
        symbols = self._protocol.physical.symbols
        lengths = []
        for slot in plan.slots:
            longest_frame = max((symbols(send.format) for send in slot.sends), default=0)
            lengths.append(slot.symbols or longest_frame)
        return np.array(lengths, float)

    def _fitted_lengths(self, esn0_db: float) -> Reals | None:
        """Return the symbols that each slot of a fixed-rate plan needs with ideal codes.

        Receivers are taken to know their channels. Return None if some slot works at no length.
        """
        protocol = self._protocol
        rates = McsSelection(replace(protocol.physical, pilots=0), _TYPICAL_OUTAGE, [GAUSSIAN])
        airtime = Airtime(protocol.network, rates, 10 ** (-esn0_db / 10))
        incremental = protocol.settings.combining != "chase"
        # A wait for the cables is the last slot, and has no frames to fit.
        slots = tuple(slot for slot in protocol.plan.slots if not slot.is_wait)
        plan = with_fitted_formats(replace(protocol.plan, slots=slots), airtime, incremental)
        waits = len(protocol.plan.slots) - len(slots)
        return np.pad(self._lengths(plan), (0, waits)) if plan else None


def _best_stretch(evaluate: Callable[[float], _Throughputs]) -> _Throughputs:
    """Find the factor on all slot lengths that gives the most throughput, and return its result.

    The search uses ever finer grids, because the throughput may have several peaks and steps.
    """
    stretches, step = _STRETCHES, _STRETCHES[1] / _STRETCHES[0]
    tried: dict[float, _Throughputs] = {}
    for _ in range(1 + _REFINEMENTS):
        tried |= {each: evaluate(each) for each in stretches.tolist() if each not in tried}
        best = max(tried, key=lambda each: tried[each].total)
        # The next grid is four times finer, and lies between the best factor's two neighbours.
        step = step**0.25
        stretches = best * step ** np.arange(-3, 4)
    return tried[best]
