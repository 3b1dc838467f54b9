"""What the schemes of Iscan, Latif and Hausl share: each terminal broadcasts in turn, and then
the relay helps them all."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

from netsim.errors import Unfit
from netsim.link.format import Format
from netsim.plan.steps import Listen, Plan, Receive, Send, Slot
from netsim.protocols.protocol import Protocol
from netsim.scenario import schema


class MultiWay(Protocol):
    """Terminal i sends in slot i. The relay's slots follow."""

    class Keys(schema.ProtocolSection):
        relay_symbols: schema.BitCount | None = None
        """For the topology `multi_way`: the number of symbols in each of the relay's frames."""

    bound: ClassVar[str]
    """The paper's name for its outage events."""
    hears: ClassVar[type[Receive]] = Listen
    """What a terminal does with another's frame."""

    def usual_relay_bits(self) -> int:
        return self.physical.code.n

    @abstractmethod
    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        """`format` has the length of each of the relay's frames."""

    def make_plan(self) -> Plan:
        relay, physical = self.network.hub, self.physical
        if relay is None or not self.network.all_to_all:
            problem = f"{self.settings.kind} needs topology multi_way, without flows or arrays."
            raise Unfit("protocol.kind", f"{problem} Use that, or another protocol.")
        symbols = self.settings.relay_symbols
        self.relay_bits = (
            symbols * physical.waveform.bits_per_symbol if symbols else self.usual_relay_bits()
        )
        if self.relay_bits != physical.code.n and not physical.code.rate_compatible:
            problem = "can differ from a frame only with a turbo code. Remove it, or use turbo."
            raise Unfit("protocol.relay_symbols", problem)
        slots = []
        for flow in self.network.flows:
            heard = [self.hears(end, (flow.source,), flow.name) for end in flow.destinations]
            heard.insert(0, Receive(relay, (flow.source,), flow.name))
            slots.append(Slot((Send(flow.source, (flow.name,)),), tuple(heard)))
        slots += self.relay_slots(relay, replace(physical.format, bits=self.relay_bits))
        try:
            physical.check(slots[-1].sends[0].format, len(self.network.flows))
        except ValueError as error:
            key = "protocol.relay_symbols" if symbols else "code"
            raise Unfit(key, f"does not fit {self.settings.kind}: {error}.") from None
        return Plan(tuple(slots))
