"""The base of the analysis methods, which study a single reception.

A plan is a protocol's periodic schedule of slots, and a format is a modulation and coding scheme. A
subclass defines `run`, which measures one batch. Each replica, or independent trial, of a batch is
one frame.
"""

import numpy as np

from netsim.campaign.counts import Counts
from netsim.campaign.point import Experiment
from netsim.engine.medium import Medium
from netsim.engine.slot_state import FrameInfo, Transmission
from netsim.errors import Unfit
from netsim.methods.setup import MethodSetup
from netsim.plan.steps import Listen
from phy.arrays import Bits
from phy.channel.noise import random_bits
from phy.modem.observation import Observation

_BATCH_SAMPLES = 2**20
"""The most received samples in one batch."""


class FirstReception(Experiment):
    """An experiment on the reception in a plan's first slot.

    That is either a single link, or the uplink of a two-way relay, where two frames are superposed.
    """

    source = "analysis"  # for the column `source` of results.csv

    def __init__(self, setup: MethodSetup) -> None:
        """Find the reception to study. Raise Unfit if the scenario has no such single reception."""
        protocol = setup.protocol
        self.network, self.physical = protocol.network, protocol.physical
        if self.physical.adapts:
            raise Unfit("method", f"{setup.name} studies one format. Remove link_adaptation.")
        slots = protocol.plan.slots
        receptions = slots[0].receives
        if protocol.plan.crossings:
            raise Unfit("method", f"{setup.name} studies one reception. Remove the cables.")
        reception = receptions[0]
        # A single link's plan has one slot. A two-way relay's has two: the uplink and a broadcast.
        is_link = len(slots) == 1
        is_uplink = len(slots) == 2 and len(reception.senders) == 2
        # An array is a station of several nodes, so with one there are more nodes than stations.
        has_arrays = len(self.network.graph) > len(self.network.stations)
        amplifies = isinstance(reception, Listen)  # a `Listen` keeps its samples undecoded
        if has_arrays or amplifies or len(receptions) > 1 or not (is_link or is_uplink):
            raise Unfit(
                "method",
                f"{setup.name} studies one reception. "
                "Use topology link, or two_way with protocol plnc.",
            )
        sending = self.physical.sending_antennas(self.network.antennas(reception.senders[0]))
        if is_uplink:
            why = self.physical.receiver.too_costly(self.physical.waveform, sending)
            if why:
                raise Unfit("modulation", f"has too high an order: {why}")
        self.listener, self.senders = reception.station, reception.senders
        samples = self.physical.code.n * self.network.antennas(self.listener)
        self.largest_batch = max(8, _BATCH_SAMPLES // samples)
        self.first_batch = min(32, self.largest_batch)

    def observe(
        self, esn0_db: float, frames: int, rng: np.random.Generator
    ) -> tuple[Observation, list[Bits]]:
        """Send random code bits. Return what the listener hears, and each sender's (frames, n)
        bits."""
        medium = Medium(self.network, self.physical, esn0_db, frames, rng)
        state = medium.slot_state()
        words = [random_bits(rng, frames, self.physical.code.n) for _ in self.senders]
        for sender, word in zip(self.senders, words, strict=True):
            antennas = self.physical.sending_antennas(self.network.antennas(sender))
            # The mask, `frame.on`, says in which replicas the frame is sent: here in all.
            frame = FrameInfo(sender, self.physical.format, np.ones(frames, bool))
            signal = self.physical.waveform.modulate(word, antennas)
            # A transmission takes a function that returns its samples, which `signal.view` is.
            state.send(Transmission(sender, signal.view, (frame,), frame.on))
        return medium.hear(state, self.listener, self.senders).observation, words

    def progress(self, counts: Counts) -> tuple[int, int]:
        """Count each frame as one packet for the stop rule. An analysis has no errors."""
        any_ratio = next(iter(counts.ratios.values()))  # each has one replica for each frame
        return 0, int(any_ratio.replicas)
