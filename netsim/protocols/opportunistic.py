"""The base of the protocols `anypath` and `more`, in which a frame has no single next hop.

A sender broadcasts to several *forwarders*, and what happens next depends on which of them decoded
the frame. This class plans that: it makes each flow's forwarding table, and a timetable of slots
for time-division access. The queues in `netsim/traffic` follow them, so both protocols need
`traffic`.

A station is a node, or an array of nodes that act as one. A format is a modulation and coding
scheme. A scope names a row of the results. `Unfit` is the error for a protocol that cannot work.

A `Broadcast` is one station's row of a table: its forwarders, and its format. `airtime` predicts
frame lengths under link adaptation, and is None at a fixed rate. A generation is the packets that
are coded together.
"""

import math
from abc import abstractmethod
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

from netsim.errors import Unfit
from netsim.link.format import Format
from netsim.plan.forwarding import Broadcast, ForwardingTable
from netsim.plan.steps import Plan, Receive
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.routing import Routing
from netsim.stable_hash import stable_hash
from netsim.topology.network import Flow, Network
from netsim.topology.routes import Route

# The planner needs numba and scipy, which checking a scenario does not. So it is imported here for
# its types only, and in the methods that run it.
if TYPE_CHECKING:
    from netsim.planner.opportunistic.links import LossyLinks
    from netsim.planner.slots.model import SlotModel

OPPORTUNISTIC = Capabilities(
    follows_plan=False, hop_by_hop=True, needs_traffic=True, uses_cables=True
)
"""The capabilities of both protocols: the plan is only a timetable, and every relay has queues."""


_FEW_STATIONS = 3  # of a network in which no two senders can share a slot


