"""The random channels of `method: outage_bound`, as each flow's packet meets them.

A station is a node, or an array of nodes (its members) that act as one. A plan is a protocol's
schedule of slots, and a cycle is one pass through it. In shapes, `draws` counts independent draws
of all fades, which are the replicas of the medium. SNR is the signal-to-noise ratio.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import product

import numpy as np

from netsim.engine.medium import Medium
from netsim.engine.slot_state import SlotState
from netsim.link.front_end.arrival import mean_power
from netsim.link.prediction.information import Reals
from netsim.protocols.protocol import Protocol
from netsim.topology.network import Flow
from netsim.topology.retries import delivery_with_retries
from phy.arrays import Mask, Samples


class BoundChannels:
    """One batch of draws of all links. All flows share the fades.

    Under block fading each attempt at a packet has its own fades. Under a Doppler shift a frame
    meets the fade of its slot's time, and a retry follows one cycle later.
    """

    def __init__(self, protocol: Protocol, medium: Medium) -> None:
        self._protocol = protocol
        self._medium = medium
        self.draws = medium.replicas
        self._fades: dict[float, dict[tuple[str, str], Samples]] = defaultdict(dict)
        """The fading of each link, by time."""
        self._slots: dict[float, SlotState] = {}
        """The state of the links, by time: their fading, and the present flow's erasures."""

    def redraw_erasures(self) -> None:
        """Forget which links are erased, since the next flow has slots of its own."""
        self._slots.clear()

    def time(self, flow: Flow, sender: str, attempt: int = 0) -> float:
        """Return when `sender` sends this attempt at a packet of `flow`, in symbols.

        Block fading is the same throughout a cycle, so there the result is the cycle's start.
        """
        protocol = self._protocol
        starts = protocol.compiled_plan.starts  # of each slot, and then of the next cycle
        if protocol.physical.doppler is None:
            return attempt * starts[-1]
        carries = protocol.verification.carries  # the flows in each frame, by slot and sender
        slots = (slot for slot, by in carries if by == sender and flow.name in carries[slot, by])
        return attempt * starts[-1] + starts[min(slots)]

    def snrs(self, sender: str, listener: str, time: float) -> Reals:
        """Return the linear SNRs between two stations' nodes, summed over receive antennas.

        The shape is (sending nodes, listening nodes, draws, symbols or 1).
        """
        medium, state = self._medium, self._slot_at(time)

        def power(*link: str) -> Reals:
            return mean_power(medium.link_gain(state, *link)).sum(axis=1, dtype=float)

        return self._between_nodes(sender, listener, power) / medium.noise_power

    def crosses(self, port: str, listener: str, retries: int) -> Mask:
        """Return (draws,): where a cable does not erase every attempt at a packet.

        `port` names the sending station's end of the cable.
        """
        delivery = delivery_with_retries(self._protocol.network.delivery(port, listener), retries)
        return self._medium.rng.random(self.draws) < delivery

    def old_powers(self, sender: str, listener: str, time: float) -> Reals:
        """Return the outdated power gains on which relay selection acts at `time`.

        They were measured `protocol.csi_delay` earlier.

        The shape is (sending nodes, listening nodes, draws).
        """
        medium, state = self._medium, self._slot_at(time)

        def power(*link: str) -> Reals:
            return medium.sounded_power(state, *link).mean(axis=1, dtype=float)

        return self._between_nodes(sender, listener, power).mean(axis=3)

    def _slot_at(self, time: float) -> SlotState:
        if time not in self._slots:
            self._slots[time] = SlotState(self._fades[time], time=time)
        return self._slots[time]

    def _between_nodes(
        self, sender: str, listener: str, power: Callable[[str, str], Reals]
    ) -> Reals:
        """Return the `power` of each pair of two stations' nodes, or 0 for a pair without a link.

        The shape is (sending nodes, listening nodes, draws, symbols or 1).
        """
        network = self._protocol.network
        senders, listeners = network.stations[sender], network.stations[listener]
        powers = [
            power(*link) if network.graph.has_edge(*link) else np.zeros((self.draws, 1))
            for link in product(senders, listeners)
        ]
        found = np.array(np.broadcast_arrays(*powers))
        return found.reshape(len(senders), len(listeners), self.draws, -1)
