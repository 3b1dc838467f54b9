"""What every protocol offers: a plan, and the process that each station runs."""

import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from netsim.engine.compiled_plan import CompiledPlan
from netsim.errors import Unfit
from netsim.plan.error_budget import allowed_per
from netsim.plan.error_bursts import longest_bursts
from netsim.plan.steps import Listen, Plan
from netsim.plan.symbolic import plan_error
from netsim.plan.verification import verify_plan
from netsim.scenario import schema
from netsim.scenario.part import Configurable
from netsim.topology.network import Flow, Network, flow_scope

if TYPE_CHECKING:
    from netsim.engine.cycles import PlanFollowingNode
    from netsim.engine.node import Process
    from netsim.link.physical import PhysicalLayer
    from netsim.planner.airtime import Airtime


def planner() -> Any:
    from netsim.planner import search  # needs numba and scipy; checking a scenario does not

    return search


class ProtocolConfiguration(NamedTuple):
    """The sections of a scenario that concern a protocol."""

    protocol: schema.ProtocolSection
    decoder: schema.DecoderSection
    traffic: schema.TrafficSection | None


class Protocol(Configurable, ABC):
    """A subclass needs only `make_plan`; by default each station does what the plan says.

    One instance serves all stations and batches, so a process keeps its state in local variables.
    """

    hop_by_hop = False
    """Whether traffic may queue at every relay. If not, it waits at the sources for the plan."""

    def __init__(
        self, scenario: ProtocolConfiguration, network: Network, physical: "PhysicalLayer"
    ) -> None:
        self.settings: Any = scenario.protocol
        self.options: dict[str, Any] = self.settings.options
        self.decoder, self.traffic = scenario.decoder, scenario.traffic
        self.network, self.physical = network, physical
        self.on_failure: str = self.settings.on_failure or self.usual_on_failure()
        self.airtime: Airtime | None = None
        if physical.adaptation:
            from netsim.engine.trial import play_decoding  # as slow to import as the planner

            self.airtime = planner().Airtime(network, *physical.adaptation, play_decoding)
        self.plan = self._with_formats(self.make_plan())
        served = self.served() if self.plan.slots else ()
        self.unserved = tuple(flow for flow in network.flows if flow not in set(served))
        """The flows that no format can carry. They are left out of `network`."""
        self.network = network = replace(network, flows=served)
        self.verification = verify_plan(self.plan, network)
        if self.plan.lag is not None and type(self).process is Protocol.process:
            raise plan_error("has a lag, and so needs a `process`")
        for send in (send for slot in self.plan.slots for send in slot.sends):
            try:
                physical.check(send.format, len(send.xor))
            except (ValueError, KeyError) as error:
                raise plan_error(
                    f'gives "{send.station}" a format that cannot be sent: {error}'
                ) from None
        ideal = self.verification.last_hops if self.settings.broadcast == "ideal" else frozenset()
        symbols = self.slot_symbols(self.plan)
        self.compiled_plan = CompiledPlan(
            self.plan, self.verification, symbols, self.on_failure, ideal
        )
        if any(
            isinstance(r, Listen) and self.compiled_plan.is_ideal(r) for r in self.plan.receives()
        ):
            problem = "cannot be ideal where a destination works on soft values. Use simulated."
            raise Unfit("protocol.broadcast", problem)
        # Workers get only the part of the network that is in use.
        self.network = network.only(set(self.compiled_plan.steps))
        if self.airtime:
            self.airtime.network = self.network
            if self.airtime.diversity:
                self.airtime.diversity.network = self.network

    def _with_formats(self, plan: Plan) -> Plan:
        """Where rates adapt, a plan that chose no lengths or formats gets those that it needs."""
        if not isinstance(plan, Plan):
            raise plan_error(
                f"is a {type(plan).__name__}, where make_plan must return a netsim.Plan"
            )
        chosen = any(slot.symbols or any(s.format for s in slot.sends) for slot in plan.slots)
        if chosen or not self.airtime or not plan.slots:
            return plan
        verify_plan(plan, self.network)
        return planner().with_fitted_formats(plan, self.airtime, incremental=False) or Plan(())

    @property
    def rounds(self) -> int:
        """The frames that each hop of a flow sends in a cycle."""
        return self.plan.packets

    @property
    def coherence_slots(self) -> Fraction:
        """The slots for which block fading holds: as many as one packet of each flow takes."""
        return Fraction(len(self.plan.slots), self.rounds)

    def served(self) -> tuple[Flow, ...]:
        return self.network.flows

    def slot_symbols(self, plan: Plan) -> tuple[int, ...]:
        physical, lengths = self.physical, []
        for slot, heard in zip(plan.slots, plan.frames_heard(), strict=True):
            frames = [physical.symbols(send.format) for send in slot.sends]
            symbols = slot.symbols or max(frames, default=physical.frame_symbols)
            lengths.append(math.ceil(physical.slot_length(symbols, slot.receives, heard)))
        return tuple(lengths)

    @classmethod
    def scheme(cls, network: Network, as_graph: bool) -> "type[Protocol]":
        """The class that serves under this one's name. With traffic or adapted rates, every network
        counts `as_graph` and no more."""
        return cls

    @classmethod
    def is_compared(cls, network: Network) -> bool:
        """Whether `netsim compare` should try it there."""
        return True

    def remarks(self) -> list[str]:
        """Where it works other than its name says."""
        return []

    def usual_on_failure(self) -> str:
        """A wrong copy would spoil the others that it is combined with."""
        combines = self.settings.combining != "none" and self.physical.code.detects_errors
        return "silent" if self.network.hub or combines else "forward"

    @abstractmethod
    def make_plan(self) -> Plan:
        """For `self.network`. Raise Unfit where the protocol cannot work on it."""

    def process(self, node: "PlanFollowingNode") -> "Process":
        """One station's life."""
        return node.follow_plan()

    @cached_property
    def _bursts(self) -> dict[str, float]:
        if type(self).process is not Protocol.process:
            return {}  # it may do what its plan does not say
        fading, flows = self.physical.fading, self.network.flows
        by_link = fading.kind != "none" and fading.coherence == "cycle"
        bursts = longest_bursts(
            self.plan, flows, self.verification, self.compiled_plan.omitted, by_link
        )
        scopes: dict[str, float] = defaultdict(float, total=bursts[None])
        for flow in flows:
            for end in flow.destinations:
                scopes[flow_scope(flow.source, end)] += sum(
                    bursts[name, end] for name in self.plan.registers(flow.name)
                )
        receptions = Counter(step.station for step in self.plan.receives())
        return scopes | {f"node:{s}": count if by_link else 1 for s, count in receptions.items()}

    def longest_burst(self, scope: str) -> float:
        """The most packets of a scope that one failed reception or one deep fade can spoil."""
        return self._bursts.get(scope, math.inf)

    def allowed_per(self) -> dict[str, float]:
        """The packet error rate that link adaptation allows in each flow's and node's scope. A
        protocol that loses packets by design says so here; a scope left out is not judged."""
        if not self.airtime or math.inf in self._bursts.values():
            return {}
        followed, per = type(self).process is Protocol.process, self.airtime.rates.per
        omitted = self.compiled_plan.omitted if followed else {}
        return allowed_per(self.plan, self.network, self.verification, omitted, per, followed)

    def caveat(self, scope: str) -> str | None:
        if self._bursts.get(scope) == math.inf:
            return (
                "unsettled: an error stays on the air, so error rates grow with a replica's length"
            )
        return None

    def check_receivers(self) -> None:
        """Raise Unfit if the receiver cannot work somewhere that the plan needs it."""
        for step in self.plan.receives():
            if len(step.senders) == 2 and not isinstance(step, Listen):
                self.check_superposed(step.station, step.senders)

    def check_superposed(self, listener: str, senders: tuple[str, ...]) -> None:
        physical, antennas = self.physical, self.network.antennas(listener)
        sending = max(physical.sending_antennas(self.network.antennas(s)) for s in senders)
        why = physical.receiver.unfit(physical.code, antennas)
        if not physical.adaptation:
            why = why or physical.receiver.too_costly(physical.waveform, sending)
        if why:
            raise Unfit("protocol.receiver", f'cannot work at "{listener}": {why.rstrip(".")}.')
        if self.physical.receiver.needs_fading and self.physical.fading.kind == "none":
            problem = "cannot part two senders that reach all antennas alike. Set channel.fading."
            raise Unfit("protocol.receiver", problem)
