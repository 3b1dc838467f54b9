"""The slot models in which each frame has its own rate: with real codes, and with ideal ones.

A format is a modulation and coding scheme (MCS). A transmission group is a set of frames that must
be sent in the same slot. INR is the interference-to-noise ratio.

A slot model tells the planner whether groups may share a slot, and how long that slot is. `Airtime`
predicts the symbols that each reception needs. A station is a node, or an array of nodes that act
as one. Lattice frames are codewords for compute-and-forward, and an ordinary format is one without
a lattice. A group's `symbols` is set if its format is already chosen.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from netsim.link.physical import PhysicalLayer
from netsim.plan.steps import Send, Slot
from netsim.planner.formats.airtime import NEGLIGIBLE_INR, Airtime
from netsim.planner.formats.lattice import LatticeFrames
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.model import Sensitivity, SlotModel, is_half_duplex
from netsim.topology.network import Network


class AdaptiveSlots(SlotModel):
    """Under link adaptation, a slot is as long as its slowest reception needs.

    Other senders count as noise, so they lengthen a slot and do not forbid it. Transmissions cannot
    share a slot only if a station would have two tasks, if some reception has no format at its
    signal-to-interference-plus-noise ratio (SINR), or if they would disturb a group whose format is
    already chosen.

    Superposed senders use lattice frames, and back off for them, only where no ordinary format fits
    into the slot. Other groups reckon with their full power.
    """

    def __init__(self, airtime: Airtime) -> None:
        self.airtime = airtime

    @property
    def network(self) -> Network:
        return self.airtime.network

    @property
    def physical(self) -> PhysicalLayer:
        return self.airtime.rates.physical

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
        # Superposed frames are slow to predict, so any others get their chance to fail first.
        has_superposed = len(on_air) > len(transmissions)
        for group in sorted(transmissions, key=_sender_count) if has_superposed else transmissions:
            longest = max(longest, self._frame_symbols(group, on_air, limit))
            if longest > limit:
                return math.inf
        duration = self.airtime.rates.physical.slot_length(longest, receives)
        return duration if duration <= limit else math.inf

    def hop_duration(self, sender: str, listener: str) -> float:
        """Return the `duration` of a lone frame, without the work of listing its interferers."""
        return self.physical.slot_length(self.airtime.hop_symbols(sender, listener), ())

    def sensitivities(self, group: TransmissionGroup) -> list[Sensitivity]:
        """Return each reception's frame length as curves over the SINR.

        If the group's format is already chosen, return the most INR that it can bear instead.
        """
        # A chosen format bears only interference that is negligible beside the noise.
        if group.symbols is not None:
            return [Sensitivity(budget=NEGLIGIBLE_INR)] * len(group.receives)
        found, in_lattice = [], self._lattice_frames(group, group.senders) is not None
        for receive in group.receives:
            snr, curves = self.airtime.curves(receive)
            if in_lattice:  # the first curve is that of QAM
                curves = (self.airtime.with_lattice(curves[0], receive), *curves[1:])
            found.append(
                Sensitivity(math.inf, curves, snr, self.airtime.inr(receive, group.senders))
            )
        return found

    def interference(self, listener: str, senders: Iterable[str]) -> list[float]:
        """Return the INR that each of `senders` causes at `listener`."""
        noise_power = self.airtime.noise_power
        return [power / noise_power for power in super().interference(listener, senders)]

    def admits(self, group: TransmissionGroup) -> bool:
        """Check only the radios. Lengths are slow to predict, and an amplified or combined frame
        has none until its format is chosen."""
        return is_half_duplex(group.stations)

    def formatted(self, transmissions: Sequence[TransmissionGroup]) -> Slot:
        """Return `transmissions` as one slot of a plan, with its length and each frame's format."""
        merged = TransmissionGroup.together(transmissions)
        on_air = merged.senders
        # The slot is as long as the slowest group, in its best format.
        symbols = max(g.symbols or self._frame_symbols(g, on_air, math.inf) for g in transmissions)
        sends = [
            s for group in transmissions for s in self._formatted_sends(group, on_air, symbols)
        ]
        # Only ideal codes give a length that is not a whole number.
        return Slot(tuple(sends), tuple(merged.receives), symbols)  # type: ignore[arg-type]

    def _frame_symbols(self, group: TransmissionGroup, on_air: list[str], limit: float) -> float:
        """Return the symbols of a group's frames in their best format."""
        if group.symbols is None:
            if lattice := self._lattice_frames(group, on_air):
                limit = min(limit, lattice.symbols)
                return min(self.airtime.shortest(group.receives, on_air, limit), lattice.symbols)
            return self.airtime.shortest(group.receives, on_air, limit)
        # The format was chosen without other groups on the air, so it holds only if they are weak.
        own = group.senders
        others = [sender for sender in on_air if sender not in own]
        if any(self.airtime.inr(receive, others) > NEGLIGIBLE_INR for receive in group.receives):
            return math.inf
        return group.symbols

    def _lattice_frames(self, group: TransmissionGroup, on_air: list[str]) -> LatticeFrames | None:
        """Return the lattice frames that would serve a group, if it may use them and any do."""
        return (
            self.airtime.lattice_frames(group.receives, on_air) if group.may_use_lattice else None
        )

    def _formatted_sends(
        self, group: TransmissionGroup, on_air: list[str], symbols: float
    ) -> list[Send]:
        """Return the sends of a group, in formats for a slot of `symbols` that `on_air` share."""
        if group.symbols:
            return group.sends
        airtime, lattice = self.airtime, self._lattice_frames(group, on_air)
        # Use lattice frames only if no ordinary format fits into the slot.
        if lattice and airtime.shortest(group.receives, on_air, symbols) > symbols:
            return [replace(send, format=lattice.format_of(send.station)) for send in group.sends]
        format = airtime.rates.format(airtime.lengths(group.receives, on_air), int(symbols))
        return [replace(send, format=format) for send in group.sends]

    def in_one_lattice(self, groups: Sequence[TransmissionGroup]) -> list[TransmissionGroup] | None:
        """Return `groups` with formats of one lattice, each for a slot of its own.

        The result is None unless that takes less airtime than ordinary formats do.
        """
        if not self.airtime.lattice:
            return None
        receptions = [(receive, group.senders) for group in groups for receive in group.receives]
        if not (lattice := self.airtime.lattice.frames(self.network, receptions)):
            return None
        fitted = [
            TransmissionGroup(
                [replace(send, format=lattice.format_of(send.station)) for send in group.sends],
                group.receives,
                lattice.symbols,
                hops=group.hops,
            )
            for group in groups
        ]
        ordinary, in_lattice = (sum(self.duration([g]) for g in each) for each in (groups, fitted))
        return fitted if in_lattice < ordinary else None


class GaussianSlots(AdaptiveSlots):
    """The slot model of ideal Gaussian codes, for bounds. Its `Airtime` has ideal rates.

    Without fading, a lone frame of k bits takes k / log2(1 + SINR) symbols. Lengths are not rounded
    and frames have no format, since they are never sent.
    """

    fluid = True  # packets can be cut at will, so each transmission of a slot has its own rate

    def durations(self, transmissions: Sequence[TransmissionGroup]) -> list[float]:
        """Return the symbols that each transmission needs for a packet, at its own rate."""
        on_air = [send.station for group in transmissions for send in group.sends]
        return [
            self._frame_symbols(group, on_air, math.inf) + self.extra_symbols(group)
            for group in transmissions
        ]

    def _formatted_sends(
        self, group: TransmissionGroup, on_air: list[str], symbols: float
    ) -> list[Send]:
        """Return the sends as they are, without formats."""
        return group.sends


def _sender_count(group: TransmissionGroup) -> int:
    return len(group.sends)


def slot_model_for(airtime: Airtime) -> AdaptiveSlots:
    """Return the Gaussian model if `airtime` has ideal rates, and otherwise the adaptive one."""
    return GaussianSlots(airtime) if airtime.rates.ideal else AdaptiveSlots(airtime)
