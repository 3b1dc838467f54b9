"""Analogue network coding: a relay scales two superposed frames to its own power and resends
them, and each next hop subtracts the one that it knows."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.engine.medium import Air, Transmission, mean_power
from netsim.engine.node import Node, Process
from netsim.engine.word import Word
from netsim.errors import Unfit
from netsim.plan.steps import Plan, Receive, Send
from netsim.planner.hops import Coding
from netsim.protocols.routing import Routing
from phy.arrays import Floats, Mask, Samples
from phy.modem.observation import Observation, llrs


class Makeup(NamedTuple):
    """The header of an amplified frame: what its samples hold."""

    gains: dict[str, Samples]
    on: dict[str, Mask]
    noise_power: Floats


class Amplify(Routing):
    """Registers hold words, or the Transmission that a relay is about to make."""

    coding = Coding.ANALOGUE

    def make_plan(self) -> Plan:
        if self.settings.broadcast == "ideal":
            problem = "cannot be ideal where the relay passes its noise on. Use simulated."
            raise Unfit("protocol.broadcast", problem)
        return super().make_plan()

    def check_superposed(self, listener: str) -> None:
        """Nothing is decoded there, so any code will do."""

    def send(self, node: Node, slot: int, step: Send, registers: dict[str, Any]) -> Process:
        if isinstance(held := registers.get(step.xor[0]), Transmission):
            yield node.transmit(held, slot)
        else:
            yield from super().send(node, slot, step, registers)

    def receive(self, node: Node, slot: int, step: Receive, registers: dict[str, Any]) -> Process:
        if len(step.senders) == 2:
            registers[step.into] = self._amplified(node, (yield node.listen(slot)), step.senders)
        elif step.then:
            air = yield node.listen(slot)
            flow, side = step.then[0].into, step.then[0].xor[1]
            known = registers.get(side) or node.nothing()
            origin = self._origins[node.name, side]
            registers[flow] = self._cancel(node, air, step.senders[0], origin, known)
        else:
            yield from super().receive(node, slot, step, registers)

    @cached_property
    def _origins(self) -> dict[tuple[str, str], str]:
        """For each station and register, who sent the frame that it holds."""
        origins = {}
        for _, step in self.plan.steps():
            if isinstance(step, Receive):
                origins[step.station, step.into] = step.senders[0]
            elif step.keep:
                origins[step.station, step.keep] = step.station
        return origins

    def _amplified(self, node: Node, air: Air, senders: tuple[str, ...]) -> Transmission:
        (samples, gains, noise_power, _), unwanted = node.radio.hear(air, senders)
        scale = 1 / np.sqrt(unwanted + sum(map(mean_power, gains)))
        header = Makeup(
            {sender: gain * scale[:, None] for sender, gain in zip(senders, gains, strict=True)},
            {sender: air.transmissions[sender].on for sender in senders},
            noise_power * scale**2,
        )
        on = np.logical_or(*header.on.values())
        return Transmission(node.name, lambda: samples * scale, on, header=header)

    def _cancel(self, node: Node, air: Air, relay: str, origin: str, known: Word) -> Word:
        """Decode what is left of the relay's frame without `known`, which `origin` sent."""
        if not isinstance(makeup := air.transmissions[relay].header, Makeup):
            return node.nothing()  # the relay has heard nothing yet
        (samples, (gain,), noise_power, waveform), _ = node.radio.hear(air, [relay])
        code = self.physical.code
        (other,) = set(makeup.gains) - {origin}
        echo = (gain * makeup.gains[origin])[:, 0] * waveform.modulate(code.encode(known.payload))
        noise_power = noise_power + mean_power(gain) * makeup.noise_power
        rest = Observation(samples - echo, (gain * makeup.gains[other],), noise_power, waveform)
        decoded = code.decode(llrs(rest, code.n))
        return Word.known(decoded.payload, sound=decoded.ok).only_where(makeup.on[other])
