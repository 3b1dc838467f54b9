"""The one reception that the analysis methods study: a link, or a two-way relay's uplink."""

import numpy as np

from netsim.campaign.counts import Counts
from netsim.campaign.point import Experiment
from netsim.engine.medium import Medium, Transmission
from netsim.errors import Unfit
from netsim.protocols.amplify import Amplify
from netsim.study.model import Model
from phy.arrays import Bits
from phy.channel.noise import random_bits
from phy.modem.observation import Observation

_BATCH_SAMPLES = 2**20


class FirstReception(Experiment):
    source = "analysis"

    def __init__(self, model: Model) -> None:
        protocol = model.protocol
        self.network, self.physical = protocol.network, protocol.physical
        first = protocol.plan.slots[0].receives
        pair = len(protocol.plan.slots) == 2 and len(first[0].senders) == 2
        arrays = len(self.network.graph) > len(self.network.stations)
        analogue = pair and isinstance(protocol, Amplify)
        if arrays or analogue or len(first) > 1 or not (pair or len(protocol.plan.slots) == 1):
            raise Unfit(
                "method",
                f"{model.scenario.method} studies one reception. "
                "Use topology link, or two_way with protocol plnc.",
            )
        self.listener, self.senders = first[0].station, first[0].senders
        samples = self.physical.code.n * self.network.antennas(self.listener)
        self.largest_batch = max(8, _BATCH_SAMPLES // samples)
        self.first_batch = min(32, self.largest_batch)

    def observe(
        self, esn0_db: float, frames: int, rng: np.random.Generator
    ) -> tuple[Observation, list[Bits]]:
        """What the listener hears of random code bits, and those bits."""
        medium = Medium(self.network, self.physical, esn0_db, frames, rng)
        air = medium.occupy(self.listener)
        words = [random_bits(rng, frames, self.physical.code.n) for _ in self.senders]
        for sender, word in zip(self.senders, words, strict=True):
            signal = self.physical.modulate(word, self.network.antennas(sender))
            air.transmissions[sender] = Transmission(sender, signal.view, np.ones(frames, bool))
        return medium.hear(air, self.listener, self.senders).observation, words

    def progress(self, counts: Counts) -> tuple[int, int]:
        """A frame counts as a packet, and none can fail."""
        return 0, int(next(iter(counts.ratios.values())).replicas)
