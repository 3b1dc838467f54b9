"""Independent replications of a network with queues, which are all simulated slot by slot together.

A replication is one run of the network. Running in lockstep lets the receptions of all replications
be decoded as one batch. The subclasses are in `hop_by_hop`, `end_to_end` and `csma`.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from netsim.engine.scorer import Scorer
from netsim.status import doing

_SAMPLES = 16
"""The number of snapshots of the queues in each stage of the warm-up."""
_LONGEST_STRETCH = 2048
"""The most frame times between two reports to the scorer, which bounds the memory for outcomes."""


class LockstepSimulation(ABC):
    """The replications of one batch, with the rule that decides when they have warmed up."""

    scorer: Scorer
    """The counts of packets, errors and delays, which each subclass sets up."""
    frame_slots = 1.0
    """About how many slots a frame takes, with all that goes with it."""

    @abstractmethod
    def advance(self, slots: int) -> None:
        """Simulate `slots` more slots, and report all that happened to the scorer."""

    @abstractmethod
    def times(self) -> np.ndarray:
        """Return (replications,): the time so far, in the nominal slots of loads and delays."""

    @abstractmethod
    def queue_snapshot(self) -> np.ndarray:
        """Return (2, replications, queues): each queue's length, and its arrivals so far."""

    def run(self, slots: int) -> None:
        """Simulate `slots` more slots, in stretches of limited length."""
        stretch = math.ceil(_LONGEST_STRETCH * self.frame_slots)
        with doing(lambda: f"at slot {self.times().min():.0f}"):
            for start in range(0, slots, stretch):
                self.advance(min(stretch, slots - start))

    def warm_up_until_settled(
        self, shortest: int, longest: int, harmless_growth: float = 0.0
    ) -> tuple[int, bool]:
        """Double the warm-up from `shortest` slots until the queues are in their steady state.

        Return the slots that were run, and whether the queues settled by `longest` slots. They have
        settled when both of these hold for every queue:

        - Its mean length grew by at most 20% and half a packet in the last doubling.
        - Its arrivals, plus 20, are at least 20 times the variance of its length. A random walk
          needs about the square of its range in steps to forget where it began.

        They also count as settled if, in the last doubling, all queues together changed by less
        than the share `harmless_growth` of their arrivals.
        """
        slots, (_, earlier) = shortest // 2, self.queue_snapshot()
        before, _ = self._watch(slots)
        while True:
            lengths, arrivals = self._watch(slots)
            slots *= 2
            grown = lengths.mean(axis=(0, 1)) > 1.2 * before.mean(axis=(0, 1)) + 0.5
            too_few_arrivals = 20 * lengths.var(axis=(0, 1)) > arrivals.mean(axis=0) + 20
            settled = not (grown | too_few_arrivals).any()
            if harmless_growth:
                kept = (lengths.mean(axis=(0, 1)) - before.mean(axis=(0, 1))).sum()
                # The middles of the two stages lie three eighths of the time so far apart.
                arrived = (arrivals - earlier).mean(axis=0).sum()
                settled |= bool(abs(kept) < harmless_growth * arrived * 3 / 8)
            if settled or slots >= longest:
                return slots, settled
            before = lengths

    def _watch(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        """Run for `slots`, and return the queues' sampled lengths and their arrivals so far.

        The shapes are (samples, replications, queues) and (replications, queues).
        """
        samples = []
        for stretch in np.diff(np.linspace(0, slots, _SAMPLES + 1).astype(int)):
            self.run(int(stretch))
            samples.append(self.queue_snapshot())
        lengths = np.array(samples)[:, 0]
        _, arrivals = samples[-1]
        return lengths, arrivals
