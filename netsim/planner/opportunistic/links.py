"""The ways in which each station can broadcast, and how often each of its neighbours decodes.

A neighbour gets a frame if the link's `delivery` ratio does not erase it, and if it survives the
noise and the fading. That second part is predicted from the link's mean signal-to-noise ratio.

A station is a node, or an array of nodes (its members) that act as one. A format is a modulation
and coding scheme. Under carrier sensing, acknowledgements are real control frames.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import ReceptionKind
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.link.prediction.success import DecodingSuccess
from netsim.plan.steps import Receive
from netsim.planner.feasibility import OneRate
from netsim.planner.formats.airtime import Airtime
from netsim.topology.cables import port_of, station_at
from netsim.topology.network import Network, delivery_from
from netsim.topology.routes import Route
from netsim.topology.station_links import station_links

_LEAST_SUCCESS = 0.01
"""A link on which a smaller share of the frames survives the noise and the fading is not used."""
_CABLE_SHARE = 1e-3
"""What a fast cable costs, as a share of a radio frame. It favours the fewest cables."""


@dataclass(frozen=True, eq=False)
class BroadcastOption:
    """One way in which a station can send its frames."""

    station: str
    format: Format | None
    """The format under link adaptation, or None at a fixed rate."""
    symbols: float
    """The airtime of one frame, with its overhead."""
    delivery: dict[str, float]
    """The probability that each neighbour decodes a frame."""
    sized_for: tuple[str, ...] = ()
    """Under link adaptation, the neighbours for which `format` is the fastest that meets the target
    error rate. As in routing, a sender may use it only if one of them leads to the destination."""
    is_wired: bool = False
    """Whether this is a cable. `symbols` is then only its price, since it takes no airtime."""


class LossyLinks:
    """The links of a network at one noise power. With `noise_power` 0, only erasures count.

    `airtime` predicts frame lengths under link adaptation, and is None at a fixed rate.
    """

    def __init__(
        self, network: Network, physical: PhysicalLayer, noise_power: float, airtime: Airtime | None
    ) -> None:
        self.network, self.physical, self._airtime = network, physical, airtime
        self._noise_power = noise_power
        self.graph = station_links(network).graph
        """The stations, and the links between them that routes may use."""
        self._options: dict[str, list[BroadcastOption]] = {}
        self._control: dict[tuple[str, str], float] = {}
        modulations = airtime.rates.modulations if airtime else [physical.waveform.modulation]
        selection_for = partial(McsSelection if airtime else OneRate, modulations=modulations)
        self._success = DecodingSuccess(physical, selection_for) if noise_power else None

    def noiseless(self, route: Route | None = None) -> "LossyLinks":
        """Return the same links without noise. With a `route`, return only the links on it."""
        links = LossyLinks(self.network, self.physical, noise_power=0, airtime=None)
        if route:
            links.graph = self.graph.edge_subgraph(
                (station_at(a), b) for a in route for b in route[a]
            )
        return links

    def options(self, station: str) -> list[BroadcastOption]:
        """Return a station's options: one for each of its formats, and one for each cable."""
        if station not in self._options:
            by_radio = [
                self._option(station, format, tuple(sized_for))
                for format, sized_for in self._formats(station).items()
            ]
            frame = min((each.symbols for each in by_radio), default=self.physical.time_unit)
            self._options[station] = by_radio + [
                self._cable_option(station, listener, frame)
                for listener in self.graph[station]
                if self.has_cable(station, listener)
            ]
        return self._options[station]

    def has_cable(self, sender: str, listener: str) -> bool:
        """Return whether a cable carries packets from one station to another."""
        return self.network.delivery(port_of(sender), listener) > 0

    def control_delivery(self, sender: str, listener: str) -> float:
        """Return the probability that an acknowledgement crosses a radio link.

        Without carrier sensing it is that of a data frame, in the format that does best.
        """
        if (sender, listener) not in self._control:
            # Only a radio link has a `way`. `control_sinr` is the signal-to-interference-plus-noise
            # ratio that a control frame needs, or 0 without carrier sensing.
            if "way" not in self.graph[sender][listener]:
                delivery = 0.0
            elif self.physical.control_sinr:
                delivery = self._delivery(sender, listener, self._detected)
            else:
                options = (each for each in self.options(sender) if not each.is_wired)
                delivery = max((each.delivery.get(listener, 0.0) for each in options), default=0.0)
            self._control[sender, listener] = delivery
        return self._control[sender, listener]

    def _by_radio(self, station: str) -> list[str]:
        """Return a station's neighbours by radio. The graph gives those links a `way`."""
        return [listener for listener, link in self.graph[station].items() if "way" in link]

    def _cable_option(self, station: str, listener: str, frame: float) -> BroadcastOption:
        """Return a cable, priced at the time by which it is slower than a radio `frame`."""
        # A station's port stands for its end of its cables, and a way is one direction of a link.
        cable = self.network.cable_ways[port_of(station), listener]
        symbols = cable.symbols(self.physical.code.payload_bits)
        price = max(symbols - frame, 0) + _CABLE_SHARE * frame
        return BroadcastOption(station, None, price, {listener: cable.delivery}, is_wired=True)

    def _formats(self, station: str) -> dict[Format | None, list[str]]:
        """Return the formats that a station may use, each with the neighbours that call for it."""
        if not self._airtime:
            return {None: []}
        formats: dict[Format | None, list[str]] = {}
        for listener in self._by_radio(station):
            # The symbols that a frame needs in each modulation, with no interferer on the air.
            lengths = self._airtime.lengths([Receive(listener, (station,), into="")], on_air=())
            if min(lengths) < math.inf and self.network.delivery(station, listener):
                format = self._airtime.rates.format(lengths, int(min(lengths)))
                formats.setdefault(format, []).append(listener)
        return formats

    def _option(
        self, station: str, format: Format | None, sized_for: tuple[str, ...]
    ) -> BroadcastOption:
        physical = self.physical
        decoded = partial(self._decoded, format or physical.format)
        delivery = {
            listener: probability
            for listener in self._by_radio(station)
            if (probability := self._delivery(station, listener, decoded))
        }
        symbols = physical.slot_length(physical.symbols(format), ())
        return BroadcastOption(station, format, symbols, delivery, sized_for)

    def _decoded(self, format: Format, kind: ReceptionKind, snr: float) -> float:
        """Return the probability that a frame which is not erased is detected and decoded."""
        assert self._success is not None
        return min(self._success.of(format, kind, snr), self._detected(kind, snr))

    def _detected(self, kind: ReceptionKind, snr: float) -> float:
        """Return the probability that a preamble is detected, which only carrier sensing needs."""
        assert self._success is not None
        needed = self.physical.control_sinr
        return self._success.of_reaching(needed, kind, snr) if needed else 1.0

    def _delivery(
        self, sender: str, listener: str, survives: Callable[[ReceptionKind, float], float]
    ) -> float:
        """Return the probability that at least one member of `listener` gets a frame.

        `survives(kind, snr)` is the share of a link's frames that noise and fading leave. Any
        member of `sender` may be the one that is selected, so the worst counts, as in routing.
        """
        network = self.network
        sending = self.physical.sending_antennas(network.antennas(sender))
        kind = ReceptionKind(network.antennas(listener), sending)

        def between(a: str, b: str) -> float:
            success = 1.0
            if self._success:
                success = survives(kind, network.power(a, b) / self._noise_power)
            return delivery_from(a, network.graph[a][b]) * success * (success >= _LEAST_SUCCESS)

        missed = max(
            math.prod(1 - between(a, b) for b in self._active_members(listener))
            for a in self._active_members(sender)
        )
        return round(1 - missed, 6)  # so that plans do not differ by rounding between machines

    def _active_members(self, station: str) -> Collection[str]:
        # Under the selection rule "first", only the first member of an array takes part.
        members = self.network.stations[station]
        return members[:1] if self.physical.selection == "first" else members
