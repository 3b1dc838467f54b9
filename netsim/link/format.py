"""The format of a frame: its modulation, and which code bits it carries.

The mother code is the code before rate matching. All copies of a packet take their bits from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from netsim.stable_hash import tagged


@tagged("format")  # the fixed name under which this record is hashed for stored results
@dataclass(frozen=True)
class Format:
    """A modulation and coding scheme (MCS) for one frame.

    A packet has the same k message bits in every format, so the code rate is k / `bits`. A
    retransmission or a relayed copy may carry other code bits than the packet's first frame.
    """

    modulation: str
    """The name of the constellation, such as "qpsk" or "16qam"."""
    bits: int
    """The number of code bits that the frame carries."""
    first: int = 0
    """The index of the frame's first code bit, in the code's order of transmission."""
    mother_bits: int = 0
    """In a further copy of a packet, the `bits` of its first frame, which fixed the mother code. It
    is 0 in the first frame itself."""
    interleaved: bool = False
    """Whether the frame is a joint network-channel code: each of its packets is encoded with its
    own interleaver, and their code bits are XORed."""
    self_decodable: bool = False
    """Whether this further copy has the message bits again with other parity, so that it can be
    decoded alone."""

    def after(self, earlier: Sequence["Format"], incremental: bool) -> "Format":
        """Return this format as a further copy, for a listener that has the `earlier` copies.

        With `incremental` redundancy it continues where the earlier copies end, provided that one
        of them starts at bit 0 and so has the message bits. Otherwise it starts at bit 0 again.
        """
        mother_bits = earlier[0].mother_bits or earlier[0].bits
        continues = incremental and any(format.first == 0 for format in earlier)
        first = max(format.first + format.bits for format in earlier) if continues else 0
        return replace(self, first=first, mother_bits=mother_bits)
