"""The gains of a frame in continuous time, from its sender to every node that it reaches.

They come from the same `Medium` as in slotted time, here with a single replica (one copy of the
network). Where nothing fades and no link erases, they are worked out only once.

A station is a single node, or an array of nodes (its members) of which one sends at a time. A
link's `delivery` ratio erases a frame at random. An erased frame cannot be received, but its power
is still sensed and still interferes.

Times are in ticks of one picosecond. A replication is one independent run of the network. A
`SlotState` holds the fades that have been drawn for one frame or exchange of frames.
"""

from collections.abc import Mapping
from random import Random
from typing import NamedTuple

import numpy as np

from netsim.engine.channel_process import AntennaLink
from netsim.engine.event_time.frames import Gain, HeardPower, TimedFrame, Transceiver
from netsim.engine.medium import Medium
from netsim.engine.slot_state import SlotState
from netsim.topology.network import delivery_from


class Link(NamedTuple):
    """One direction of a link between two nodes."""

    ends: AntennaLink
    amplitude: complex
    """The gain without fading. It is a float at phases of 0° and 180°."""
    delivery: float
    """The probability that the link does not erase a frame."""


LinksFrom = dict[str, dict[str, list[Link]]]
"""For each sending node, and each station that hears it, the links to that station's members."""


def listening_members(medium: Medium, station: str) -> tuple[str, ...]:
    """Return the members of a station that receive: all, or one under `selection: first`."""
    members = medium.network.stations[station]
    return members[:1] if medium.physical.selection == "first" else members


def list_links(medium: Medium) -> LinksFrom:
    """Return the links of the medium's network. All replications can share them."""
    network, graph = medium.network, medium.network.graph
    links: LinksFrom = {node: {} for node in graph}
    for station in network.stations:
        for listener in listening_members(medium, station):
            for sender, attributes in graph[listener].items():
                if network.station_of[sender] != station:
                    ends = AntennaLink(sender, listener, *medium.antennas(sender, listener))
                    amplitude = medium.amplitude(sender, listener).item()
                    link = Link(ends, amplitude, delivery_from(sender, attributes))
                    links[sender].setdefault(station, []).append(link)
    return links


class FrameChannels:
    """The channels of one replication, whose stations are `transceivers`, by name.

    `symbol_ticks` is the duration of a symbol.
    """

    def __init__(
        self,
        medium: Medium,
        links: LinksFrom,
        transceivers: Mapping[str, Transceiver],
        symbol_ticks: float,
        random: Random,
    ) -> None:
        self.medium = medium
        self._links = links
        self._transceivers = transceivers
        self._symbol_ticks = symbol_ticks
        self._random = random.random
        network, fading = medium.network, medium.physical.fading
        self._fades = fading.kind != "none"
        has_arrays = len(network.graph) > len(network.stations)
        self._has_state = self._fades or has_arrays
        """Whether frames need a `SlotState`: for their fades, or for selecting a member."""
        self._is_scalar = not (
            has_arrays
            or fading.ofdm
            or fading.coherence == "symbol"
            or any(network.antennas(station) > 1 for station in network.stations)
        )
        """Whether a fade is one number, which is then drawn without NumPy."""
        self._is_constant = not (self._fades or network.lossy)
        self._constant: dict[str, tuple[list[HeardPower], dict[str, Gain]]] = {}
        """Where nothing fades or erases: the `heard` and `gains` of each sending node's frames."""

    def state_at(self, now: int, answered: TimedFrame | None = None) -> SlotState | None:
        """Return the channel state for a frame that starts `now`, perhaps in answer to another.

        A block fade lasts for a whole exchange of frames. Under a Doppler shift, each frame meets
        the fade of its own start.
        """
        if not self._has_state:
            return None
        if answered and self.medium.physical.doppler is None:
            return answered.channel_state
        return SlotState({}, time=now / self._symbol_ticks)

    def propagate(self, frame: TimedFrame) -> None:
        """Fill in who hears a frame that starts, and with which gains."""
        if known := self._constant.get(frame.node):
            frame.heard, frame.gains = known
            return
        heard: list[HeardPower] = []
        gains: dict[str, Gain] = {}
        erased_at = set()
        for station, links in self._links[frame.node].items():
            strongest = detectable = 0.0
            for link in links:  # an array counts with its best member
                node = link.ends.listener
                gains[node], power = self._gain_and_power(link, frame.channel_state)
                strongest = max(strongest, power)
                if link.delivery < 1 and self._random() >= link.delivery:
                    erased_at.add(node)
                elif power > detectable:
                    detectable = power
            # `strongest` is sensed and interferes. `detectable` leaves out the erased links.
            heard.append((self._transceivers[station], strongest, detectable))
        frame.heard, frame.gains, frame.erased_at = heard, gains, erased_at
        if self._is_constant:
            self._constant[frame.node] = heard, gains

    def sounded_power(self, state: SlotState | None, sender: str, listener: str) -> float:
        """Return the power between two nodes as relay selection knows it, or 0 without a link."""
        assert state is not None  # a network with arrays always has one
        if not self.medium.network.graph.has_edge(sender, listener):
            return 0.0
        return float(self.medium.sounded_power(state, sender, listener).mean())

    def _gain_and_power(self, link: Link, state: SlotState | None) -> tuple[Gain, float]:
        """Return a link's gain, and the power that all the listener's antennas collect."""
        ends, gain, _ = link
        if not self._fades or state is None:
            return gain, ends.rx * abs(gain) ** 2
        # The index 0, here and below, picks the medium's only replica.
        if self._is_scalar:
            gain *= self.medium.process.gain(ends, 0, state.time)  # type: ignore[arg-type]
            return gain, abs(gain) ** 2
        gains = self.medium.faded_gain(state, ends.sender, ends.listener)[0]
        return gains, ends.rx * float(np.vdot(gains, gains).real) / gains.size
