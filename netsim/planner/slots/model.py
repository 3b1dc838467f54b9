"""The interface through which planners and medium access ask who may share a slot.

A transmission group is a set of frames that must be sent in the same slot.
A station is a node, or an array of nodes that act as one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from netsim.plan.steps import Receive, Send, Slot
from netsim.planner.hops import TransmissionGroup
from netsim.topology.network import Network

if TYPE_CHECKING:  # these need numba, which checking a scenario does not
    from netsim.link.physical import PhysicalLayer
    from netsim.planner.formats.airtime import LengthCurve


class Sensitivity(NamedTuple):
    """How a reception suffers from the senders of other groups, in a form that compiled searches
    can use. Powers are in the unit of `SlotModel.interference`."""

    budget: float = math.inf
    """The power from other groups beyond which the reception fails."""
    curves: "tuple[LengthCurve, ...]" = ()
    """At most two curves of symbols over the signal-to-interference-plus-noise ratio, whose lowest
    is the frame's length. Without any, interference does not change the length."""
    snr: float = 0.0
    """The mean signal-to-noise ratio of the weakest wanted sender, as a power ratio."""
    own_inr: float = 0.0
    """The interference from the other senders of the reception's own group."""


class SlotModel(ABC):
    """Says whether transmission groups may share a slot, and how long that slot is.

    The answer rests on mean received powers and on the fading's distribution, never on one fade.
    A new model needs the abstract methods. It may override the others for speed.
    """

    fluid = False
    """Whether packets can be cut at will, as with ideal codes. Each transmission of a slot then
    has its own rate. Otherwise each sends one packet, and the slot lasts as long as the slowest."""

    @property
    @abstractmethod
    def physical(self) -> "PhysicalLayer":
        """The physical layer, which gives each slot its pilots and overhead."""

    @property
    @abstractmethod
    def network(self) -> Network:
        """The network on which the transmissions take place."""

    @abstractmethod
    def duration(
        self, transmissions: Sequence[TransmissionGroup], limit: float = math.inf
    ) -> float:
        """Return the length in symbols of a slot that holds `transmissions`, with its pilots and
        overhead. The length is infinite if they cannot share a slot.

        A length above `limit` is reported as infinite too, which lets a model stop early.
        """

    @abstractmethod
    def sensitivities(self, group: TransmissionGroup) -> list[Sensitivity]:
        """Return how each reception of `group` suffers from other groups. It must not overstate
        that: the optimal planner rules slots out by it, and asks `durations` about the rest."""

    def interference(self, listener: str, senders: Iterable[str]) -> list[float]:
        """Return the power with which each of `senders` interferes at `listener`."""
        heard = self.network.heard_at(listener)
        return [heard[sender].strongest if sender in heard else 0.0 for sender in senders]

    def durations(self, transmissions: Sequence[TransmissionGroup]) -> list[float]:
        """Return the symbols in which each of a slot's `transmissions` carries one packet."""
        return [self.duration(transmissions)] * len(transmissions)

    def hop_duration(self, sender: str, listener: str) -> float:
        """Return the `duration` of a slot with one frame on this link, without network coding."""
        # Only the link matters, so the frame names no packet and is stored under no name.
        receive = Receive(listener, (sender,), "")
        return self.duration([TransmissionGroup([Send(sender, ())], [receive])])

    @property
    def packet_bits(self) -> int:
        """The bits of a packet on a cable: its payload, or all message bits with ideal codes."""
        code = self.physical.code
        return code.k if self.fluid else code.payload_bits

    def extra_symbols(self, group: TransmissionGroup) -> float:
        """Return the pilots and overhead of a slot that holds `group`."""
        return self.physical.slot_length(0, group.receives)

    def formatted(self, transmissions: Sequence[TransmissionGroup]) -> Slot:
        """Return `transmissions` as one slot of a plan."""
        merged = TransmissionGroup.together(transmissions)
        return Slot(tuple(merged.sends), tuple(merged.receives))

    def slot_symbols(self, slot: Slot) -> float:
        """Return the length of a slot from `formatted`, with its pilots and overhead."""
        return self.physical.slot_length(slot.symbols or self.physical.frame_symbols, slot.receives)

    def admits(self, group: TransmissionGroup) -> bool:
        """Return False if `group` is known not to work even in a slot of its own."""
        return self.duration([group]) < math.inf

    def empty_slot(self) -> "OpenSlot":
        """Return a slot to which a greedy scheduler can add one group at a time."""
        return _RecomputedSlot(self, (), 0.0)


class OpenSlot(ABC):
    """A slot that is being filled. It is immutable, so a search can branch from it."""

    __slots__ = ()

    @property
    @abstractmethod
    def duration(self) -> float:
        """The `SlotModel.duration` of the groups that have joined, in symbols."""

    @abstractmethod
    def joined_by(self, group: TransmissionGroup) -> "OpenSlot | None":
        """Return this slot with `group` added, or None if the group cannot share it."""

    @abstractmethod
    def rules_out(self, sender: str) -> bool:
        """Return True if it is quick to see that no group in which `sender` sends can join.

        This only saves a scheduler the work of building such groups. `joined_by` decides.
        """


class _RecomputedSlot(OpenSlot):
    """An open slot for any model: it asks for the duration of all its groups at each step."""

    def __init__(
        self, model: SlotModel, groups: tuple[TransmissionGroup, ...], duration: float
    ) -> None:
        self._model, self._groups, self._duration = model, groups, duration

    @property
    def duration(self) -> float:
        return self._duration

    def joined_by(self, group: TransmissionGroup) -> OpenSlot | None:
        groups = (*self._groups, group)
        duration = self._model.duration(groups)
        return _RecomputedSlot(self._model, groups, duration) if duration < math.inf else None

    def rules_out(self, sender: str) -> bool:
        return any(sender in group.stations for group in self._groups)


def is_half_duplex(stations: Sequence[str]) -> bool:
    """Return whether no station occurs twice among the senders and listeners of a slot.

    A station has one radio, which either sends one frame or makes one reception.
    """
    return len(set(stations)) == len(stations)


def interference_power(
    network: Network, listener: str, wanted: tuple[str, ...], on_air: Iterable[str]
) -> float:
    """Return the mean power at `listener` from the stations `on_air` that are not `wanted`.

    The power is relative to a link of 0 dB. An array counts with its strongest link.
    """
    heard, power = network.heard_at(listener), 0.0
    for sender in on_air:
        if sender in heard and sender not in wanted:
            power += heard[sender].strongest
    return power
