"""The slot model at a fixed rate: a threshold on the signal-to-interference ratio (SIR).

A slot model tells planners and medium access whether transmission groups may share a slot (see
`model.py`). A transmission group is a set of frames that must be sent in the same slot. A station
is a node, or an array of nodes that act as one. A format is a modulation and coding scheme (MCS).
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from netsim.plan.steps import Receive
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.model import (
    OpenSlot,
    Sensitivity,
    SlotModel,
    interference_power,
    is_half_duplex,
)
from netsim.topology.network import Network

if TYPE_CHECKING:
    from netsim.link.physical import PhysicalLayer

RequiredSir = Callable[[str, tuple[str, ...]], float]
"""Gives the SIR in dB that a listener needs to decode one sender, or two superposed senders."""

_ROUNDING = 1 + 1e-9  # lets an SIR that equals the margin pass


class FixedRateSlots(SlotModel):
    """Every frame has the scenario's one format, so a slot either works or does not.

    Transmissions may share a slot if no station has two tasks in it, and if every reception has

        weakest wanted power / sum of all other senders' powers ≥ margin.

    The margin is `margin_db`, or the `required_sir` of the reception if that is given and higher.
    Noise plays no part. All powers are means, relative to a link of 0 dB.
    """

    def __init__(
        self,
        network: Network,
        physical: "PhysicalLayer",
        margin_db: float,
        required_sir: RequiredSir | None = None,
    ) -> None:
        self._network, self._physical = network, physical
        self._margin_db, self._required_sir = margin_db, required_sir
        self._budgets: dict[tuple[str, tuple[str, ...]], float] = {}

    @property
    def network(self) -> Network:
        return self._network

    @property
    def physical(self) -> "PhysicalLayer":
        return self._physical

    def sensitivities(self, group: TransmissionGroup) -> list[Sensitivity]:
        """Return each reception's headroom as its budget."""
        return [Sensitivity(self.headroom(receive, group.senders)) for receive in group.receives]

    def duration(
        self, transmissions: Sequence[TransmissionGroup], limit: float = math.inf
    ) -> float:
        """Return the slot's symbols with pilots and overhead, or infinity if the groups cannot
        share a slot of at most `limit` symbols."""
        slot = self.empty_slot().joined_by(TransmissionGroup.together(transmissions))
        return slot.duration if slot and slot.duration <= limit else math.inf

    def empty_slot(self) -> OpenSlot:
        """Return a slot to which a scheduler can add one group at a time."""
        return _FixedRateSlot(self, [], [], {})

    def budget(self, receive: Receive) -> float:
        """Return the interference budget of a reception: the most power that it can bear from
        other senders."""
        listener, senders = key = receive.station, receive.senders
        if (budget := self._budgets.get(key)) is None:
            # `reach` is the mean power gain from a sender to a listener.
            weakest = min(self._network.reach(sender, listener) for sender in senders)
            budget = self._budgets[key] = weakest * self._allowed_ratio(listener, senders)
        return budget

    def headroom(self, receive: Receive, on_air: Iterable[str]) -> float:
        """Return what is left of a reception's budget while the stations `on_air` send.

        The reception works if and only if its headroom is not negative.
        """
        used = interference_power(self._network, receive.station, receive.senders, on_air)
        return self.budget(receive) - used

    @cached_property
    def powers_from(self) -> dict[str, dict[str, float]]:
        """For each sender, the power with which it interferes at each station that hears it."""
        powers: dict[str, dict[str, float]] = {name: {} for name in self._network.stations}
        for listener in self._network.stations:
            for sender, reach in self._network.heard_at(listener).items():
                # Between arrays, the strongest of their members' links counts.
                powers[sender][listener] = reach.strongest
        return powers

    def _allowed_ratio(self, listener: str, senders: tuple[str, ...]) -> float:
        """Return the highest ratio of interference to wanted power, which is 1 / margin."""
        ratio = 10 ** (-self._margin_db / 10) * _ROUNDING
        if self._required_sir:
            powers = [reach.strongest for reach in self._network.heard_at(listener).values()]
            # The required SIR is slow to measure. It does not matter if every station that the
            # listener hears is already too strong for `margin_db`.
            if min(powers) <= max(powers) * ratio:
                return min(ratio, 10 ** (-self._required_sir(listener, senders) / 10) * _ROUNDING)
        return ratio


class _FixedRateSlot(OpenSlot):
    """An open slot that keeps the headroom of each listener, so that adding a group is cheap."""

    __slots__ = ("_headroom", "_model", "_on_air", "_receives")

    def __init__(
        self,
        model: FixedRateSlots,
        on_air: list[str],
        receives: list[Receive],
        headroom: dict[str, float],
    ) -> None:
        self._model, self._on_air, self._receives = model, on_air, receives
        self._headroom = headroom

    @property
    def duration(self) -> float:
        physical = self._model.physical
        return physical.slot_length(physical.frame_symbols, self._receives)

    def joined_by(self, group: TransmissionGroup) -> OpenSlot | None:
        """Return a new slot with `group` added, or None if the group cannot share this one."""
        model, senders = self._model, group.senders
        on_air = self._on_air + senders
        stations = [*on_air, *self._headroom]  # the keys of `_headroom` are the listeners so far
        headroom = {}
        for receive in group.receives:
            stations.append(receive.station)
            headroom[receive.station] = left = model.headroom(receive, on_air)
            if left < 0:
                return None
        if not is_half_duplex(stations):
            return None
        # The new senders use up headroom at the listeners that are already here.
        headroom |= self._headroom
        for sender in senders if self._headroom else ():
            powers = model.powers_from[sender]
            for listener in powers.keys() & self._headroom.keys():
                headroom[listener] -= powers[listener]
                if headroom[listener] < 0:
                    return None
        return _FixedRateSlot(model, on_air, self._receives + group.receives, headroom)

    def rules_out(self, sender: str) -> bool:
        """Return whether `sender` is busy in this slot, or would exceed a listener's headroom."""
        if sender in self._headroom or sender in self._on_air:
            return True
        powers = self._model.powers_from[sender]
        for listener, headroom in self._headroom.items():  # a loop is faster than `any` here
            if listener in powers and powers[listener] > headroom:
                return True
        return False
