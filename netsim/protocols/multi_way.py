"""The base of the three schemes for the multi-way relay channel, after Iscan, Latif and Hausl.

The schemes are in `multi_way_routing.py`, `multi_way_xor.py` and `multi_way_jncc.py`. A plan is the
repeating schedule of one cycle of slots. A format is a modulation and coding scheme (MCS). Soft
values are received samples that are not yet decoded.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

from netsim.errors import Unfit
from netsim.link.format import Format
from netsim.plan.steps import Listen, Plan, Receive, Send, Slot
from netsim.protocols.protocol import Protocol
from netsim.scenario import schema


class MultiWay(Protocol):
    """Several terminals exchange packets, all with all, helped by one relay.

    Terminal i broadcasts its packet in slot i, to the relay and to the other terminals. The relay's
    slots follow, and each subclass supplies those.
    """

    class Keys(schema.ProtocolSection):
        """The key that the multi-way schemes add to the section `protocol`."""

        relay_symbols: schema.BitCount | None = None
        """For the topology `multi_way`: the number of symbols in each of the relay's frames."""

    settings: Keys
    outage_events: ClassVar[str]
    """The name of this scheme's outage events in `phy.analysis.outage`."""
    terminal_reception: ClassVar[type[Receive]] = Listen
    """How a terminal takes another terminal's frame: `Receive` decodes it at once, and `Listen`
    keeps its soft values until the relay has sent."""

    def usual_relay_bits(self) -> int:
        """Return the code bits in each frame of the relay, if `protocol.relay_symbols` is not
        given."""
        return self.physical.code.n

    @abstractmethod
    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        """Return the slots in which `relay` sends. `format` has the length of each of its
        frames."""

    def make_plan(self) -> Plan:
        """Return one slot for each terminal's broadcast, followed by the relay's slots."""
        # `hub` is the relay, and `all_to_all` says that the flows are the topology's default ones.
        relay, physical = self.network.hub, self.physical
        if relay is None or not self.network.all_to_all:
            problem = (
                f"{self.settings.kind} needs topology multi_way, without flows, arrays or cables."
            )
            raise Unfit("protocol.kind", f"{problem} Use that, or another protocol.")
        symbols = self.settings.relay_symbols
        if symbols:
            self.relay_bits = symbols * physical.waveform.bits_per_symbol
        else:
            self.relay_bits = self.usual_relay_bits()
        if self.relay_bits != physical.code.n and not physical.code.rate_compatible:
            problem = "can differ from a frame only with a turbo code. Remove it, or use turbo."
            raise Unfit("protocol.relay_symbols", problem)
        slots = []
        for flow in self.network.flows:
            # Each listener keeps the frame in a register (a named store) with the flow's name.
            heard = [
                self.terminal_reception(end, (flow.source,), flow.name) for end in flow.destinations
            ]
            heard.insert(0, Receive(relay, (flow.source,), flow.name))
            slots.append(Slot((Send(flow.source, (flow.name,)),), tuple(heard)))
        slots += self.relay_slots(relay, replace(physical.format, bits=self.relay_bits))
        try:  # check that the physical layer can send the relay's frames
            physical.check(slots[-1].sends[0].format, len(self.network.flows))
        except ValueError as error:
            key = "protocol.relay_symbols" if symbols else "code"
            raise Unfit(key, f"does not fit {self.settings.kind}: {error}.") from None
        return Plan(tuple(slots))
