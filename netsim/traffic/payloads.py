"""A packet's bits as one Python integer, which is how queues hold them, and lattice sums of those.

An integer is quick to XOR and to compare. The physical layer works on arrays of bits instead.
"""

from dataclasses import dataclass

import numpy as np

from netsim.link.schemes import Scheme
from phy.arrays import Bits

Payload = int
"""A packet's bits as one integer, with the first bit as the lowest."""


def packed(bits: Bits) -> list[Payload]:
    """Convert (frames, payload bits) into one integer for each frame."""
    octets, size = np.packbits(bits, 1, "little").tobytes(), -(-bits.shape[1] // 8)
    return [int.from_bytes(octets[i : i + size], "little") for i in range(0, len(octets), size)]


def unpacked(payloads: list[Payload], bits: int) -> Bits:
    """Convert one integer for each frame into (frames, `bits`)."""
    octets = b"".join([payload.to_bytes(-(-bits // 8), "little") for payload in payloads])
    rows = np.frombuffer(octets, np.uint8).reshape(len(payloads), -1)
    return np.unpackbits(rows, 1, bits, "little")


@dataclass(frozen=True)
class LatticeSums:
    """The addition of payloads of `bits` bits in the lattice of one transmission scheme."""

    scheme: Scheme
    bits: int

    def sum(self, a: Payload, b: Payload) -> Payload:
        """Return the payload to which superposed frames of `a` and `b` decode."""
        return packed(self.scheme.sum(*unpacked([a, b], self.bits)[:, None]))[0]

    def difference(self, total: Payload, term: Payload) -> Payload:
        """Return the other payload of a `sum`, given that `total` and one `term` of it."""
        return packed(self.scheme.difference(*unpacked([total, term], self.bits)[:, None]))[0]
