"""The format of a frame: its modulation, and which code bits it carries.

The mother code is the code before rate matching. All copies of a packet take their bits from it.

A `GRAY` frame has one binary code on a Gray-labelled constellation. A `LATTICE` frame is coded so
that a relay can decode the arithmetic sum of two frames (see docs/lattice.md). Its *levels* are the
bits on each real axis, and a *slip* is a noisy sum that is rounded to the wrong value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from netsim.stable_hash import tagged

GRAY, LATTICE = "gray", "lattice"
"""The names of the transmission schemes, which `schemes.py` implements."""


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
    scheme: str = GRAY
    """How the frame is coded and labelled. A `LATTICE` frame uses the points of `modulation`, and
    its `bits` are those of all its levels together."""
    slips: int = 0
    """In a lattice frame, how many wrongly rounded sums each block can correct."""
    backoff_db: float = 0.0
    """How far below its full power the station sends the frame and its pilots, in dB."""

    @property
    def is_lattice(self) -> bool:
        return self.scheme == LATTICE

    @property
    def power_share(self) -> float:
        """The share of the station's full power with which the frame is sent."""
        return 10 ** (-self.backoff_db / 10)

    @property
    def at_full_power(self) -> "Format":
        """This format without its back-off, which is all that a decoder needs to know of it."""
        return replace(self, backoff_db=0.0) if self.backoff_db else self

    def after(self, earlier: Sequence["Format"], incremental: bool) -> "Format":
        """Return this format as a further copy, for a listener that has the `earlier` copies.

        With `incremental` redundancy it continues where the earlier copies end, provided that one
        of them starts at bit 0 and so has the message bits. Otherwise it starts at bit 0 again.
        """
        mother_bits = earlier[0].mother_bits or earlier[0].bits
        continues = incremental and any(format.first == 0 for format in earlier)
        first = max(format.first + format.bits for format in earlier) if continues else 0
        return replace(self, first=first, mother_bits=mother_bits)
