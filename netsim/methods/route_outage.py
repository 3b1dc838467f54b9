"""Whether a packet gets along its route, where a frame is decoded just if it carries k bits.

Interference is left out, so the events hold with any network coding too. A relay that forwards
what it did not decode loses the packet; one that stays silent leaves the other copies.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.link.information import GAUSSIAN, Reals, capacity
from netsim.plan.steps import Listen
from netsim.protocols.routing import Routing
from netsim.topology.network import Flow
from phy.arrays import Mask

Snrs = Callable[[str, str, int], Reals]
"""(senders, listeners, draws, symbols or 1) between the members of two stations, in one try."""


class _Held(NamedTuple):
    """What the members of a station have of the packet, in each draw."""

    good: Mask
    """(members, draws)"""
    merit: Reals
    snr: Reals | None = None
    """(members, draws, symbols or 1), where it is samples."""


class RouteOutage:
    def __init__(self, protocol: Routing, gaussian: bool) -> None:
        self._protocol, physical = protocol, protocol.physical
        self._modulation = GAUSSIAN if gaussian else physical.waveform.modulation
        self._symbols = physical.code.n / physical.waveform.bits_per_symbol
        self._combining = protocol.settings.combining
        self._tries = 1 + (protocol.traffic.retries if protocol.traffic else 0)
        self._silent = protocol.on_failure != "forward" or bool(protocol.traffic)
        carries = protocol.rehearsal.plain
        self._overhears = {
            (carries[slot, step.senders[0]][0], step.senders[0], step.station)
            for slot, step in protocol.plan.steps()
            if isinstance(step, Listen) and (slot, step.senders[0]) in carries
        }

    def lost(self, flow: Flow, snrs: Snrs, draws: int) -> tuple[dict[str, Mask], Reals]:
        """For each destination; and the frames that were sent."""
        route, network = self._protocol.routes[flow], self._protocol.network
        members = len(network.stations[flow.source])
        held = {
            flow.source: _Held(np.ones((members, draws), bool), np.full((members, draws), np.inf))
        }
        copies: dict[str, list[Reals]] = {name: [] for ends in route.values() for name in ends}
        frames, rows = np.zeros(draws), np.arange(draws)
        for sender, listeners in route.items():
            later = [
                s for s in copies if s not in held and (flow.name, sender, s) in self._overhears
            ]
            speaker = self._speaker(held[sender], [snrs(sender, end, 0) for end in listeners])
            good = sending = held[sender].good[speaker, rows]
            for attempt in range(self._tries):
                frames += sending
                for station in dict.fromkeys([*listeners, *later]):
                    snr = snrs(sender, station, attempt)[speaker, :, rows].swapaxes(0, 1)
                    if (inner := held[sender].snr) is not None:
                        snr = snr * inner[speaker, rows] / (snr + inner[speaker, rows] + 1)
                    copies[station].append(snr * sending[:, None])
                found = {end: self._receive(flow, end, copies[end], good) for end in listeners}
                sending = sending & ~np.all([self._has(each) for each in found.values()], axis=0)
            held |= found
        return {end: ~self._has(self._decoded(held[end])) for end in flow.destinations}, frames

    def _receive(self, flow: Flow, station: str, copies: list[Reals], good: Mask) -> _Held:
        merit = copies[-1].mean(axis=2)
        if (flow.name, station) in self._protocol.script.ideal:
            return _Held(np.broadcast_to(good, merit.shape), merit)
        if (flow.name, station) in self._protocol.rehearsal.amplifying:
            return _Held(np.broadcast_to(good, merit.shape), merit, copies[-1])
        if self._combining == "chase":
            carried = self._carried(sum(copies[1:], copies[0]))
        else:
            each = [self._carried(copy) for copy in copies]
            carried = (np.sum if self._combining == "incremental" else np.max)(each, axis=0)
        return _Held((carried >= self._protocol.physical.code.k) & (good | self._silent), merit)

    def _decoded(self, held: _Held) -> _Held:
        if held.snr is None:
            return held
        return _Held(
            held.good & (self._carried(held.snr) >= self._protocol.physical.code.k), held.merit
        )

    def _carried(self, snr: Reals) -> Reals:
        return self._symbols * capacity(self._modulation, snr).mean(axis=2)

    def _has(self, held: _Held) -> Mask:
        return held.good[self._speaker(held, []), np.arange(held.good.shape[1])]

    def _speaker(self, held: _Held, onward: list[Reals]) -> np.ndarray:
        selection, merit = self._protocol.physical.selection, held.merit
        if selection == "first":
            return np.zeros(merit.shape[1], int)
        if selection == "decoded" and held.snr is None:
            return held.good.argmax(axis=0)
        for snr in onward if selection == "max_min" else ():
            merit = np.minimum(merit, snr.mean(axis=3).max(axis=1))
        return merit.argmax(axis=0)
