"""802.11's distributed coordination function (DCF): when a station sends, and how it is answered.

A station counts a random backoff down in whole idle slots, from a distributed interframe space
(DIFS) after the medium fell idle. It then sends a data frame, perhaps after a request to send (RTS)
and its answer (CTS), and waits for the acknowledgement (ACK). Answers follow after a short
interframe space (SIFS). An overheard frame sets the network allocation vector (NAV), which keeps
the station quiet to the end of that exchange. A frame that arrives with errors keeps it quiet for
an extended interframe space (EIFS).

What the station sends, and whether it acknowledges a frame, is up to its `Forwarder`. A station is
a single node, or an array of nodes (its members). Times are in ticks of one picosecond.

The forwarder may also send a REPORT, a frame without a payload that is as long as an RTS. Its
broadcast may list `answerers`: stations that each acknowledge it in a turn of their own.

A `SlotState` is the state of the channels, with their fading, that a frame meets. `sounded_power`
is the power of a link in such a state, by which an array selects its member. A frame's `outgoing`
is the forwarder's frame whose exchange it belongs to. Of that, `meant_for` has the stations that
should get a packet, and `ranks` says how well each member holds the payload, with −∞ for not at
all.
"""

import math
from collections.abc import Callable, Mapping
from random import Random
from typing import Any, NamedTuple

import simpy

from netsim.engine.event_time.frames import Reception, Transceiver
from netsim.engine.event_time.medium import EventMedium
from netsim.engine.slot_state import SlotState
from netsim.scenario.csma_schema import CsmaSection
from netsim.traffic.csma.forwarder import Forwarder, Outgoing
from netsim.traffic.csma.frame_log import FrameLog
from netsim.traffic.csma.mac_frame import ACK, CTS, DATA, REPORT, RTS, MacFrame
from netsim.traffic.csma.receivers import Receivers, Request
from netsim.traffic.csma.timing import Timing
from netsim.traffic.packets import Decision


class Surroundings(NamedTuple):
    """What all stations of one replication (an independent run of the network) work with."""

    medium: EventMedium
    receivers: Receivers
    log: FrameLog
    settings: CsmaSection
    timing: Timing
    random: Random
    stations: Mapping[str, Transceiver]
    """The stations by name. Only the log is told of another station's state."""


