"""One point of one curve: all that a campaign needs to know of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.campaign.counts import Counts


class Experiment(ABC):
    """What is measured along one curve. It pickles with all its inputs, for workers anywhere."""

    source = "bits"
    """Where the numbers come from: bits, table, bound or analysis. A column of results.csv."""
    draws = True
    """False if nothing is random: then one batch is the whole result."""
    leaves_out_flows = False
    """True if some of the scenario's flows send nothing, because no format can carry them."""
    first_batch = 16
    largest_batch = 256
    """Batches start at `first_batch` replicas, and grow to this many."""

    def prepare(self) -> None:  # noqa: B027
        """Compile and build, once in each worker, so that start-up is not timed."""

    @abstractmethod
    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Measure one batch, drawing from `rng` alone."""

    def trace(  # noqa: B027
        self, esn0_db: float, rng: np.random.Generator, trace: Callable[[dict[str, Any]], None]
    ) -> None:
        """Pass each event of a short run to `trace`. Only a simulation has events."""

    def longest_burst(self, counts: Counts, scope: str) -> float:
        """The most packets of a scope that one cause can cost, if that is known."""
        return math.inf

    def caveat(self, counts: Counts, scope: str) -> str | None:
        """Why a row must be read with care: a word, a colon and the reason."""
        return None

    def allowed_per(self, counts: Counts, scope: str) -> float | None:
        """The packet error rate that the plan allows in a scope, or None if it has no target."""
        return None

    def progress(self, counts: Counts) -> tuple[int, int]:
        """The errors and the packets that the stop rule counts."""
        packets = counts.ratios["total", "per"]
        return int(packets.x), int(packets.y)


@dataclass(frozen=True)
class StopRule:
    errors: int = 100
    packets: int = 10_000
    seconds: float | None = None
    skip_after_zero: bool = False
    """Skip a curve's higher SNRs once a point reaches `packets` without one error."""


@dataclass(frozen=True)
class RealUnits:
    """What turns a point's results into real units."""

    power_dbm: float
    bandwidth_mhz: float
    slot_symbols: float
    """Of the slot in which loads and delays are counted."""

    @property
    def slot_ms(self) -> float:
        return self.slot_symbols / self.bandwidth_mhz / 1000


@dataclass(frozen=True)
class Point:
    variant: str
    esn0_db: float
    ebn0_db: float
    seed: int
    model: str
    """A hash of all that affects the curve's results, but not of its SNRs, limits or label."""
    stop: StopRule
    experiment: Experiment
    """One object for all points with this `model`."""
    units: RealUnits | None = None
    system: str = ""
    """Equal for curves that differ only in their method and limits, so that one may bound another.
    Empty for a method that neither simulates nor bounds."""
