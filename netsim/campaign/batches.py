"""How a point (one curve at one SNR) is cut into batches, and how each batch is seeded.

A batch is a number of replicas (independent copies of the network) that are simulated together.

A change to the sizes or the seeds changes all counts, so it also needs a new `BatchSequence.key`.
"""

import hashlib
import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.campaign.counts import Counts
from netsim.campaign.point import Point


class Batch(NamedTuple):
    """The result of one batch of replicas: its counts, and the seconds that it took."""

    counts: Counts
    seconds: float


@dataclass(frozen=True)
class BatchSequence:
    """The endless sequence of a point's batches: the size and random generator of each.

    The sequence does not depend on the point's label, its stop rule or the number of workers, so
    neither do the counts of any batch.
    """

    model: str
    """The hash of everything that affects the curve's results (`Point.model`)."""
    seed: int
    esn0_db: float
    first_batch: int
    """The number of replicas in the first batch."""
    largest_batch: int
    """The number of replicas at which batches stop growing."""

    @classmethod
    def of(cls, point: Point) -> "BatchSequence":
        """Return the batch sequence of `point`."""
        # Rounding makes 0.1 + 0.2 and 0.3 the same SNR, and adding 0.0 turns −0 into 0.
        esn0_db = round(float(point.esn0_db), 12) + 0.0
        sizes = int(point.experiment.first_batch), int(point.experiment.largest_batch)
        return cls(point.model, int(point.seed), esn0_db, *sizes)

    @property
    def key(self) -> str:
        """The hash under which the store files this point's counts."""
        return _digest(self.model, self.seed, self.esn0_db, self.first_batch, self.largest_batch)

    def replicas(self, index: int) -> int:
        """Return the number of replicas in batch number `index`, counted from 0.

        The size is min(first_batch · 2^⌊index / 2⌋, largest_batch). As it doubles only every second
        batch, a point overruns its stop rule by about a half at most.
        """
        doublings = min(index // 2, 40)  # the cap keeps the integer small in a long run
        return min(self.first_batch << doublings, self.largest_batch)

    def generator(self, index: int) -> np.random.Generator:
        """Return the random generator of batch number `index`, independent of all others."""
        entropy = int(_digest(self.model, self.seed, self.esn0_db), 16)
        seeds = np.random.SeedSequence(entropy, spawn_key=(index,))
        return np.random.Generator(np.random.SFC64(seeds))


class Job(NamedTuple):
    """Consecutive batches of one point that are sent to a worker together."""

    sequence: BatchSequence
    indices: range


def _digest(*parts: str | float) -> str:
    """Return a 128-bit hash of `parts`, in hexadecimal."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
