"""A quick estimate of the slots that a transmission group would lengthen the least.

A transmission group is a set of frames that must be sent in the same slot. To pack many groups,
`packing.py` cannot ask the slot model, which gives a slot's true length, about every slot. It asks
only about the few that are listed here. A station is a node, or an array of nodes that act as one.

The estimate takes a reception's length to be inversely proportional to log2(1 + SINR), where SINR
is its signal-to-interference-plus-noise ratio. All powers are relative to the noise.
"""

from collections.abc import Sequence

import numpy as np

from netsim.link.prediction.information import Reals
from netsim.planner.formats.airtime import NEGLIGIBLE_INR
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.model import SlotModel

_SHORTLISTED = 3  # slots for each group
_NOWHERE = -1  # the slot of a reception whose group has not been placed


class SlotShortlist:
    """Follows the placing of `groups` in numbered slots, and suggests slots for the next group.

    `symbols_alone` holds each group's length in a slot of its own.
    """

    def __init__(
        self, model: SlotModel, groups: Sequence[TransmissionGroup], symbols_alone: Sequence[float]
    ) -> None:
        names = dict.fromkeys(station for group in groups for station in group.stations)
        self._numbers = numbers = {name: number for number, name in enumerate(names)}
        self._power = np.zeros((len(names), len(names)), np.float32)
        """(senders, listeners): the power of one station at another."""
        for listener, number in numbers.items():
            heard = [each for each in model.network.heard_at(listener) if each in numbers]
            self._power[self._numbered(heard), number] = model.interference(listener, heard)
        self._receptions: dict[int, slice] = {}  # by the `id` of a group, in the arrays below
        snrs: list[float] = []
        listeners, own_powers, alone = [], [], []
        for group, symbols in zip(groups, symbols_alone, strict=True):
            self._receptions[id(group)] = slice(len(snrs), len(snrs) + len(group.receives))
            for receive in group.receives:
                powers = self._power[:, numbers[receive.station]]
                listeners.append(numbers[receive.station])
                snrs.append(powers[self._numbered(receive.senders)].min())
                own_powers.append(powers[self._numbered(group.senders)].sum(dtype=float))
                alone.append(symbols)
        self._listeners, self._snrs = np.array(listeners), np.array(snrs, float)
        self._own_powers = np.array(own_powers)
        """The power of each reception's own group at its listener."""
        self._bits = np.array(alone) * np.log2(1 + self._snrs)
        self._has_format = np.array([g.symbols is not None for g in groups for _ in g.receives])
        self.clear()

    def clear(self) -> None:
        """Take all groups out of their slots."""
        self._slot_of = np.full(len(self._snrs), _NOWHERE)
        self._heard = np.zeros((0, len(self._numbers)))  # (slots, stations): the total power
        self._is_busy = np.zeros(self._heard.shape, bool)

    def place(self, group: TransmissionGroup, slot: int) -> None:
        """Note that `group` has joined the slot with this number, which may be the next new one."""
        if slot == len(self._heard):
            more_slots = (0, slot + 1), (0, 0)
            self._heard = np.pad(self._heard, more_slots)
            self._is_busy = np.pad(self._is_busy, more_slots)
        self._slot_of[self._receptions[id(group)]] = slot
        self._heard[slot] += self._power_of(group)
        self._is_busy[slot, self._numbered(group.stations)] = True

    def best_slots(self, group: TransmissionGroup, slot_symbols: Sequence[float]) -> list[int]:
        """Return the numbers of a few slots in which the stations of `group` are free, the most
        promising first. `slot_symbols` holds the present length of every slot."""
        count, power = len(slot_symbols), self._power_of(group)
        own = np.arange(len(self._snrs))[self._receptions[id(group)]]
        own_lengths = self._lengths(own, self._heard[:count, self._listeners[own]])
        lengths = np.maximum(slot_symbols, own_lengths.max(axis=1))
        disturbed = np.flatnonzero((power[self._listeners] > 0) & (self._slot_of != _NOWHERE))
        slots, listeners = self._slot_of[disturbed], self._listeners[disturbed]
        others = self._heard[slots, listeners] - self._own_powers[disturbed] + power[listeners]
        np.maximum.at(lengths, slots, self._lengths(disturbed, others))
        lengths[self._is_busy[:count, self._numbered(group.stations)].any(axis=1)] = np.inf
        # Rounding keeps the last bits of a logarithm, which differ between machines, out of it.
        best = np.argsort((lengths - slot_symbols).round(3), kind="stable")[:_SHORTLISTED]
        return best[lengths[best] < np.inf].tolist()

    def _lengths(self, receptions: np.ndarray, interference: Reals) -> Reals:
        """Return the symbols of these receptions, under this power from other groups."""
        lengths = self._bits[receptions] / np.log2(1 + self._snrs[receptions] / (1 + interference))
        # A format that is already chosen bears no interference.
        fails = self._has_format[receptions] & (interference > NEGLIGIBLE_INR)
        return np.where(fails, np.inf, lengths)

    def _power_of(self, group: TransmissionGroup) -> Reals:
        """Return (stations,): the power of a group's senders at each station."""
        return self._power[self._numbered(group.senders)].sum(axis=0, dtype=float)

    def _numbered(self, stations: Sequence[str]) -> list[int]:
        return [self._numbers[station] for station in stations]
