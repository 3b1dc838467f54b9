"""The slot models in which each frame has its own rate: with real codes, and with ideal ones.

A format is a modulation and coding scheme (MCS). A transmission group is a set of frames that must
be sent in the same slot. INR is the interference-to-noise ratio.

A slot model tells the planner whether groups may share a slot, and how long that slot is. `Airtime`
predicts the symbols that each reception needs. A station is a node, or an array of nodes that act
as one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from netsim.link.prediction.length_table import Lengths
from netsim.plan.steps import Send, Slot
from netsim.planner.formats.airtime import NEGLIGIBLE_INR, Airtime
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.model import SlotModel, is_half_duplex
from netsim.topology.network import Network


class AdaptiveSlots(SlotModel):
    """Under link adaptation, a slot is as long as its slowest reception needs.

    Other senders count as noise, so they lengthen a slot and do not forbid it. Transmissions cannot
    share a slot only if a station would have two tasks, if some reception has no format at its
    signal-to-interference-plus-noise ratio (SINR), or if they would disturb a group whose format is
    already chosen.
    """

    def __init__(self, airtime: Airtime) -> None:
        self.airtime = airtime

    @property
    def network(self) -> Network:
        return self.airtime.network

    def duration(
        self, transmissions: Sequence[TransmissionGroup], limit: float = math.inf
    ) -> float:
        """Return the slot's symbols with pilots and overhead, or infinity if the groups cannot
        share a slot of at most `limit` symbols."""
        on_air = [send.station for group in transmissions for send in group.sends]
        receives = [receive for group in transmissions for receive in group.receives]
        if not is_half_duplex(on_air + [receive.station for receive in receives]):
            return math.inf
        longest = 0.0
        for group in transmissions:
            longest = max(longest, self._frame_symbols(group, on_air, limit))
            if longest > limit:
                return math.inf
        duration = self.airtime.rates.physical.slot_length(longest, receives)
        return duration if duration <= limit else math.inf

    def admits(self, group: TransmissionGroup) -> bool:
        """Check only the radios. Lengths are slow to predict, and an amplified or combined frame
        has none until its format is chosen."""
        return is_half_duplex(group.stations)

    def formatted(self, transmissions: Sequence[TransmissionGroup]) -> Slot:
        """Return `transmissions` as one slot of a plan, with its length and each frame's format."""
        merged = TransmissionGroup.together(transmissions)
        # For each group, its length in each modulation, or the one length that is already chosen.
        needed = [
            self.airtime.lengths(group.receives, merged.senders)
            if group.symbols is None
            else (group.symbols,)
            for group in transmissions
        ]
        symbols = max(map(min, needed))  # the slowest group, in its best modulation
        sends = [
            send
            for group, lengths in zip(transmissions, needed, strict=True)
            for send in self._formatted_sends(group, lengths, symbols)
        ]
        # Only ideal codes give a length that is not a whole number.
        return Slot(tuple(sends), tuple(merged.receives), symbols)  # type: ignore[arg-type]

    def _frame_symbols(self, group: TransmissionGroup, on_air: list[str], limit: float) -> float:
        """Return the symbols of a group's frames in their best modulation."""
        if group.symbols is None:
            return self.airtime.shortest(group.receives, on_air, limit)
        # The format was chosen without other groups on the air, so it holds only if they are weak.
        own = group.senders
        others = [sender for sender in on_air if sender not in own]
        if any(self.airtime.inr(receive, others) > NEGLIGIBLE_INR for receive in group.receives):
            return math.inf
        return group.symbols

    def _formatted_sends(
        self, group: TransmissionGroup, lengths: Lengths, symbols: float
    ) -> list[Send]:
        """Return the sends of a group that needs `lengths`, in a format that fills `symbols`."""
        if group.symbols:
            return group.sends
        return [
            replace(send, format=self.airtime.rates.format(lengths, int(symbols)))
            for send in group.sends
        ]


class GaussianSlots(AdaptiveSlots):
    """The slot model of ideal Gaussian codes, for bounds. Its `Airtime` has ideal rates.

    Without fading, a lone frame of k bits takes k / log2(1 + SINR) symbols. Lengths are not rounded
    and frames have no format, since they are never sent.
    """

    def _formatted_sends(
        self, group: TransmissionGroup, lengths: Lengths, symbols: float
    ) -> list[Send]:
        """Return the sends as they are, without formats."""
        return group.sends


def slot_model_for(airtime: Airtime) -> AdaptiveSlots:
    """Return the Gaussian model if `airtime` has ideal rates, and otherwise the adaptive one."""
    return GaussianSlots(airtime) if airtime.rates.ideal else AdaptiveSlots(airtime)
