"""Which code bits each further copy of a packet carries, under Chase combining and incremental
redundancy."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import cast

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.codes.nr import NrCode


class Redundancy(Enum):
    """What a further copy holds."""

    REPEAT = "repeat"
    """The first copy's bits again, as in Chase combining."""
    SELF_DECODABLE = "self-decodable"
    """The message bits again, with other parity. Alone it needs about 0.4 dB more than a repeat."""
    PARITY = "parity"
    """Only bits not yet sent. A decoder cannot start from these alone."""


def copy_format(
    physical: PhysicalLayer,
    format: Format,
    earlier: Sequence[Format] = (),
    redundancy: Redundancy = Redundancy.REPEAT,
) -> Format:
    """Return `format` as the next copy for a listener that heard the `earlier` ones, oldest first.

    Where the scenario gives redundancy versions, they overrule `redundancy` and start again after
    the last.
    """
    format = replace(format, first=0, self_decodable=False)
    if earlier and physical.code.rate_compatible:
        format = format.after(earlier, redundancy is Redundancy.PARITY)
    if versions := physical.redundancy_versions:
        mother = cast(NrCode, physical.code).resized(format.mother_bits or format.bits)
        return replace(format, first=mother.lifted.start(versions[len(earlier) % len(versions)]))
    if redundancy is Redundancy.SELF_DECODABLE:
        # It takes turns with the first copy, so that the parity of both is heard equally often.
        balance = sum(-1 if each.self_decodable else each.first == 0 for each in earlier)
        return replace(format, self_decodable=balance > 0)
    return format
