"""The base class of all protocols. A protocol supplies a plan, and a process for each station.

A plan is the repeating schedule of one cycle of slots. A station is a node, or an array of nodes
that act as one. A format is a modulation and coding scheme (MCS).

Soft values are received samples that are not yet decoded. `Configurable` supplies `Keys` and
`reads`, by which a protocol declares the scenario keys that it adds and that it uses.

A lattice frame is a codeword for compute-and-forward. A plan's `crossings` are its packets' hops by
cable, which need no slots. `Unfit` is the error for a protocol that cannot work on the network.
"""

import math
import typing
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

from netsim.engine.compiled_plan import CompiledPlan
from netsim.errors import BadKey, Unfit
from netsim.plan.cables import cable_time
from netsim.plan.error_budget import allowed_per, reception_loss
from netsim.plan.error_bursts import longest_bursts
from netsim.plan.forwarding import ForwardingTable
from netsim.plan.optimum import Optimum
from netsim.plan.steps import Listen, Plan, Receive, Slot
from netsim.plan.symbolic import plan_error
from netsim.plan.verification import PlanVerification, verify_plan
from netsim.planner.hops import Coding
from netsim.protocols.capabilities import Capabilities, capabilities_of
from netsim.scenario import schema
from netsim.scenario.part import Configurable
from netsim.topology.network import Flow, Network, flow_scope
from netsim.topology.routes import Route, RoutedPackets, find_routes
from phy.garbage import collector_paused

# These modules need numba or scipy. Checking a scenario imports this file and must not wait for
# them, so they are imported here for their types only, and in the methods that run them.
if TYPE_CHECKING:
    from netsim.engine.cycles import PlanFollowingNode
    from netsim.engine.node import Process
    from netsim.link.physical import PhysicalLayer
    from netsim.planner.formats.airtime import Airtime
    from netsim.planner.searches import Searches


class ProtocolConfiguration(typing.Protocol):
    """The three sections of a scenario that a protocol reads. A `Scenario` has all of them."""

    @property
    def protocol(self) -> schema.ProtocolSection: ...

    @property
    def decoder(self) -> schema.DecoderSection: ...

    @property
    def traffic(self) -> schema.TrafficSection | None: ...


