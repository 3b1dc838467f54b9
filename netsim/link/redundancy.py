"""Chooses the code bits of each further copy of a packet, as in hybrid automatic repeat request.

Chase combining repeats the first copy's bits, and incremental redundancy sends new parity.

A format is a frame's modulation and coding scheme, with the place of its bits in the mother code,
which is the code before rate matching.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import cast

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.codes.nr import NrCode


class Redundancy(Enum):
    """Which code bits a retransmission or a relayed copy carries."""

    REPEAT = "repeat"
    """The first copy's bits again, as in Chase combining."""
    SELF_DECODABLE = "self-decodable"
    """The message bits again, with other parity. Decoded alone, such a copy needs about 0.4 dB more
    SNR than a repeat."""
    PARITY = "parity"
    """Only code bits that have not been sent yet. A decoder cannot start from these alone."""


def copy_format(
    physical: PhysicalLayer,
    format: Format,
    earlier: Sequence[Format] = (),
    redundancy: Redundancy = Redundancy.REPEAT,
) -> Format:
    """Return `format` as the next copy for a listener that heard the `earlier` ones, oldest first.

    If the scenario gives 5G New Radio (NR) redundancy versions, the copies cycle through those,
    whatever `redundancy` is.
    """
    format = replace(format, first=0, self_decodable=False)
    # A rate-compatible code can be sent at any length. `after` keeps the mother code of the earlier
    # copies and sets `first`, the index of the code bit at which this copy starts.
    if earlier and physical.code.rate_compatible:
        format = format.after(earlier, redundancy is Redundancy.PARITY)
    if versions := physical.redundancy_versions:
        mother = cast(NrCode, physical.code).resized(format.mother_bits or format.bits)
        version = versions[len(earlier) % len(versions)]
        return replace(format, first=mother.version_start(version))
    if redundancy is Redundancy.SELF_DECODABLE:
        # The self-decodable copy alternates with the first one, so that both sets of parity are
        # heard equally often.
        like_first = sum(1 for each in earlier if each.first == 0 and not each.self_decodable)
        self_decodable = sum(1 for each in earlier if each.self_decodable)
        return replace(format, self_decodable=like_first > self_decodable)
    return format
