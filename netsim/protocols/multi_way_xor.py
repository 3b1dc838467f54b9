"""Separate network and channel coding: the relay sends the XOR of all packets, from which a
terminal that lacks just one gets it."""

import numpy as np

from netsim.protocols.multi_way import MultiWay
from netsim.topology.network import Flow
from phy.arrays import Bits, Llrs
from phy.codes.code import Decoded
from phy.codes.turbo import TurboCode


class MultiWayXor(MultiWay):
    def relay_words(self) -> list[tuple[Flow, ...]]:
        code = self._relay_code = self.physical.code
        if isinstance(code, TurboCode):
            self._relay_code = TurboCode(
                code.k, self.relay_bits, code.crc, iterations=code.iterations
            )
        return [self.network.flows]

    def encode(self, payloads: list[Bits]) -> Bits:
        return self._relay_code.encode(np.bitwise_xor.reduce(payloads))

    def decode(
        self, terminal: int, own: Bits, direct: list[Llrs], relayed: list[Llrs]
    ) -> list[Decoded]:
        packets = [self.physical.code.decode(each) for each in direct]
        lacks_one = sum(~packet.ok for packet in packets) == 1
        rows = np.flatnonzero(lacks_one & relayed[0].any(axis=1))
        if len(rows):
            coded = self._relay_code.decode(relayed[0][rows])
            rows = rows[coded.ok]
            # What is left is the error in the one failed guess.
            error = coded.payload[coded.ok] ^ own[rows]
            for packet in packets:
                error ^= packet.payload[rows]
            for packet in packets:
                packet.payload[rows] ^= error * ~packet.ok[rows, None]
                packet.ok[rows] = True
        return packets
