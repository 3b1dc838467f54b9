"""A packet's bits as one Python integer, which is how queues hold them, and lattice sums of those.

An integer is quick to XOR and to compare. The physical layer works on arrays of bits instead:
`packed` and `unpacked` convert between the two.
"""

from dataclasses import dataclass

from netsim.engine.word import packed, unpacked
from netsim.link.schemes import Scheme

Payload = int
"""A packet's bits as one integer, with the first bit as the lowest."""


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
