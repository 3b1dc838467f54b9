"""Run the simulator's trace for a short while, and read it as frames and what became of them.

Plans (fixed schedules), slotted queues and carrier sensing each write their own kinds of event,
which docs/report.md lists. This module brings them into one form for the report's replay. Times
are in slots of the nominal length, the unit in which delays are reported. A station is a node, or
an array of nodes that act as one. A `PlannedPoint` is one curve at one SNR, with its protocol.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from netsim.engine.activity import CODED, PLAIN, SUPERPOSED
from netsim.report.results.network_use import PlannedPoint

DECODED, HEARD, LOST, COLLIDED = "decoded", "heard", "lost", "collided"
"""What a frame's listener makes of it. One that is only heard is kept without being decoded."""
UNNAMED = "a packet"
"""What stands for a packet of which the trace gives neither the name nor the flow."""
_MOST_FRAMES, _FEWEST_FRAMES = 240, 24
_MOST_BITS = 1_000_000
"""A trace ends after `_MOST_FRAMES` frames, or to save time, once they hold `_MOST_BITS` message
bits. It is never cut before `_FEWEST_FRAMES`."""
_INSTANT = 1e-4
"""Times that differ by less are the same instant. A trace rounds them to six decimals."""

Event = dict[str, Any]


@dataclass
class TracedFrame:
    """One transmission, with the outcome at each station that listens or that it is meant for."""

    sender: str
    start: float
    end: float
    kind: str
    """One of `FRAME_KINDS` for a data frame, or the name of a control frame, such as "ack"."""
    packets: list[str]
    outcomes: dict[str, str] = field(default_factory=dict)
    is_combination: bool = False
    """Whether the frame is a linear combination of the flow or the generation in `packets`."""


class PacketEvent(NamedTuple):
    """A packet's delivery, its loss for the `cause` given, or its passage over a cable."""

    time: float
    station: str
    event: str
    """One of "deliver", "drop" and "cable"."""
    packets: list[str]
    cause: str
    to: str = ""
    """The far end of the cable."""


class _EnoughFrames(Exception):
    """Ends a trace from within its callback."""


def traced_frames(planned: PlannedPoint) -> tuple[list[TracedFrame], list[PacketEvent]]:
    """Return the frames and the packets' events of the start of a point's trace.

    The trace is the one that `--trace` writes. Both lists are empty if the point is not simulated.
    """
    events, is_cut = _first_events(planned)
    if not events:
        return [], []
    # The last instant of a trace that was cut short may lack some of its events.
    horizon = max(event["time"] for event in events) + (-_INSTANT if is_cut else _INSTANT)
    events = [event for event in events if event["time"] < horizon]
    frames = [_frame(event, planned) for event in events if event["event"] == "send"]
    frames = [frame for frame in frames if frame.end < horizon]
    _add_outcomes(frames, events, planned)
    # Under random linear network coding, a frame that is traced as plain is a linear combination.
    for frame in frames if planned.protocol.sends_combinations else ():
        frame.is_combination = frame.kind == PLAIN and bool(frame.packets)
    # `believed_correct` is False where a packet failed the receiver's error check.
    packet_events = [
        _packet_event(event)
        for event in events
        if event["event"] in ("deliver", "drop", "cable") and event.get("believed_correct", True)
    ]
    return frames, packet_events


def _packet_event(event: Event) -> PacketEvent:
    """Return an event of the trace as a record. A packet without a name goes by its flow's."""
    packets = event.get("packets") or [event.get("flow", UNNAMED)]
    cause = event.get("cause", "") if event.get("arrived", True) else "erased"
    station, to = event["node"], event.get("to", "")
    return PacketEvent(event["time"], station, event["event"], packets, cause, to)


def _first_events(planned: PlannedPoint) -> tuple[list[Event], bool]:
    """Return the events of the point's trace, and whether the trace was cut short."""
    point, plan, events = planned.point, planned.protocol.plan, []
    affordable = _MOST_BITS // planned.protocol.physical.code.k
    frames_left = max(_FEWEST_FRAMES, min(_MOST_FRAMES, affordable))
    # A large network gets at least three of its fullest slots.
    frames_left = max(frames_left, *(3 * len(slot.sends) for slot in plan.slots))
    # Where no radio sends, the packets on cables stand for the frames, for at least three cycles.
    counted = "send" if any(slot.sends for slot in plan.slots) else "cable"
    if counted == "cable":
        frames_left = max(frames_left, 3 * len(plan.crossings))

    def note(event: Event) -> None:
        nonlocal frames_left
        frames_left -= event["event"] == counted
        if frames_left < 0:
            raise _EnoughFrames
        events.append(event)

    with suppress(_EnoughFrames):
        point.experiment.trace(point.esn0_db, np.random.default_rng(point.seed), note)
    return events, frames_left < 0


def _frame(send: Event, planned: PlannedPoint) -> TracedFrame:
    """Return the frame that an event "send" starts.

    A station that the frame is meant for has lost it to a collision, unless a later event says
    otherwise: it was sending, or receiving another frame.
    """
    kind = CODED if len(send["packets"]) > 1 else PLAIN
    if "slot" in send:  # only the trace of a plan has slots
        # The plan knows each frame's kind by (slot index, sender). The trace counts slots from 1.
        kind = planned.protocol.compiled_plan.frame_kinds.get(
            (send["slot"] - 1, send["node"]), kind
        )
    elif send.get("frame", "data") != "data":
        kind = send["frame"]
    outcomes = dict.fromkeys(send.get("listeners", ()), COLLIDED)
    start = send["time"]
    return TracedFrame(
        send["node"], start, start + send["duration"], kind, send["packets"], outcomes
    )


def _add_outcomes(frames: list[TracedFrame], events: list[Event], planned: PlannedPoint) -> None:
    """Fill in what each listener made of each frame."""
    by_sender = defaultdict(list)
    for frame in frames:
        by_sender[frame.sender].append(frame)
    # The frames that each station heard last. In a plan, an event "decode" refers to these. Its own
    # `senders` will not do: for an amplified frame it names the original senders, and not the
    # relay.
    last_heard: dict[str, list[TracedFrame]] = defaultdict(list)
    for event in events:
        station, kind = event["node"], event["event"]
        if kind not in ("listen", "decode", "collision", "noise_loss"):
            continue
        if kind == "listen" or "slot" not in event:
            sent = (frame for sender in event["senders"] for frame in by_sender[sender])
            last_heard[station] = [f for f in sent if abs(f.end - event["time"]) < _INSTANT]
        heard = last_heard[station]
        if kind != "decode":
            outcome = {"listen": HEARD, "collision": COLLIDED, "noise_loss": LOST}[kind]
        elif event.get("correct", event["believed_correct"]):
            outcome = DECODED
        else:
            outcome = COLLIDED if _is_disturbed(station, heard, frames, planned) else LOST
        for frame in heard:
            frame.outcomes[station] = outcome
            frame.kind = SUPERPOSED if len(heard) > 1 else frame.kind


def _is_disturbed(
    listener: str, heard: list[TracedFrame], frames: list[TracedFrame], planned: PlannedPoint
) -> bool:
    """Return whether another frame reached the listener meanwhile, with more power than noise."""
    # By sender, the mean received power. `strongest` is that of an array's best pair of members.
    powers = planned.protocol.network.heard_at(listener)
    noise_power = 10 ** (-planned.point.esn0_db / 10)
    return any(
        other.start < frame.end - _INSTANT and frame.start < other.end - _INSTANT
        for frame in heard
        for other in frames
        if other.sender in powers and powers[other.sender].strongest > noise_power
        if not any(other is wanted for wanted in heard)
    )
