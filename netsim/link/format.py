"""How a packet is put on the air. It keeps its k message bits whatever the format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from netsim.stable_hash import tagged


@tagged("format")
@dataclass(frozen=True)
class Format:
    modulation: str
    bits: int
    """The code bits that the frame carries."""
    first: int = 0
    """Where they start, in the code's order of sending."""
    mother_bits: int = 0
    """For a further copy of a packet, the bits of its first, which fixed the code."""
    interleaved: bool = False
    """Each packet in the frame has its own interleaver, and their code bits are XORed."""
    self_decodable: bool = False
    """A further copy with the message bits again and other parity, so that it decodes alone."""

    def after(self, earlier: Sequence["Format"], incremental: bool) -> "Format":
        """Return this format as a further copy for a listener that has the `earlier` ones.

        It goes on where they end if it is `incremental` and one of them has the message bits.
        """
        mother_bits = earlier[0].mother_bits or earlier[0].bits
        new = incremental and any(format.first == 0 for format in earlier)
        first = max(format.first + format.bits for format in earlier) if new else 0
        return replace(self, first=first, mother_bits=mother_bits)
