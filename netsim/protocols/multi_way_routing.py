"""Multi-way routing: the relay adds redundancy to each packet, and terminals combine it with what
they heard directly. A turbo code gives further parity; any other code is sent again."""

import numpy as np

from netsim.link.physical import PhysicalLayer
from netsim.protocols.multi_way import MultiWay
from netsim.topology.network import Flow
from phy.arrays import Bits, Llrs
from phy.codes.code import Decoded
from phy.codes.turbo import TurboCode


class MultiWayRouting(MultiWay):
    def usual_relay_bits(self, physical: PhysicalLayer, terminals: int) -> int:
        """Together as many as the one frame of the network codes."""
        return physical.code.n // (terminals if isinstance(physical.code, TurboCode) else 1)

    def relay_words(self) -> list[tuple[Flow, ...]]:
        code = self.physical.code
        self._longer = code.extended(self.relay_bits) if isinstance(code, TurboCode) else code
        return [(flow,) for flow in self.network.flows]

    def encode(self, payloads: list[Bits]) -> Bits:
        return self._longer.encode(payloads[0])[:, -self.relay_bits :]

    def decode(
        self, terminal: int, own: Bits, direct: list[Llrs], relayed: list[Llrs]
    ) -> list[Decoded]:
        repeated = self._longer.n == self.physical.code.n
        return [
            self._longer.decode(first + second if repeated else np.hstack([first, second]))
            for first, second in zip(direct, relayed, strict=True)
        ]