class DcfStation(Transceiver):
    """One station's medium access. The medium calls the `on_…` methods, as `Transceiver` says."""

    def __init__(
        self,
        name: str,
        members: tuple[str, ...],
        sense_power: float,
        forwarder: Forwarder,
        surroundings: Surroundings,
    ) -> None:
        super().__init__(name, members, sense_power)
        self._forwarder = forwarder
        forwarder.wake = self.wake
        self._medium = surroundings.medium
        self._env: Any = surroundings.medium.env  # its times are whole ticks
        self._channels = surroundings.medium.channels
        self._receivers = surroundings.receivers
        self._log = surroundings.log
        self._settings = surroundings.settings
        self._timing = surroundings.timing
        self._random = surroundings.random.random
        self._stations = surroundings.stations

        self._window = self._settings.cw_min
        """The contention window. A backoff is uniform from 0 to this many slots."""
        self._backoff = self._draw_backoff()
        """The slots that were left when the countdown last began or stopped."""
        self._counting_from: int | None = self._timing.difs
        """When the countdown began or will begin, or None while it is frozen."""
        self._contending = False
        """Whether the station will send when the countdown ends. It counts down in any case."""
        self._alarm: float = math.inf
        """The time of the timeout that looks after the countdown, if there is one."""
        self._nav = 0
        self._eifs_end = 0
        self._attempt: Outgoing | None = None
        """The forwarder's frame whose exchange is under way."""
        self._unanswered: MacFrame | None = None
        """The RTS or data frame whose answer the station waits for."""
        self._answering = False
        """Whether the station's own ACK or CTS is due, or on the air."""

    # The backoff.

    def wake(self) -> None:
        """Start to contend for the medium, for a frame that the forwarder has got.

        A frame that finds the backoff at zero and the medium idle goes after DIFS, without a new
        backoff. So a relay forwards a packet DIFS after its own ACK.
        """
        if self._contending or self._attempt is not None:
            return
        self._contending = True
        now, start = self._env.now, self._counting_from
        if start is not None and start + self._backoff * self._timing.slot <= now:
            self._backoff = 0
        if not self._backoff:
            if self.busy or self.sending or self._nav > now:
                self._backoff = self._draw_backoff()
            if start is not None:
                self._counting_from = max(start, now + self._timing.difs)
        if start is not None:
            self._set_alarm(now)

    def on_busy(self, now: int) -> None:
        """Freeze the countdown, unless it ends before the station can notice the signal."""
        if (start := self._counting_from) is not None:
            noticed = now + self._timing.notice
            if not self._contending or start + self._backoff * self._timing.slot >= noticed:
                self._freeze(noticed)

    def on_idle(self, now: int) -> None:
        """Let a frozen countdown go on, unless the medium is busy or an own frame is due."""
        is_engaged = self.busy or self._answering or self._attempt is not None
        if self._counting_from is None and not is_engaged:
            start = (self._nav if self._nav > now else now) + self._timing.difs
            self._counting_from = start if start > self._eifs_end else self._eifs_end
            if self._contending:
                self._set_alarm(now)

    def _freeze(self, now: int) -> None:
        """Stop the countdown, less the whole slots that have passed."""
        if (start := self._counting_from) is not None:
            if self._backoff and now > start:
                self._backoff = max(self._backoff - (now - start) // self._timing.slot, 0)
            self._counting_from = None

    def _draw_backoff(self) -> int:
        return int(self._random() * (self._window + 1))

    def _set_alarm(self, now: int) -> None:
        """See that a timeout comes no later than the end of the running countdown.

        A freeze does not cancel the pending timeout. If that fires before the countdown has ended,
        `_on_alarm` sets another.
        """
        assert self._counting_from is not None
        end = self._counting_from + self._backoff * self._timing.slot
        if end < self._alarm:
            self._alarm = end
            self._after(end - now, self._on_alarm)

    def _on_alarm(self, _: simpy.Event) -> None:
        """Send the forwarder's next frame, if the countdown has ended."""
        now = self._env.now
        # A timeout is stale if `_set_alarm` has replaced it by an earlier one.
        if now != self._alarm:
            return
        self._alarm = math.inf
        if not self._contending or self._counting_from is None:
            return
        if self._counting_from + self._backoff * self._timing.slot > now:
            self._set_alarm(now)
            return
        self._backoff = 0
        self._contending = False
        outgoing = self._attempt = self._forwarder.next_frame()
        if outgoing is not None or self.busy:
            self._counting_from = None
        if outgoing is not None:
            self._begin_attempt(outgoing, now)

    # The station's own exchange.

    def _begin_attempt(self, outgoing: Outgoing, now: int) -> None:
        """Send a frame of the forwarder, or the RTS for it."""
        timing = self._timing
        state = self._channels.state_at(now)
        node = self._sending_member(outgoing, state)
        # `rest` is the time that the exchange needs after this frame, for the NAV of others. A
        # frame without a `format` (modulation and code rate) has no payload, and so is a REPORT.
        if outgoing.format is None:
            rest = 0 if outgoing.addressee is None else timing.answer
            self._send(REPORT, outgoing, outgoing.addressee, node, state, timing.rts, rest)
        elif self._settings.rts and outgoing.addressee is not None:
            rest = 3 * timing.sifs + timing.cts + timing.data(outgoing.format) + timing.ack
            self._send(RTS, outgoing, outgoing.addressee, node, state, timing.rts, rest)
        else:
            self._send_data(outgoing, node, state)

    def _send_data(self, outgoing: Outgoing, node: str, state: SlotState | None) -> None:
        assert outgoing.format is not None
        timing, addressee = self._timing, outgoing.addressee
        rest = timing.answer * (len(outgoing.answerers) if addressee is None else 1)
        duration = timing.data(outgoing.format) + round(outgoing.header_symbols * timing.symbol)
        self._send(DATA, outgoing, addressee, node, state, duration, rest)

    def _send_cleared_data(self, event: simpy.Event) -> None:
        """Send the data frame whose RTS, the event's value, has been answered."""
        rts: Any = event.value
        self._send_data(rts.outgoing, rts.node, self._channels.state_at(self._env.now, rts))

    def _send(
        self,
        kind: str,
        outgoing: Outgoing,
        addressee: str | None,
        node: str,
        state: SlotState | None,
        duration: int,
        reserved: int = 0,
    ) -> None:
        """Start a frame from the member `node`. It keeps others quiet for `reserved` afterwards."""
        now = self._env.now
        end = now + duration
        frame = MacFrame(self, node, now, now + self._timing.preamble, end, state)
        frame.kind, frame.addressee, frame.outgoing = kind, addressee, outgoing
        frame.reserved_until = end + reserved
        if kind is DATA:
            frame.header_end = now + self._timing.data_header
            frame.format, frame.payload = outgoing.format, outgoing.payload
        self._log.sent(frame)
        self._medium.send(frame)

    def on_sent(self, frame: Any) -> None:
        """Wait for the answer to the station's own frame, if it gets one."""
        is_data = frame.kind is DATA
        meant_for = frame.outgoing.meant_for if is_data else filter(None, [frame.addressee])
        for name in meant_for:
            if (listener := self._stations[name]).last_received is not frame:
                self._log.missed(frame, listener)
        if frame.kind is ACK or frame.kind is CTS:
            self._answering = False
            self.on_idle(frame.end)
        elif frame.outgoing.answerers:
            # A tick more lets the last answer end first.
            self._after(frame.reserved_until + 1 - frame.end, self._on_last_turn)
        elif frame.addressee is None:
            self._end_attempt(sent=True, acknowledged=False)
        else:
            self._unanswered = frame
            self._after(self._timing.answer_timeout, self._on_timeout, frame)

    def _on_last_turn(self, _: simpy.Event) -> None:
        """End the attempt of a broadcast, whose `answerers` have all had their turns."""
        self._end_attempt(sent=True, acknowledged=False)

    def _on_timeout(self, event: simpy.Event) -> None:
        """Give up on the answer to the event's frame, unless it has come or is arriving."""
        frame = self._unanswered
        is_current = frame is event.value
        if frame is None or not is_current:
            return
        arriving: Any = self.receiving
        if arriving is not None and arriving.outgoing is frame.outgoing:
            self._after(arriving.end - self._env.now, self._on_timeout, frame)
        else:
            self._end_attempt(sent=frame.kind is DATA, acknowledged=False)

    def _end_attempt(self, sent: bool, acknowledged: bool) -> None:
        """Tell the forwarder the outcome, and start a new backoff even if no frame is left."""
        assert self._attempt is not None
        settings = self._settings
        retries = self._forwarder.finished(self._attempt, sent, acknowledged)
        self._window = min(2 * self._window + 1, settings.cw_max) if retries else settings.cw_min
        self._backoff = self._draw_backoff()
        self._attempt = self._unanswered = None
        self._contending = self._forwarder.has_frame()
        self.on_idle(self._env.now)

    # Other stations' frames.

    def on_received(self, frame: Any, clear: bool) -> None:
        """Pass a data frame to the decoder if the forwarder wants it, or else act on its header.

        `clear` says whether the signal-to-interference-plus-noise ratio was enough for a control
        frame throughout.
        """
        now = frame.end
        if self._counting_from is not None:  # the frame was too weak to be sensed
            self._freeze(now)
        if frame.kind is DATA and (listening := self._forwarder.listening(frame.outgoing)):
            reception = Reception(frame, self, self.overlaps, self.peak_interference)
            self._receivers.submit(Request(reception, listening, self._channels, self._on_decoded))
            return
        if not clear:
            self._eifs_end = now + self._timing.eifs
            if frame.addressee == self.name:
                self._log.missed(frame, self)
        elif frame.addressee == self.name:
            self._eifs_end = 0
            self._on_control_frame(frame, now)
        else:
            self._overhear(frame)
        self.on_idle(now)

    def _on_decoded(self, reception: Reception, decision: Decision) -> None:
        """Act on the decoder's decision, which comes at the instant at which the frame ended."""
        frame: Any = reception.frame
        self._log.decoded(reception, decision)
        ok, _, _ = decision
        if not ok:
            self._eifs_end = frame.end + self._timing.eifs
        else:
            self._overhear(frame)
            if self._forwarder.receive(frame.outgoing, decision):
                self._answer(frame)
        self.on_idle(frame.end)

    def _overhear(self, frame: MacFrame) -> None:
        """Take the header of a frame that arrived intact, and set the NAV if it is for another."""
        self._eifs_end = 0
        if frame.reserved_until > self._nav and frame.addressee != self.name:
            self._nav = frame.reserved_until
            if frame.kind is RTS:
                self._after(self._timing.nav_timeout, self._on_nav_timeout, frame)
        if frame.kind is DATA or frame.kind is REPORT:
            self._forwarder.hear_header(frame.sender.name, frame.outgoing)
        elif frame.outgoing.answerers:
            self._forwarder.hear_ack(frame.sender.name, frame.outgoing)

    def _on_nav_timeout(self, event: simpy.Event) -> None:
        """Clear the NAV that an RTS, the event's value, has set, if no frame has followed it."""
        now = self._env.now
        if self.last_received is event.value and self.receiving is None and self._nav > now:
            self._nav = now
            self._freeze(now)
            self.on_idle(now)

    def _on_control_frame(self, frame: MacFrame, now: int) -> None:
        """Act on a frame without a payload that is addressed to this station."""
        self._log.control_received(frame, self.name)
        if frame.kind is RTS:
            if self._nav <= now:
                self._answer(frame)
        elif frame.kind is REPORT:
            self._answer(frame)
            self._overhear(frame)
        elif frame.outgoing.answerers:
            self._overhear(frame)
        elif (own := self._unanswered) is not None and frame.outgoing is own.outgoing:
            if frame.kind is ACK:
                self._end_attempt(sent=True, acknowledged=True)
            else:
                self._unanswered = None
                self._after(self._timing.sifs, self._send_cleared_data, own)

    def _answer(self, frame: MacFrame) -> None:
        """Answer a frame after SIFS, or in the station's turn, whatever the medium does by then."""
        if (own := self._unanswered) is not None:  # its own answer would have come instead
            self._end_attempt(sent=own.kind is DATA, acknowledged=False)
        if self._answering or self._attempt is not None:  # only a frame shorter than SIFS gets here
            return
        self._answering = True
        self._freeze(frame.end)
        answerers = frame.outgoing.answerers
        turn = answerers.index(self.name) if answerers else 0
        self._after(self._timing.sifs + turn * self._timing.answer, self._send_answer, frame)

    def _send_answer(self, event: simpy.Event) -> None:
        """Send the CTS or the ACK for the event's frame, from the member that heard it best."""
        asked: Any = event.value
        now, timing = self._env.now, self._timing
        state = self._channels.state_at(now, asked)
        node = self.members[0]
        if len(self.members) > 1:
            reached = [m for m in self.members if m in asked.gains and m not in asked.erased_at]
            sounded = self._channels.sounded_power
            node = max(reached, key=lambda each: sounded(asked.channel_state, asked.node, each))
        kind, duration = (CTS, timing.cts) if asked.kind is RTS else (ACK, timing.ack)
        rest = asked.reserved_until - now - duration
        self._send(kind, asked.outgoing, asked.sender.name, node, state, duration, rest)

    def _sending_member(self, outgoing: Outgoing, state: SlotState | None) -> str:
        """Return the member that sends a frame: the best ranked, or else the first.

        Under `selection: max_min` it is, of those that hold the payload, the one whose worst link
        to the frame's listeners is strongest.
        """
        if len(self.members) == 1:
            return self.members[0]
        ranks = dict(zip(self.members, outgoing.ranks or [0.0] * len(self.members), strict=True))
        if self._channels.medium.physical.selection != "max_min":
            return max(ranks, key=ranks.__getitem__)

        def worst_link(member: str) -> float:
            sounded = self._channels.sounded_power
            listeners = (self._stations[name].members for name in outgoing.meant_for)
            powers = (max(sounded(state, member, node) for node in nodes) for nodes in listeners)
            return min(powers, default=0.0)

        return max((member for member, rank in ranks.items() if rank > -math.inf), key=worst_link)

    def _after(
        self, ticks: int, action: Callable[[simpy.Event], None], frame: MacFrame | None = None
    ) -> None:
        """Call `action` after `ticks`, with a SimPy event whose value is `frame`."""
        self._env.timeout(ticks, frame).callbacks.append(action)
