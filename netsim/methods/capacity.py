"""`method: capacity`: what the protocol carries with ideal Gaussian codes, each slot as short as
its slowest reception allows."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.errors import Unfit
from netsim.link.information import GAUSSIAN, Reals
from netsim.link.rates import Rates
from netsim.methods.ideal_delivery import IdealDelivery
from netsim.methods.setup import MethodSetup
from netsim.plan.steps import Listen, Plan
from netsim.planner.adaptive import with_fitted_formats
from netsim.planner.erasures import delivery_ratios
from netsim.planner.formats.airtime import Airtime
from netsim.planner.hops import Coding, list_hops
from netsim.topology.network import flow_scope

_TYPICAL_OUTAGE = 0.2  # at which the slots' proportions are found, ahead of the best outage
_STRETCHES = np.geomspace(2**-4, 2**8, 25)  # of all frames alike, where the search begins
_REFINEMENTS = 4
_AMPLE = 4  # frames this much longer than they need be fail only where a link is erased
_LONGER = 1.1  # frames this much longer show whether an adapted rate is past the best


class _Outcome(NamedTuple):
    """What one choice of slot lengths gives."""

    throughputs: dict[str, float]
    """By scope, in bits a symbol."""
    symbols: float
    """Of a cycle."""

    @property
    def total(self) -> float:
        return self.throughputs["total"]


class Capacity(Experiment):
    """The rate of ideal codes times the share of packets that they deliver.

    With link adaptation the slots are as long as all but a share `per` of the fades need. At a
    fixed rate they have the length, and so the outage, that carries the most.
    """

    source = "bound"
    draws = False

    def __init__(self, setup: MethodSetup) -> None:
        self._protocol = protocol = setup.protocol
        joint = any(
            len(r.senders) > 1 and not isinstance(r, Listen) for r in protocol.plan.receives()
        )
        if joint or protocol.capabilities.coding is Coding.SUPERPOSED:
            for key in protocol.physical.front_end.imperfections(senders=2):
                problem = (
                    "leaves no known rate for decoding superposed frames. Use method simulate."
                )
                raise Unfit(key, problem)

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        protocol, physical, counts = self._protocol, self._protocol.physical, Counts()
        network, own = protocol.network, self._lengths(protocol.plan)
        # Members of an array stand in for each other's erased links, so those must be drawn.
        erasures = network.lossy and any(len(each) > 1 for each in network.stations.values())
        delivery = cache(lambda: IdealDelivery(protocol, esn0_db, erasures))
        hops = [] if erasures else list_hops(dict(protocol.routes))
        present = delivery_ratios(network, hops, protocol.plan)

        def outcome(lengths: Reals, long_enough: bool = False) -> _Outcome:
            shares = {}
            if erasures or not long_enough:
                tried = lengths * (_AMPLE if long_enough else 1)
                # Were it free in the search too, an ideal broadcast would shrink to no time at all.
                shares = delivery().shares(tried.tolist(), free_broadcast=lengths is own)
            slots = zip(lengths.tolist(), protocol.plan.slots, strict=True)
            symbols = sum(physical.slot_length(length, slot.receives) for length, slot in slots)
            throughputs: dict[str, float] = defaultdict(float)
            for flow in network.flows:
                for end in flow.destinations:
                    got = shares.get((flow, end), 1) * present.get((flow, end), 1)
                    got *= physical.code.k * protocol.plan.packets / symbols
                    throughputs["total"] += got / len(flow.destinations)
                    throughputs[flow_scope(flow.source, end)] += got
            return _Outcome(throughputs, symbols)

        # Ideal codes are long enough to average out a fading that changes with each symbol.
        fading = physical.fading
        steady = fading.kind == "none" or (fading.coherence == "symbol" and not fading.ofdm)
        if physical.adapts:  # the planner has used ideal rates already
            outcomes = [outcome(own, steady)]
            past_best = not steady and outcome(own * _LONGER).total > outcomes[0].total
            counts.ratios["total", "past_best_outage"] = Ratio.of(past_best, 1)
        else:
            # The scenario's own frames may carry more of some flows, by giving up a weak one.
            outcomes = [outcome(own)]
            fitted = self._fitted_lengths(esn0_db)
            if fitted is not None and steady and not physical.pilots:
                outcomes.append(outcome(fitted, long_enough=True))
            else:
                lengths = own if fitted is None else fitted
                outcomes.append(_best(lambda stretch: outcome(stretch * lengths)))
        for scope in outcomes[0].throughputs:
            most = max(each.throughputs[scope] for each in outcomes)
            counts.ratios[scope, "throughput"] = Ratio.of(most, 1)
        best = max(reversed(outcomes), key=lambda each: each.total)
        counts.ratios["total", "slots"] = Ratio.of(len(protocol.plan.slots), 1)
        counts.ratios["total", "symbols"] = Ratio.of(best.symbols, 1)
        return counts

    def caveat(self, counts: Counts, scope: str) -> str | None:
        if counts.ratios.get(("total", "past_best_outage"), Ratio()).x:
            return "beatable: a lower link_adaptation.per carries more, so real codes may as well"
        return None

    def _lengths(self, plan: Plan) -> Reals:
        """The symbols of each slot's frames."""
        symbols = self._protocol.physical.symbols
        longest = (max((symbols(s.format) for s in slot.sends), default=0) for slot in plan.slots)
        return np.array([s.symbols or n for s, n in zip(plan.slots, longest, strict=True)], float)

    def _fitted_lengths(self, esn0_db: float) -> Reals | None:
        """What the slots of a fixed rate's plan need with ideal codes and known channels."""
        protocol = self._protocol
        rates = Rates(replace(protocol.physical, pilots=0), _TYPICAL_OUTAGE, [GAUSSIAN])
        airtime = Airtime(protocol.network, rates, 10 ** (-esn0_db / 10))
        plan = with_fitted_formats(protocol.plan, airtime, protocol.settings.combining != "chase")
        return self._lengths(plan) if plan else None


def _best(outcome: Callable[[float], _Outcome]) -> _Outcome:
    """Search ever finer grids for the most throughput, which may have several peaks and steps."""
    stretches, step = _STRETCHES, _STRETCHES[1] / _STRETCHES[0]
    tried: dict[float, _Outcome] = {}
    for _ in range(1 + _REFINEMENTS):
        tried |= {each: outcome(each) for each in stretches.tolist() if each not in tried}
        best, step = max(tried, key=lambda each: tried[each].total), step**0.25
        stretches = best * step ** np.arange(-3, 4)
    return tried[best]
