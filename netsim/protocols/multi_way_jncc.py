"""Joint network-channel coding: the relay sends the XOR of the interleaved code bits, and each
terminal iterates between its turbo decoders and the network decoder."""

from netsim.errors import Unfit
from netsim.protocols.multi_way import MultiWay
from netsim.topology.network import Flow
from phy.arrays import Bits, Llrs
from phy.codes.code import Decoded
from phy.codes.network import NetworkCode
from phy.codes.turbo import TurboCode


class MultiWayJncc(MultiWay):
    def relay_words(self) -> list[tuple[Flow, ...]]:
        if not isinstance(code := self.physical.code, TurboCode):
            raise Unfit(
                "protocol.kind", "jncc needs soft values of code bits. Use code.kind turbo."
            )
        self._joint = NetworkCode(code, len(self.network.flows), self.relay_bits)
        return [self.network.flows]

    def encode(self, payloads: list[Bits]) -> Bits:
        return self._joint.relay_word(payloads)

    def decode(
        self, terminal: int, own: Bits, direct: list[Llrs], relayed: list[Llrs]
    ) -> list[Decoded]:
        return self._joint.decode(terminal, own, direct, relayed[0], self.outer_iterations)
