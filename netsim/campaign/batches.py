"""How a point is cut into batches. A change here changes all counts, so it needs a new key."""

import hashlib
import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.campaign.counts import Counts
from netsim.campaign.point import Point


class Batch(NamedTuple):
    counts: Counts
    seconds: float


@dataclass(frozen=True)
class BatchSequence:
    """The endless sequence of a point's batches, whatever its label, limits and workers."""

    model: str
    seed: int
    esn0_db: float
    first_batch: int
    largest_batch: int

    @classmethod
    def of(cls, point: Point) -> "BatchSequence":
        # 0.1 + 0.2 and 0.3 are one SNR, and so are −0 and 0.
        esn0_db = round(float(point.esn0_db), 12) + 0.0
        sizes = int(point.experiment.first_batch), int(point.experiment.largest_batch)
        return cls(point.model, int(point.seed), esn0_db, *sizes)

    @property
    def key(self) -> str:
        """The point's name in a store."""
        return _digest(self.model, self.seed, self.esn0_db, self.first_batch, self.largest_batch)

    def replicas(self, index: int) -> int:
        """Sizes double every second batch, so a point overruns its limit by about half at most."""
        return min(self.first_batch << min(index // 2, 40), self.largest_batch)

    def generator(self, index: int) -> np.random.Generator:
        entropy = int(_digest(self.model, self.seed, self.esn0_db), 16)
        seeds = np.random.SeedSequence(entropy, spawn_key=(index,))
        return np.random.Generator(np.random.SFC64(seeds))


class Job(NamedTuple):
    """Consecutive batches that travel to a worker together."""

    sequence: BatchSequence
    indices: range


def _digest(*parts: str | float) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
