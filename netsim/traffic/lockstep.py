"""Replications of a network with queues, which take each slot together."""

from abc import ABC, abstractmethod

import numpy as np

from netsim.engine.scorer import Scorer

_SAMPLES = 16
_LONGEST_STRETCH = 2048


class LockstepSimulation(ABC):
    scorer: Scorer

    @abstractmethod
    def advance(self, slots: int) -> None:
        """Go on for so many slots, and tell the scorer all that happened."""

    @abstractmethod
    def times(self) -> np.ndarray:
        """(replications,): the time so far, in the slots of `load` and `delay`."""

    @abstractmethod
    def queue_snapshot(self) -> np.ndarray:
        """(2, replications, queues): the packets in each queue, and those that ever came to it."""

    def run(self, slots: int) -> None:
        for start in range(0, slots, _LONGEST_STRETCH):
            self.advance(min(_LONGEST_STRETCH, slots - start))

    def warm_up_until_settled(self, shortest: int, longest: int) -> tuple[int, bool]:
        """Warm up, doubling the time until the queues have forgotten that they began empty.

        That is when no queue grew much in the last doubling, and far more packets have passed
        than its length varies: a random walk needs about the square of its range.
        """
        slots, before = shortest // 2, self._watch(shortest // 2)[0]
        while True:
            lengths, arrivals = self._watch(slots)
            slots *= 2
            grown = lengths.mean(axis=(0, 1)) > 1.2 * before.mean(axis=(0, 1)) + 0.5
            roaming = 20 * lengths.var(axis=(0, 1)) > arrivals.mean(axis=0) + 20
            if (settled := not (grown | roaming).any()) or slots >= longest:
                return slots, settled
            before = lengths

    def _watch(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        samples = []
        for stretch in np.diff(np.linspace(0, slots, _SAMPLES + 1).astype(int)):
            self.run(int(stretch))
            samples.append(self.queue_snapshot())
        return np.array(samples)[:, 0], samples[-1][1]
