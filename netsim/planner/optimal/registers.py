"""Renames the registers of a transmission group, so that its steps can carry other packets.

A transmission group is the steps that must share a slot: its sends, its receptions, and the
operations that follow those. A register is a named buffer at a station (a node, or an array of
nodes), which holds a packet, an XOR of packets, or received samples.

These fields of the steps name registers (see `plan/steps.py`):
- A send transmits the XOR of the registers `xor`. It stores what it sent in the register `keep`,
  and each term of the XOR in one of `keep_each`, so that the sender can undo a later XOR.
- A reception stores its result in the register `into`, and then runs the operations `then`. Of
  those, a `Combine` stores the XOR of some registers in another.

A send's `on_failure` says what the station does about a packet that it failed to decode.
"""

from collections.abc import Callable, Hashable
from dataclasses import fields, replace
from typing import Any

from netsim.plan.steps import Combine
from netsim.planner.hops import TransmissionGroup

_NOT_REGISTERS = ("station", "sender", "senders", "format", "on_failure")
"""The fields of steps and operations that hold other things than registers or operations."""


def renamed(group: TransmissionGroup, rename: Callable[[str], str]) -> TransmissionGroup:
    """Return a copy of `group` in which each register has the name that `rename` gives it."""

    def convert(value: Any) -> Any:
        if isinstance(value, str):
            return rename(value)
        if isinstance(value, tuple):
            return tuple(map(convert, value))
        if hasattr(value, "__dataclass_fields__"):  # a step, or an operation
            names = (each.name for each in fields(value) if each.name not in _NOT_REGISTERS)
            return replace(value, **{name: convert(getattr(value, name)) for name in names})
        return value

    sends, receives = [*map(convert, group.sends)], [*map(convert, group.receives)]
    return replace(group, sends=sends, receives=receives)


def on_the_air(group: TransmissionGroup) -> Hashable:
    """Return a value that is equal for groups which differ only in the packets that they carry.

    The optimal planner counts such groups as one transmission. The value keeps who sends and who
    listens, the frames' formats and their length (`symbols`), and whether they may be lattice
    codewords for compute-and-forward (`may_use_lattice`).
    """
    # If every `into` is empty, as in a frame reserved for retries, the group names no packets.
    # Otherwise blank all registers, and drop what only serves to form or undo XORs.
    if any(receive.into for receive in group.receives):
        group = renamed(group, lambda register: "")
        group.sends = [
            replace(send, xor=(), keep=None, keep_each=(), on_failure=None) for send in group.sends
        ]
        group.receives = [
            replace(step, then=tuple(op for op in step.then if not isinstance(op, Combine)))
            for step in group.receives
        ]
    return frozenset(group.sends), frozenset(group.receives), group.symbols, group.may_use_lattice
