"""What the schemes of Iscan, Latif and Hausl share: each terminal broadcasts in turn, and then
the relay helps them all."""

from abc import abstractmethod
from collections.abc import Callable

from netsim.engine.medium import Air, Transmission
from netsim.engine.node import Node, Process
from netsim.engine.word import Word
from netsim.errors import BadKey, Unfit
from netsim.link.physical import PhysicalLayer
from netsim.plan.steps import Plan, Receive, Send, Slot
from netsim.protocols.protocol import Protocol
from netsim.scenario.schema import Scenario
from netsim.topology.network import Flow, Network
from phy.arrays import Bits, Llrs, Mask
from phy.codes.code import Decoded
from phy.codes.turbo import TurboCode
from phy.modem.observation import llrs

RELAY = "R"


class MultiWay(Protocol):
    """Terminal i sends in slot i. The relay's slots follow."""

    def __init__(self, scenario: Scenario, network: Network, physical: PhysicalLayer) -> None:
        kind = scenario.protocol.kind
        if not scenario.all_to_all:
            problem = f"{kind} needs topology multi_way, without flows, arrays or traffic."
            raise Unfit("protocol.kind", f"{problem} Use that, or another protocol.")
        if scenario.protocol.broadcast == "ideal":
            raise Unfit("protocol.broadcast", "cannot be ideal on multi_way. Use simulated.")
        self.outer_iterations = scenario.decoder.outer_iterations
        symbols = scenario.protocol.relay_symbols
        self.relay_bits = self.usual_relay_bits(physical, len(network.flows))
        if symbols is not None:
            self.relay_bits = symbols * physical.waveform.bits_per_symbol
        if self.relay_bits != physical.code.n and not isinstance(physical.code, TurboCode):
            problem = "can differ from a frame only with a turbo code. Remove it, or use turbo."
            raise Unfit("protocol.relay_symbols", problem)
        try:
            super().__init__(scenario, network, physical)
        except BadKey:
            raise
        except ValueError as error:
            raise Unfit("protocol.relay_symbols", f"does not fit the code: {error}.") from None

    def usual_relay_bits(self, physical: PhysicalLayer, terminals: int) -> int:
        return physical.code.n

    @abstractmethod
    def relay_words(self) -> list[tuple[Flow, ...]]:
        """The flows in each of the relay's transmissions. Also builds the relay's code."""

    @abstractmethod
    def encode(self, payloads: list[Bits]) -> Bits:
        """The code bits of one such transmission."""

    @abstractmethod
    def decode(
        self, terminal: int, own: Bits, direct: list[Llrs], relayed: list[Llrs]
    ) -> list[Decoded]:
        """The other terminals' packets, from their frames and from all the relay's."""

    def make_plan(self) -> Plan:
        self._words = self.relay_words()
        slots = []
        for flow in self.network.flows:
            heard = [Receive(end, (flow.source,), flow.name) for end in (RELAY, *flow.destinations)]
            slots.append(Slot((Send(flow.source, (flow.name,)),), tuple(heard)))
        for flows in self._words:
            ends = dict.fromkeys(end for flow in flows for end in flow.destinations)
            send = Send(RELAY, tuple(flow.name for flow in flows))
            heard = [Receive(end, (RELAY,), "relayed") for end in ends]
            slots.append(
                Slot((send,), tuple(heard), self.physical.waveform.symbols(self.relay_bits))
            )
        return Plan(tuple(slots))

    def process(self, node: Node) -> Process:
        return self._relay(node) if node.name == RELAY else self._terminal(node)

    def _relay(self, node: Node) -> Process:
        flows = self.network.flows
        while True:
            packets: dict[Flow, Word] = {}
            for slot, flow in enumerate(flows):
                packets[flow] = yield node.receive(slot, [flow.source])
            for slot, mixed in enumerate(self._words, len(flows)):
                on: Mask = packets[mixed[0]].present.copy()
                for flow in mixed if self.silent_on_failure else ():
                    on &= packets[flow].ok
                signal = self._signal([packets[flow].payload for flow in mixed])
                yield node.transmit(Transmission(RELAY, signal, on), slot)

    def _signal(self, payloads: list[Bits]) -> Callable[[], Bits]:
        return lambda: self.physical.modulate(self.encode(payloads), self.network.antennas(RELAY))

    def _terminal(self, node: Node) -> Process:
        flows = self.network.flows
        (mine,) = (i for i, flow in enumerate(flows) if flow.source == node.name)
        others = [flow for flow in flows if flow is not flows[mine]]

        def soft(air: Air, sender: str, bits: int) -> Llrs:
            return llrs(node.radio.hear(air, [sender]).observation, bits)

        while True:
            own, direct, relayed = node.next_packet(flows[mine].name), [], []
            for slot, step in self.steps[node.name]:
                if isinstance(step, Send):
                    yield node.send(own, slot)
                elif step.senders == (RELAY,):
                    relayed.append(soft((yield node.listen(slot)), RELAY, self.relay_bits))
                else:
                    air = yield node.listen(slot)
                    direct.append(soft(air, step.senders[0], self.physical.code.n))
            decisions = self.decode(mine, own.payload, direct, relayed)
            for flow, decoded in zip(others, decisions, strict=True):
                node.deliver(flow.name, Word.known(decoded.payload, sound=decoded.ok))
