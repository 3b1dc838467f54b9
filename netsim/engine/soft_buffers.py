"""What a destination keeps of a packet's failed attempts, for Chase combining.

This serves fixed schedules with queues at the sources only, where a retry starts again from the
source. The destination adds the retry's log-likelihood ratios (LLRs) to those that it kept.

A replica is one independent copy of the network, and its index is a row. A destination may be an
array of nodes, its members. A format is a frame's modulation and its choice of code bits. Only
formats with the same mother code (the code before rate matching) can be combined.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from netsim.engine.soft_values import SoftValues
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.arrays import Llrs, Mask

SoftBuffer = dict[Format, Llrs]
"""One packet's summed LLRs in each format in which it came, as (members, code bits)."""


def stacked(
    buffers: Mapping[int, SoftBuffer], copy: SoftValues, physical: PhysicalLayer
) -> dict[Format, Llrs]:
    """Return the buffers of all rows that can be combined with `copy`, in one array for a format.

    Each array is (members, replicas, code bits), with zeros where nothing was kept.
    """
    mother_code = physical.code_of(copy.format).mother
    arrays: dict[Format, Llrs] = {}
    for row, buffer in buffers.items():
        for format, llrs in buffer.items():
            if physical.code_of(format).mother != mother_code:
                continue
            if format not in arrays:
                members, code_bits = llrs.shape
                arrays[format] = np.zeros((members, len(copy.present), code_bits), llrs.dtype)
            arrays[format][:, row] = llrs
    return arrays


def keep_failed(buffers: Mapping[int, SoftBuffer], copies: Sequence[SoftValues], ok: Mask) -> None:
    """Add the LLRs of `copies` to the buffers of the rows in which decoding was not `ok`."""
    failed_rows = np.array([row for row in buffers if not ok[row]], int)
    if not len(failed_rows):
        return
    for copy in copies:
        by_member = [copy.llrs(member, failed_rows) for member in range(len(copy.per_member))]
        for row, llrs in zip(failed_rows, np.stack(by_member, axis=1), strict=True):
            buffers[row][copy.format] = buffers[row].get(copy.format, 0) + llrs
