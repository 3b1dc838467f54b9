"""The slot model of opportunistic routing under link adaptation.

A forwarding table gives each sender a format (a modulation and coding scheme), and says how often
each of its forwarders decodes that format without interference. Senders that hear each other can
still share a slot, as they do under routing, by slowing down. Each frame is lengthened until no
forwarder is worse off than the table says.

A transmission group is here one frame with all its receptions. It comes with its table's format,
and its `symbols` include any header that the protocol adds. `Airtime` predicts the symbols that a
reception needs to meet the target error rate, while the stations `on_air` send.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from netsim.link.format import Format
from netsim.plan.steps import Receive, Send, Slot
from netsim.planner.formats.airtime import NEGLIGIBLE_INR, Airtime
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.adaptive import AdaptiveSlots

FrameSymbols = Callable[[Format | None], int]
"""Gives the length of a frame in a format, with any header that the protocol adds."""


class BroadcastSlots(AdaptiveSlots):
    """A slot is as long as its longest frame, once each is lengthened against the others."""

    def __init__(self, airtime: Airtime, frame_symbols: FrameSymbols) -> None:
        super().__init__(airtime)
        self._with_header = frame_symbols

    def formatted(self, transmissions: Sequence[TransmissionGroup]) -> Slot:
        """Return `transmissions` as one slot, which is as long as its longest frame and header."""
        merged = TransmissionGroup.together(transmissions)
        on_air = merged.senders
        symbols = max(self._frame_symbols(group, on_air, math.inf) for group in transmissions)
        sends = tuple(self._send(group, on_air, symbols) for group in transmissions)
        longest = max(self._with_header(send.format) for send in sends)
        return Slot(sends, tuple(merged.receives), longest)

    def disturbed(self, slot: Slot) -> Slot:
        """Return a slot with only the receptions that need a trial with real frames: those that
        meet interference, and are predicted to meet the target all the same."""
        airtime, on_air = self.airtime, [send.station for send in slot.sends]
        symbols = {send.station: self.physical.symbols(send.format) for send in slot.sends}
        receives = (
            each
            for each in slot.receives
            if airtime.inr(each, on_air) > NEGLIGIBLE_INR
            and airtime.shortest([each], on_air, math.inf) <= symbols[each.senders[0]]
        )
        return replace(slot, receives=tuple(receives))

    def _frame_symbols(self, group: TransmissionGroup, on_air: list[str], limit: float) -> float:
        """Return a frame's length with its header, while the stations `on_air` send.

        A forwarder that met the target must still meet it. One that needed a longer frame for that
        must not need more now, relative to the frame.
        """
        assert group.symbols is not None
        airtime, factor = self.airtime, 1.0
        own = self.physical.symbols(group.sends[0].format)
        for receive in group.receives:
            if airtime.inr(receive, on_air) > NEGLIGIBLE_INR:
                # A weak forwarder's loss is unknown if no format serves it, and cannot be made up
                # for by a code of one rate.
                alone, can_lengthen = self._alone(receive), self.physical.code.rate_compatible
                if alone == math.inf or (alone > own and not can_lengthen):
                    return math.inf
                needed = airtime.shortest([receive], on_air, math.inf)
                factor = max(factor, needed / max(alone, own))
        return group.symbols * factor

    def _send(self, group: TransmissionGroup, on_air: list[str], symbols: float) -> Send:
        """Return a group's frame in a format that fills `symbols`, if it meets any interference."""
        (send,), airtime = group.sends, self.airtime
        if all(airtime.inr(receive, on_air) <= NEGLIGIBLE_INR for receive in group.receives):
            return send
        assert group.symbols is not None
        own = self.physical.symbols(send.format)
        # The header grows with the frame. Lengths are even, and 1e-6 absorbs rounding errors.
        room = 2 * math.ceil(symbols * own / group.symbols / 2 - 1e-6)
        least = max(own, min(map(self._alone, group.receives)))
        sure = [receive for receive in group.receives if self._alone(receive) <= least]
        return replace(send, format=airtime.rates.format(airtime.lengths(sure, on_air), room))

    def _alone(self, receive: Receive) -> float:
        """Return the symbols that a reception needs without interference."""
        return self.airtime.hop_symbols(receive.senders[0], receive.station)