class Opportunistic(Routing):
    """A protocol that forwards by tables. A subclass says how to make a flow's table."""

    declared_capabilities = OPPORTUNISTIC

    scheduled_broadcasts: tuple[tuple[Broadcast, ...], ...] = ()
    """For each slot of the timetable, the broadcast of each of its senders."""
    scheduled_packets: tuple[float, ...] = ()
    """The mean number of packets of each served flow in a cycle of the timetable."""
    _noise_power = 0.0
    """At a fixed rate, the noise power that is planned for. It is 0 until `at_snr` sets it."""
    _whole_network: Network | None = None
    """Until then, the network with all its stations, of which any may forward at some SNR."""

    @abstractmethod
    def make_table(self, links: "LossyLinks", flow: Flow) -> ForwardingTable | None:
        """Return a flow's table, or None if `links` cannot carry the flow."""

    def header_symbols(self, format: Format | None, packets: int) -> int:
        """Return the symbols that the protocol adds to a frame which mixes this many packets."""
        return 0

    @classmethod
    def is_compared(cls, network: Network) -> bool:
        """Compare it only where links erase frames: elsewhere there is little to overhear."""
        return network.lossy

    def make_plan(self) -> Plan:
        """Make the `forwarding_tables`, and return the timetable of their senders."""
        from netsim.planner.opportunistic.timetable import listed_broadcasts, timetable

        self._check_scenario()
        # At a fixed rate, the first plan ignores noise. `at_snr` plans again for each SNR, and
        # needs the stations that this plan leaves out.
        if not (self.airtime or self._noise_power):
            self._whole_network = self.network
        tables = self.forwarding_tables = self._make_tables()
        if not tables:
            return Plan(())
        self.slot_model = self._make_slot_model()
        # Under carrier sensing there is no timetable, so the plan only lists the broadcasts.
        if not self.scheduled:
            return listed_broadcasts(tables, self._frame_symbols)
        schedule = timetable(tables, self._frame_symbols, self.slot_model)
        plan, self.scheduled_broadcasts, self.scheduled_packets = schedule
        return plan

    def _frame_symbols(self, format: Format | None) -> int:
        """Return the length of a frame with the longest header."""
        header = self.header_symbols(format, self.packets_coded_together)
        return self.physical.symbols(format) + header

    def at_snr(self, esn0_db: float) -> Self:
        """Return the protocol whose forwarders are chosen for the links at this Es/N0."""
        assert self._whole_network is not None
        other = copy(self)
        vars(other).pop("_by_plan", None)  # the copy must not share this cache
        other.network, other._whole_network = self._whole_network, None
        other._noise_power, other._is_planned = 10 ** (-esn0_db / 10), False
        other.plan_cycle()
        return self._by_plan.setdefault(stable_hash(other.forwarding_tables, other.plan), other)

    @cached_property
    def _by_plan(self) -> dict[str, Self]:
        """The results of `at_snr`, so that SNRs with equal tables share one protocol."""
        return {}

    def served(self) -> tuple[Flow, ...]:
        """Return the flows that have a table."""
        return tuple(table.flow for table in self.forwarding_tables)

    def used_stations(self) -> set[str]:
        """Return the stations of all tables. Some may only pass acknowledgements on."""
        return {station for table in self.forwarding_tables for station in table.stations}

    def longest_burst(self, scope: str) -> float:
        """Return the most packets of a scope that one loss can cost: a generation at each end."""
        # No limit is known for a relay's row.
        if scope.startswith("node:"):
            return math.inf
        ends = max(len(flow.destinations) for flow in self.network.flows)
        return self.packets_coded_together * (ends if scope == "total" else 1)

    def remarks(self) -> list[str]:
        """Say where the protocol is not treated as routing is."""
        if self.airtime and self.scheduled and len(self.network.stations) > _FEW_STATIONS:
            return [
                "the slots are packed greedily. To see what overhearing alone gains, give the "
                "other protocols `protocol.planner: greedy`."
            ]
        csma = self.traffic and self.traffic.carrier_sensing
        return ["no request to send precedes a broadcast."] if csma and csma.rts else []

    def _check_scenario(self) -> None:
        """Raise Unfit unless the access rule, the method and the code suit this protocol."""
        assert self.traffic is not None
        kind = self.settings.kind
        if self.traffic.access not in ("tdma", "csma"):
            raise Unfit(
                "traffic.access",
                f"cannot be {self.traffic.access} for {kind}, since that rule gives each frame a "
                "fixed next hop. Use tdma or csma.",
            )
        if self.airtime and self.airtime.rates.ideal:  # ideal codes have no frames to overhear
            raise Unfit("method", "capacity does not cover opportunistic routing. Use simulate.")
        if not self.physical.code.detects_errors:
            raise Unfit(
                "code.crc",
                f"is needed for {kind}, whose forwarders must know whether they decoded a frame. "
                "Add code.crc: 16.",
            )

    def _make_tables(self) -> tuple[ForwardingTable, ...]:
        """Return the table of each flow that can be served."""
        from netsim.planner.formats.diversity import SelectionDiversity
        from netsim.planner.opportunistic.links import LossyLinks

        network, physical, airtime = self.network, self.physical, self.airtime
        routes = self.find_routes()  # this also reports a flow that no links can carry
        noise_power = self._noise_power
        if airtime:
            airtime.diversity = SelectionDiversity(network, physical, (), coded=False)
            noise_power = airtime.noise_power
        links = LossyLinks(network, physical, noise_power, airtime)
        tables = []
        for flow, route in routes.items():
            table = self.make_table(links, flow) if noise_power else None
            # A flow without a table is left out under link adaptation. At a fixed rate it is still
            # simulated.
            if table and airtime:
                tables.append(replace(table, broadcasts=tuple(map(self._tried, table.broadcasts))))
            elif table or not airtime:
                tables.append(table or self._table_despite_noise(links, flow, route))
        return tuple(tables)

    def _table_despite_noise(
        self, links: "LossyLinks", flow: Flow, route: Route
    ) -> ForwardingTable:
        """Return a table for a flow whose frames hardly ever survive the noise, at a fixed rate.

        It follows routing's `route`, and the simulation shows what is lost.
        """
        from netsim.planner.opportunistic.tables import with_ack_delivery

        for noiseless in (links.noiseless(route), links.noiseless()):
            if table := self.make_table(noiseless, flow):
                return with_ack_delivery(table, links)
        raise Unfit(
            "protocol.kind",
            f"{self.settings.kind} needs a way back for the acknowledgements of {flow.name}. Give "
            "the links a delivery above 0 in both directions.",
        )

    def _tried(self, broadcast: Broadcast) -> Broadcast:
        """Return a broadcast in a format that has passed a trial: a test with real frames.

        The trial is run at `sized_for`, the forwarder for which the format was chosen.
        """
        from netsim.planner.trials import tried_lengths

        if broadcast.is_wired:
            return broadcast
        airtime = self.airtime
        assert airtime is not None and broadcast.sized_for is not None
        receive = Receive(broadcast.sized_for, (broadcast.station,), into="")
        # The symbols that a frame needs in each modulation, with no interferer on the air.
        lengths = tried_lengths(airtime, receive, on_air=())
        if min(lengths) == math.inf:  # retries make the best of the predicted format
            return broadcast
        return replace(broadcast, format=airtime.rates.format(lengths, int(min(lengths))))

    def _make_slot_model(self) -> "SlotModel":
        """Return the model that says which broadcasts may share a slot."""
        from netsim.planner.opportunistic.sharing import BroadcastSlots

        if self.airtime:
            return BroadcastSlots(self.airtime, self._frame_symbols)
        hops = {
            table.flow: {each.station: tuple(each.delivery) for each in table.by_radio}
            for table in self.forwarding_tables
        }
        return self.fixed_rate_slots(self.network.only(self.used_stations()), hops)
