"""`method: capacity`: what the protocol carries with ideal Gaussian codes, each slot as short as
its slowest reception allows."""

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.errors import Unfit
from netsim.link.information import GAUSSIAN
from netsim.link.rates import Rates
from netsim.methods.setup import Setup
from netsim.plan.steps import DecodeJointly, Listen
from netsim.planner.adapt import with_fitted_formats
from netsim.planner.airtime import Airtime
from netsim.planner.hops import Coding, list_hops
from netsim.planner.losses import arriving
from netsim.protocols.protocol import Protocol
from netsim.topology.network import flow_scope

_OUTAGE = 0.01


class Capacity(Experiment):
    """Over block fading a slot is as long as all but a share `per` of the fades need."""

    source = "bound"
    draws = False
    gaussian = True

    def __init__(self, setup: Setup) -> None:
        self._protocol = protocol = setup.protocol
        if protocol.traffic:
            raise Unfit("method", "capacity is that of saturated sources. Remove traffic.")
        if any(
            isinstance(work, DecodeJointly) for r in protocol.plan.receives() for work in r.then
        ):
            raise Unfit("method", "capacity has no rates for joint decoding. Use outage_bound.")
        along_routes = hasattr(protocol, "routes") and protocol.settings.combining == "none"
        if protocol.network.lossy and not along_routes:
            problem = "capacity counts a link's delivery only along one route, without combining."
            raise Unfit("method", f"{problem} Use simulate.")
        if type(protocol).process is not Protocol.process:
            raise Unfit("method", "capacity needs a plan that says all. Use simulate.")
        joint = any(
            len(r.senders) > 1 and not isinstance(r, Listen) for r in protocol.plan.receives()
        )
        if joint or getattr(protocol, "coding", None) is Coding.SUPERPOSED:
            for key in protocol.physical.front_end.imperfections(senders=2):
                problem = (
                    "leaves no known rate for decoding superposed frames. Use method simulate."
                )
                raise Unfit(key, problem)

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        protocol, physical = self._protocol, self._protocol.physical
        plan = protocol.plan
        if not physical.adaptation:  # else the planner has used these rates already
            airtime = Airtime(
                protocol.network, Rates(physical, _OUTAGE, [GAUSSIAN]), 10 ** (-esn0_db / 10)
            )
            plan = (
                with_fitted_formats(
                    plan, airtime, incremental=protocol.settings.combining != "chase"
                )
                or plan
            )
        symbols = sum(physical.slot_length(slot.symbols or 0, slot.receives) for slot in plan.slots)
        counts, each = Counts(), physical.code.k * plan.packets / symbols
        shares = arriving(protocol.network, list_hops(getattr(protocol, "routes", {})), plan)
        for flow in protocol.network.flows:
            for end in flow.destinations:
                got = each * shares.get((flow, end), 1)
                parts = {"total": got / len(flow.destinations), flow_scope(flow.source, end): got}
                for scope, part in parts.items():
                    key = scope, "throughput"
                    counts.ratios[key] = Ratio.of(counts.ratios.get(key, Ratio()).x + part, 1)
        counts.ratios["total", "slots"] = Ratio.of(len(plan.slots), 1)
        counts.ratios["total", "symbols"] = Ratio.of(symbols, 1)
        return counts