class Protocol(Configurable, ABC):
    """A relaying protocol: it decides who sends what, and when.

    A subclass needs only `make_plan`. By default, each station then does what the plan says.

    The constructor stores the configuration. `plan_cycle` then makes, verifies and compiles the
    plan. One instance serves all stations and all batches, so a `process` must keep its state in
    local variables.

    A user's subclass keeps its own values on the same object. So a new member here needs a name
    that a user is unlikely to have chosen: not `rounds`, say.
    """

    declared_capabilities: ClassVar[Capabilities] = Capabilities()
    """What a built-in class declares of itself. Read `capabilities`, which covers plug-ins too."""

    compared_with: ClassVar[Mapping[str, object]] = MappingProxyType({})
    """The keys of `protocol` that `netsim compare` sets for this one, unless the scenario does."""
    compared_with_retries: ClassVar[bool] = True
    """Whether `netsim compare` gives the protocol retries on lossy links."""

    sends_combinations: ClassVar[bool] = False
    """Whether a frame of one flow is a linear combination of its packets, as the report says."""

    # `plan_cycle` sets the attributes below.
    plan: Plan
    """The slots of one cycle."""
    routes: Mapping[Flow, Route] = MappingProxyType({})
    """The route of each flow that is served, or its main one if `sub_flows` has several. Empty for
    a protocol that has no routes."""
    forwarding_tables: tuple[ForwardingTable, ...] = ()
    """Under opportunistic routing, which has no routes, the table of each flow that is served."""
    unserved: tuple[Flow, ...]
    """The flows that no format can carry. They are left out of `network`."""
    verification: PlanVerification
    """What the symbolic check of the plan found: delays, relays and the contents of frames."""
    compiled_plan: CompiledPlan
    """The plan in the form that the engine executes."""
    airtime: "Airtime | None" = None
    """Under link adaptation, the predictor of how long each reception must be."""
    optimum: Optimum | None = None
    """If the optimal planner made the plan: its linear program's solution, prices and gap."""
    searches: "Searches | None" = None
    """If set before planning, the planner's results are taken from here, or else noted here."""
    _is_planned = False

    def __init__(
        self, scenario: ProtocolConfiguration, network: Network, physical: "PhysicalLayer"
    ) -> None:
        self.settings = scenario.protocol
        self.options: dict[str, Any] = self.settings.options
        self.decoder, self.traffic = scenario.decoder, scenario.traffic
        self.network = network if self.capabilities.uses_cables else network.without_cables
        self._ignores_cables = self.network is not network
        self.physical = physical
        self.on_failure: str = self.settings.on_failure or self.usual_on_failure()
        self.hop_by_hop = self.capabilities.hop_by_hop
        """Whether packets queue at every relay. `make_plan` may turn this off for its plan."""
        if self.capabilities.plans_in_constructor:
            self.plan_cycle()

    @cached_property
    def capabilities(self) -> Capabilities:
        """What this protocol can do, whether its class declares that or not."""
        return capabilities_of(type(self))

    @property
    def scheduled(self) -> bool:
        """Whether the stations send in the slots of the plan.

        If not, `traffic.access` decides when they send. The plan then only serves to list the
        transmissions, with their routes, formats and coding.
        """
        return not self.traffic or self.traffic.access == "tdma"

    @property
    def may_use_lattice(self) -> bool:
        """Whether link adaptation may give superposed senders lattice frames."""
        return False

    # What a subclass supplies, or may override.

    @abstractmethod
    def make_plan(self) -> Plan:
        """Return one cycle's plan for `self.network`. Raise Unfit if the protocol cannot work."""

    def process(self, node: "PlanFollowingNode") -> "Process":
        """Return the SimPy process that one station runs. By default, it executes the plan."""
        return node.follow_plan()

    @classmethod
    def variant_for(cls, network: Network, as_graph: bool) -> "type[Protocol]":
        """Return the class that runs on `network` when a scenario names this protocol.

        With `as_graph`, the topology `multi_way` is treated like any other graph. That is the case
        under traffic and under link adaptation.
        """
        return cls

    @classmethod
    def is_compared(cls, network: Network) -> bool:
        """Return whether `netsim compare` should try this protocol on `network`."""
        return True

    def at_snr(self, esn0_db: float) -> Self:
        """Return the protocol that runs at this Es/N0 without link adaptation: by default this one.

        A protocol whose plan depends on the noise overrides this, and returns `with_plan`.
        """
        return self

    def usual_on_failure(self) -> str:
        """Return what a relay does when it fails to decode, if the scenario does not say.

        Where listeners combine copies, a wrong copy would spoil the others, so the relay is silent.
        It is also silent with retries, since a wrong packet with a fresh CRC would be acknowledged.
        """
        repeats = self.settings.combining != "none" or (self.traffic and self.traffic.retries)
        # `hub` is the relay of the topology `multi_way`, whose terminals combine copies. It is None
        # on any other topology.
        is_silent = self.network.hub or (repeats and self.physical.code.detects_errors)
        return "silent" if is_silent else "forward"

    def served(self) -> tuple[Flow, ...]:
        """Return the flows that the plan from `make_plan` carries."""
        return self.network.flows

    def used_stations(self) -> set[str]:
        """Return the stations that take part: by default, those that have a step in the plan."""
        return set(self.compiled_plan.steps)

    def remarks(self) -> list[str]:
        """Return a note for each way in which the plan differs from what its name suggests."""
        return ["it does not use cables, and keeps to the radio links."] * self._ignores_cables

    @property
    def hop_retries(self) -> int:
        """The retries that each hop may take. It is 0 where only destinations acknowledge."""
        return self.traffic.retries if self.traffic and self.hop_by_hop else 0

    @property
    def packets_coded_together(self) -> int:
        """The most packets of a flow that are coded together under hop-by-hop traffic, and so are
        delivered at once."""
        return 1

    @property
    def frames_per_hop(self) -> int:
        """The number of frames that each hop of a flow sends in a cycle."""
        return self.plan.packets

    # Planning.

    @collector_paused()
    def plan_cycle(self) -> None:
        """Make, verify and compile the plan, unless that is done. Raise Unfit if it cannot work.

        Afterwards, `network` holds only the flows that are served and the stations that the plan
        uses, so that workers are sent no more than they need.
        """
        if self._is_planned:
            return
        self._check_access()
        if self._ignores_cables:
            self._check_radio_routes()
        self.airtime = self._make_airtime()
        self.plan = self._with_wait_for_cables(self._with_formats(self.make_plan()))
        served = self.served() if self.plan.slots else ()
        self.unserved = tuple(flow for flow in self.network.flows if flow not in set(served))
        self.network = replace(self.network, flows=served)
        self.verification = verify_plan(self.plan, self.network)
        self._check_executable()
        self.compiled_plan = self._compile()
        self._drop_unused_stations()
        self._is_planned, self.searches = True, None

    def with_plan(self, plan: Plan) -> Self:
        """Return a copy of this planned protocol with another plan for its flows and stations."""
        other, plan = copy(self), self._with_wait_for_cables(plan)
        for name in ("_error_bursts", "sub_flows"):  # their cached values are those of the old plan
            vars(other).pop(name, None)
        other.plan, other.verification = plan, verify_plan(plan, self.network)
        other._check_executable()
        other.compiled_plan = other._compile()
        return other

    def _check_access(self) -> None:
        """Raise Unfit if the protocol cannot work with stations that contend for the medium."""
        forwards_alone = self.hop_by_hop and self.capabilities.coding in (Coding.NONE, Coding.XOR)
        if self.traffic and self.traffic.carrier_sensing and not forwards_alone:
            raise Unfit(
                "traffic.access",
                "cannot be csma for a protocol that needs scheduled senders: under csma, each node "
                "sends when its own backoff ends. Use tdma, or routing, xor, anypath or more.",
            )

    def _check_radio_routes(self) -> None:
        """Raise Unfit if some flow needs a cable, for a protocol that uses none."""
        try:
            find_routes(self.network)
        except BadKey:
            problem = "does not use cables, without which some flow has no route. Use routing."
            raise Unfit("protocol.kind", f"{self.settings.kind} {problem}") from None

    def _with_wait_for_cables(self, plan: Plan) -> Plan:
        """Return `plan` with an idle slot at its end, if some cable needs longer than its slots."""
        if not plan.crossings or (plan.slots and not self.scheduled):
            return plan
        # The 1e-6 keeps a rounding error from adding a symbol.
        wait = math.ceil(self.cycle_symbols(plan) - self._radio_time(plan) - 1e-6)
        if wait > 0 or not plan.slots:
            return replace(plan, slots=(*plan.slots, Slot((), (), symbols=max(wait, 1))))
        return plan

    def cycle_symbols(self, plan: Plan) -> float:
        """Return the mean length of a plan's cycle: that of its slots, or of its busiest cable."""
        on_cables = cable_time(plan.crossings, self.network, self.physical.code.payload_bits)
        return max(self._radio_time(plan), on_cables)

    def _radio_time(self, plan: Plan) -> float:
        slots = zip(self.slot_symbols(plan), plan.slots, strict=True)
        # A slot's `frequency` is the mean number of times that it is held in a cycle.
        return sum(symbols * slot.frequency for symbols, slot in slots)

    def _make_airtime(self) -> "Airtime | None":
        """Return the predictor of frame lengths under link adaptation, and None at a fixed rate."""
        if not self.physical.adapts:
            return None
        from netsim.engine.trial import play_decoding
        from netsim.link.adaptive import AdaptivePhysicalLayer
        from netsim.planner.formats.airtime import Airtime

        physical = self.physical
        assert isinstance(physical, AdaptivePhysicalLayer)
        rates, noise_power = physical.rates, physical.noise_power
        return Airtime(self.network, rates, noise_power, play_decoding, self.may_use_lattice)

    def _with_formats(self, plan: Plan) -> Plan:
        """Under link adaptation, fit formats to a plan that has chosen no formats or slot lengths.

        The result has no slots if some reception works in no format.
        """
        if not isinstance(plan, Plan):
            raise plan_error(
                f"is a {type(plan).__name__}, where make_plan must return a netsim.Plan"
            )
        chosen = any(slot.symbols or any(s.format for s in slot.sends) for slot in plan.slots)
        if chosen or not self.airtime or not plan.slots:
            return plan
        from netsim.planner.adaptive import with_fitted_formats

        verify_plan(plan, self.network)  # the planner relies on a correct plan
        return with_fitted_formats(plan, self.airtime, incremental=False) or Plan(())

    def _check_executable(self) -> None:
        """Raise Unfit if the engine cannot execute the plan, or cannot send one of its formats."""
        # A plan with a `lag` is only a timetable: it does not say what the frames hold.
        if self.plan.lag is not None and self.capabilities.follows_plan:
            raise plan_error("has a lag, and so needs a `process`")
        for slot in self.plan.slots:
            for send in slot.sends:
                try:
                    self.physical.check(send.format, len(send.xor))
                except (ValueError, KeyError) as error:
                    fault = f'gives "{send.station}" a format that cannot be sent: {error}'
                    raise plan_error(fault) from None

    def _compile(self) -> CompiledPlan:
        """Return the plan with each slot's length, and with the hops that are taken never to
        fail."""
        plan, verification = self.plan, self.verification
        # Under `protocol.broadcast: ideal`, the last hops to the destinations never fail.
        ideal = verification.last_hops if self.settings.broadcast == "ideal" else frozenset()
        compiled = CompiledPlan(plan, verification, self.slot_symbols(plan), self.on_failure, ideal)
        if any(isinstance(step, Listen) and compiled.is_ideal(step) for step in plan.receives()):
            problem = "cannot be ideal where a destination works on soft values. Use simulated."
            raise Unfit("protocol.broadcast", problem)
        return compiled

    def _drop_unused_stations(self) -> None:
        """Remove the stations that take no part from every copy of the network."""
        self.network = self.network.only(self.used_stations())
        if self.airtime:
            self.airtime.network = self.network
            if self.airtime.diversity:
                self.airtime.diversity.network = self.network

    def slot_symbols(self, plan: Plan) -> tuple[int, ...]:
        """Return the length of each slot of `plan` in symbols, including pilots and overhead."""
        physical, lengths = self.physical, []
        for slot, heard in zip(plan.slots, plan.frames_heard(), strict=True):
            frames = [physical.symbols(send.format) for send in slot.sends]
            symbols = slot.symbols or max(frames, default=physical.frame_symbols)
            if not slot.is_wait:
                symbols = math.ceil(physical.slot_length(symbols, slot.receives, heard))
            lengths.append(symbols)
        return tuple(lengths)

    # What follows from the plan. A scope names a row of the results: "total", a flow or a node.

    @property
    def known_routes(self) -> Mapping[Flow, Route]:
        """`routes`, or none if a plug-in keeps something of its own under that name."""
        in_our_form = isinstance(self.routes, Mapping) and all(
            isinstance(flow, Flow)
            and isinstance(route, Mapping)
            and all(isinstance(listeners, tuple | list) for listeners in route.values())
            for flow, route in self.routes.items()
        )
        return self.routes if in_our_form else {}

    @cached_property
    def sub_flows(self) -> list[RoutedPackets]:
        """The packets of a cycle, grouped by their flow and the way that they take.

        The list is empty for a protocol that has no routes.
        """
        if not self.plan.sub_flows:
            return [
                RoutedPackets(flow, route, tuple(self.plan.registers(flow.name)))
                for flow, route in self.known_routes.items()
            ]
        flows = {flow.name: flow for flow in self.network.flows}
        return [
            RoutedPackets(flows[each.flow], dict(each.route), each.registers)
            for each in self.plan.sub_flows
        ]

    @property
    def sub_flow_routes(self) -> dict[Flow, Route]:
        """The route of each sub-flow, which stands as a flow under the name of its first packet."""
        return {each.as_flow: each.route for each in self.sub_flows}

    @property
    def coherence_slots(self) -> Fraction:
        """The coherence time of block fading, in slots: the time for one packet of each flow."""
        return Fraction(self.plan.mean_slots) / self.frames_per_hop

    @property
    def superposes(self) -> bool:
        """Whether some station in the plan receives two simultaneous frames."""
        return any(len(step.senders) > 1 for step in self.plan.receives())

    @cached_property
    def _error_bursts(self) -> dict[str, float]:
        """The `longest_burst` of each scope. Empty if the stations may depart from the plan."""
        if not self.capabilities.follows_plan:
            return {}
        fading, flows = self.physical.fading, self.network.flows
        # Whether a link keeps its fade for a cycle, so that its receptions fail together.
        by_link = fading.kind != "none" and fading.coherence == "cycle"
        omitted = self.compiled_plan.omitted
        bursts = longest_bursts(self.plan, flows, self.verification, omitted, by_link)
        # `bursts` is keyed by (flow's name, destination), and by None for all together.
        scopes: dict[str, float] = defaultdict(float, total=bursts[None])
        for flow in flows:
            for end in flow.destinations:
                scopes[flow_scope(flow.source, end)] += bursts[flow.name, end]
        # One deep fade may spoil all of a node's receptions in a cycle, and noise only one.
        receptions = Counter(step.station for step in self.plan.receives())
        nodes = {f"node:{name}": count if by_link else 1 for name, count in receptions.items()}
        return scopes | nodes

    def longest_burst(self, scope: str) -> float:
        """Return the most packets of a scope that one failed reception or deep fade can spoil."""
        return self._error_bursts.get(scope, math.inf)

    def reception_loss(self, listener: str, senders: Iterable[str]) -> float:
        """Return the probability that link adaptation allows for losing one reception.

        The frame may fail to decode, with the target packet error rate, or a link from one of
        `senders` may be erased. Without senders, the result is the target alone. At a fixed rate
        there is no target, and only erasures count.
        """
        per = self.airtime.rates.per if self.airtime else 0.0
        return reception_loss(self.network, listener, senders, per)

    def measured_per(self, slot: Slot, receive: Receive, esn0_db: float) -> float:
        """Return the share of frames that a reception in `slot` loses at this Es/N0.

        It is measured on up to about 2000 real frames, with the slot's other senders on the air. A
        frame is lost if it is wrong or fails its error check. No link is erased.
        """
        from netsim.engine.trial import play_decoding
        from netsim.planner.formats.error_rate import measured_error_rate
        from netsim.planner.trials import lone_decoding

        usual = self.physical.format
        sends = tuple(replace(send, format=send.format or usual) for send in slot.sends)
        noise_power = 10 ** (-esn0_db / 10)
        decoding = lone_decoding(self.network, replace(slot, sends=sends), receive, noise_power)
        play = partial(play_decoding, must_pass_check=True)
        return measured_error_rate(self.physical, decoding, play)

    def allowed_per(self) -> dict[str, float]:
        """Return the packet error rate that link adaptation allows each flow and each node.

        The keys are scopes, and a scope that is left out is not judged. A protocol that loses
        packets by design overrides this method.
        """
        # There is no limit at a fixed rate, or if one error can spoil all later packets.
        if not self.airtime or math.inf in self._error_bursts.values():
            return {}
        follows_plan, per = self.capabilities.follows_plan, self.airtime.rates.per
        omitted = self.compiled_plan.omitted if follows_plan else {}
        return allowed_per(self.plan, self.network, self.verification, omitted, per, follows_plan)

    def caveat(self, scope: str) -> str | None:
        """Return the text for the `warning` column of a scope's rows, if the plan calls for one."""
        if self._error_bursts.get(scope) == math.inf:
            return (
                "unsettled: an error stays on the air and spoils all later packets, so error rates "
                "grow with the number of cycles simulated"
            )
        return None

    def check_receivers(self) -> None:
        """Raise Unfit if `protocol.receiver` cannot decode some superposed frames of the plan."""
        for step in self.plan.receives():
            if len(step.senders) == 2 and not isinstance(step, Listen):
                self.check_superposed(step.station, step.senders)

    def check_superposed(self, listener: str, senders: tuple[str, ...]) -> None:
        """Raise Unfit if `protocol.receiver` cannot decode these two senders at `listener`."""
        physical, antennas = self.physical, self.network.antennas(listener)
        sending = max(physical.sending_antennas(self.network.antennas(s)) for s in senders)
        why = physical.receiver.unfit(physical.code, antennas)
        if not why and not physical.adapts:  # link adaptation avoids the costly modulations
            why = physical.receiver.too_costly(physical.waveform, sending)
        if why:
            raise Unfit("protocol.receiver", f'cannot work at "{listener}": {why.rstrip(".")}.')
        if physical.receiver.needs_fading and physical.fading.kind == "none":
            problem = (
                "cannot separate two senders whose gains are the same at every antenna. "
                "Set channel.fading."
            )
            raise Unfit("protocol.receiver", problem)
