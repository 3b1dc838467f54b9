"""What every protocol offers: a plan, and the process that each station runs."""

from abc import ABC, abstractmethod
from functools import cached_property, reduce
from operator import xor

from netsim.engine.node import Node, Process
from netsim.engine.word import Word
from netsim.errors import Unfit
from netsim.link.physical import PhysicalLayer
from netsim.plan.rehearsal import rehearse
from netsim.plan.steps import Plan, Receive, Send
from netsim.scenario.schema import Scenario
from netsim.topology.network import Network

Registers = dict[str, Word]


class Protocol(ABC):
    """A subclass needs only `make_plan`; by default each station does what the plan says.

    One instance serves all stations and batches, so a process keeps its state in local variables.
    """

    def __init__(self, scenario: Scenario, network: Network, physical: PhysicalLayer) -> None:
        self.settings, self.network, self.physical = scenario.protocol, network, physical
        self.silent_on_failure = scenario.silent_on_failure
        self.queued = scenario.traffic is not None
        self.plan = self.make_plan()
        self.rehearsal = rehearse(self.plan, network)
        # Workers get only the part of the network that is in use.
        self.network = network.only(set(self.steps))

    @abstractmethod
    def make_plan(self) -> Plan:
        """For `self.network`. Raise Unfit where the protocol cannot work on it."""

    @cached_property
    def steps(self) -> dict[str, list[tuple[int, Send | Receive]]]:
        """Each station's part of the plan."""
        return self.plan.by_station()

    @property
    def slot_symbols(self) -> list[int]:
        return [slot.symbols or self.physical.frame_symbols for slot in self.plan.slots]

    def check_receivers(self) -> None:
        """Raise Unfit if the receiver cannot work somewhere that the plan needs it."""
        for _, step in self.plan.steps():
            if isinstance(step, Receive) and len(step.senders) == 2:
                self.check_superposed(step.station)

    def check_superposed(self, listener: str) -> None:
        antennas = self.network.antennas(listener)
        if why := self.physical.receiver.unfit(self.physical.code, antennas):
            raise Unfit("protocol.receiver", f'cannot work at "{listener}": {why.rstrip(".")}.')
        if self.physical.receiver.needs_fading and self.physical.fading.kind == "none":
            problem = "cannot part two senders that reach all antennas alike. Set channel.fading."
            raise Unfit("protocol.receiver", problem)

    def process(self, node: Node) -> Process:
        """One station's life."""
        registers: Registers = {}
        made = [flow.name for flow in self.network.flows if flow.source == node.name]
        wanted = [flow.name for flow in self.network.flows if node.name in flow.destinations]
        while True:
            for flow in made:
                registers[flow] = node.next_packet(flow)
            for slot, step in self.steps[node.name]:
                if isinstance(step, Send):
                    yield from self.send(node, slot, step, registers)
                    continue
                yield from self.receive(node, slot, step, registers)
                for flow in wanted:
                    if flow in step.writes:
                        node.deliver(flow, registers[flow])

    def send(self, node: Node, slot: int, step: Send, registers: Registers) -> Process:
        word = _xor(node, registers, step.xor)
        if self.silent_on_failure:
            word = word.only_where(word.ok)
        if step.keep:
            registers[step.keep] = Word.known(word.payload, word.present)
        yield node.send(word, slot)

    def receive(self, node: Node, slot: int, step: Receive, registers: Registers) -> Process:
        registers[step.into] = yield node.receive(
            slot,
            step.senders,
            every_member=node.name in self._combining,
            ideal=self.is_ideal(step),
        )
        for combine in step.then:
            word = _xor(node, registers, combine.xor)
            if combine.into in self._sources:
                word = word.only_where(_xor(node, registers, combine.xor[:1]).present)
            registers[combine.into] = word

    def is_ideal(self, step: Receive) -> bool:
        """Whether this is a last hop from a relay, and such hops are taken never to fail."""
        return self.settings.broadcast == "ideal" and any(
            (flow, step.station) in self._last_stops and self._sources[flow] not in step.senders
            for flow in step.writes
        )

    @cached_property
    def _last_stops(self) -> set[tuple[str, str]]:
        """Each flow's destinations that do not pass it on."""
        carries = self.rehearsal.carries
        passed = {(flow, station) for (_, station), flows in carries.items() for flow in flows}
        return set(self.rehearsal.lags) - passed

    @cached_property
    def _sources(self) -> dict[str, str]:
        return {flow.name: flow.source for flow in self.network.flows}

    @cached_property
    def _combining(self) -> set[str]:
        """The stations that XOR separate receptions, all of which one member must then have."""
        combining = set()
        for station, steps in self.steps.items():
            receives = [step for _, step in steps if isinstance(step, Receive)]
            mixes = any(isinstance(step, Send) and len(step.xor) > 1 for _, step in steps)
            if (mixes and len(receives) > 1) or any(receive.then for receive in receives):
                combining.add(station)
        return combining


def _xor(node: Node, registers: Registers, names: tuple[str, ...]) -> Word:
    words = [registers[name] for name in names if name in registers]
    return reduce(xor, words) if words else node.nothing()
