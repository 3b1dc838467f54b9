"""One cycle of a schedule as a table: a column for each slot, and a cell for each busy station.

`timeline` draws it as a picture, and the report sets it as text. A station is a node, or an array
of nodes that act as one. A format is a frame's modulation and code rate. A protocol's
`verification` knows what each frame holds: `packets_in` names its packets, and `carries` its flows.

A protocol's `plan` is its repeating schedule, and its `compiled_plan` adds each slot's length and
start in symbols. A slot's `frequency` is the mean number of times that it occurs in a cycle. A
`NetworkUse` holds one point (a curve at one SNR) with its protocol.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from netsim.engine.activity import AMPLIFIED
from netsim.link.prediction.information import GAUSSIAN
from netsim.protocols.protocol import Protocol
from netsim.report.results.labels import modulation_name
from netsim.report.results.network_use import NetworkUse, unrounded_optimum

ROLES = ("sends one packet", "sends several, coded", "hears one frame", "hears two, superposed")
"""What a station can do in a slot, as a legend says it."""
SENDS_ONE, SENDS_CODED, HEARS_ONE, HEARS_TWO = ROLES
_MOST_SCHEDULES = 6
_LONGEST_UNFOLDED = 12
"""In a cycle of more slots than this, those that differ only in their packets share a column."""
_NAMED_PACKETS = 4
"""The most lines with packets' names in one cell."""


class Cell(NamedTuple):
    """What one station does in a slot."""

    role: str
    """One of `ROLES`."""
    lines: tuple[str, ...]
    """The packets that it sends, and their format; or the senders that it hears."""


class Column(NamedTuple):
    """One slot, or all the slots of a long cycle that are like it."""

    heading: tuple[str, str]
    """Which slots these are, and how long each lasts."""
    symbols: float
    """The time that they take together."""
    cells: dict[str, Cell]
    """By station."""


def distinct_schedules(uses: Sequence[NetworkUse]) -> dict[str, Protocol]:
    """Return up to `_MOST_SCHEDULES` protocols with different plans, by their points' names.

    A protocol is left out if its stations follow no schedule, as under random access.
    """
    by_plan: dict[object, NetworkUse] = {}
    for use in uses:
        if use.protocol.scheduled:
            by_plan.setdefault(use.protocol.plan, use)
    schedules = {}
    for use in list(by_plan.values())[:_MOST_SCHEDULES]:
        # With ideal codes, the results come from the planner's linear program, which shares out
        # time in any fractions. A cycle of whole packets only approximates that, as "a sample".
        sample = ", a sample" if unrounded_optimum(use.protocol) else ""
        schedules[use.planned.point.name + sample] = use.protocol
    return schedules


def schedule_title(protocol: Protocol) -> str:
    """Return the length of the cycle, such as "4 slots, 2,000 symbols"."""
    slots, symbols = round(protocol.plan.mean_slots, 1), protocol.compiled_plan.starts[-1]
    return f"{slots:,g} slot{'' if slots == 1 else 's'}, {symbols:,} symbols"


def schedule_columns(protocol: Protocol) -> list[Column]:
    """Return the columns in the order of their first slots."""
    # The lengths are in symbols. A long cycle is *folded*: equal slots share a column.
    lengths = protocol.compiled_plan.slot_symbols
    is_folded = len(lengths) > _LONGEST_UNFOLDED
    alike: dict[object, list[int]] = defaultdict(list)
    cells = [_cells(protocol, index, is_folded) for index in range(len(lengths))]
    for index, length in enumerate(lengths):
        alike[(frozenset(cells[index].items()), length) if is_folded else index].append(index)
    columns = []
    for first, *others in alike.values():
        slots = [protocol.plan.slots[index] for index in (first, *others)]
        held = sum(slot.frequency for slot in slots)  # a slot of retries is not in every cycle
        which = f"{held:.3g} slots of" if held != 1 else f"slot {first + 1}:"
        if slots[0].is_wait:
            which = "waiting for cables:"
        heading = which, f"{lengths[first]:,} symbols"
        columns.append(Column(heading, lengths[first] * held, cells[first]))
    return columns


def _cells(protocol: Protocol, index: int, by_flow: bool) -> dict[str, Cell]:
    """Return each station's cell in slot number `index`. With `by_flow`, a packet is named only by
    its flow."""
    slot, verification = protocol.plan.slots[index], protocol.verification
    cells = {}
    for send in slot.sends:
        frame = index, send.station
        names = list(verification.carries[frame] if by_flow else verification.packets_in[frame])
        is_amplified = protocol.compiled_plan.frame_kinds[frame] == AMPLIFIED
        sign = "+" if is_amplified else "⊕"
        if len(names) > _NAMED_PACKETS:
            names[_NAMED_PACKETS - 1 :] = [f"{len(names) - _NAMED_PACKETS + 1} more"]
        lines = [names[0] if names else "a retry", *(f"{sign} {name}" for name in names[1:])]
        if is_amplified:
            lines.append("amplified")
        # Only link adaptation sets `airtime`. Ideal codes (`GAUSSIAN`) have no format to show.
        elif protocol.airtime and (format := send.format) and format.modulation != GAUSSIAN:
            rate = protocol.physical.code.k / format.bits
            kind = " lattice" if format.is_lattice else ""
            lines.append(f"{modulation_name(format.modulation)}{kind} {rate:.2f}")
        cells[send.station] = Cell(SENDS_CODED if len(names) > 1 else SENDS_ONE, tuple(lines))
    for step in slot.receives:
        role = HEARS_TWO if len(step.senders) > 1 else HEARS_ONE
        cells[step.station] = Cell(role, (f"hears {' + '.join(step.senders)}",))
    return cells
