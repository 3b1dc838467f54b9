"""A point, which is one curve at one SNR: its experiment, its stop rule and its units.

`Experiment` is the interface through which `control.runner.run_points` runs any kind of
measurement.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.campaign.counts import Counts


class Experiment(ABC):
    """The measurement behind one curve, which can be run in batches at any SNR.

    An experiment must pickle with all its inputs, because workers may be on other machines. A
    `scope` in its methods is a part of the results: "total", a flow or a node.
    """

    source = "bits"
    """Where the numbers come from: "bits" (simulated), "table" (looked-up error rates), "bound",
    "ideal" (ideal codes on a schedule that may not be the best, so no bound) or "analysis". It
    fills the column `source` of results.csv."""
    draws = True
    """Whether the experiment draws random numbers. If not, one batch is the whole result."""
    leaves_out_flows = False
    """Whether some of the scenario's flows send nothing, because no modulation and code rate can
    carry them."""
    first_batch = 16
    """The number of replicas (independent copies of the network) in the first batch."""
    largest_batch = 256
    """The number of replicas at which batches stop growing."""

    def prepare(self) -> None:  # noqa: B027
        """Compile numba code and build tables. Each worker calls this before it times any batch."""

    @abstractmethod
    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Measure one batch of `replicas` at this Es/N0, with `rng` as the only randomness."""

    def trace(  # noqa: B027
        self, esn0_db: float, rng: np.random.Generator, trace: Callable[[dict[str, Any]], None]
    ) -> None:
        """Pass each event of a short run to `trace`. Only a simulation has events."""

    def longest_burst(self, counts: Counts, scope: str) -> float:
        """Return the most packets of `scope` that one failure can cost, or infinity if unknown.

        The upper confidence limit of an error rate allows for an error burst of this length.
        """
        return math.inf

    def caveat(self, counts: Counts, scope: str) -> str | None:
        """Return a warning for the result row of `scope`, as "word: reason", or None."""
        return None

    def allowed_per(self, counts: Counts, scope: str) -> float | None:
        """Return the packet error rate that link adaptation's target allows in `scope`, or None."""
        return None

    def progress(self, counts: Counts) -> tuple[int, int]:
        """Return the numbers of errors and of packets that the stop rule is applied to."""
        # In the whole network's packet error rate, `x` sums the errors and `y` the packets.
        packets = counts.ratios["total", "per"]
        return int(packets.x), int(packets.y)


@dataclass(frozen=True)
class StopRule:
    """The limits of a point, which stops as soon as it reaches any of them."""

    errors: int = 100
    """The number of packet errors."""
    packets: int = 10_000
    seconds: float | None = None
    """The time spent in the point's batches, summed over workers and earlier runs."""
    skip_after_zero: bool = False
    """Whether to skip a curve's higher SNRs once a point reaches `packets` without an error."""


@dataclass(frozen=True)
class RealUnits:
    """The radio's figures that convert a point's results to dBm, Mb/s and milliseconds."""

    power_dbm: float
    """The transmit power at this point."""
    bandwidth_mhz: float
    slot_symbols: float
    """The length, in symbols, of the slot in which loads and delays are counted."""

    @property
    def slot_ms(self) -> float:
        """The duration of that slot in milliseconds, at a symbol rate equal to the bandwidth."""
        return self.slot_symbols / self.bandwidth_mhz / 1000


@dataclass(frozen=True)
class Point:
    """One curve at one SNR, with everything that is needed to measure it."""

    variant: str
    """The curve's label."""
    esn0_db: float
    ebn0_db: float
    seed: int
    model: str
    """A hash of everything that affects the curve's results, apart from its SNRs, stop rule and
    label."""
    stop: StopRule
    experiment: Experiment
    """The measurement to run. All points with the same `model` share one object."""
    units: RealUnits | None = None
    """The conversion to real units, if the scenario has a `radio` section."""
    system: str = ""
    """An identifier shared by curves that differ only in their method and stop rule, so that a
    bound among them applies to the others. It is empty for a method that is neither a simulation
    nor a bound."""
    optimality_gap: float | None = None
    """(A proven upper bound on the throughput) / (the schedule's throughput) − 1, if known."""

    @property
    def name(self) -> str:
        """The curve's label with the SNR or power, such as "xor at Es/N0 3 dB"."""
        at = f"{self.units.power_dbm:g} dBm" if self.units else f"Es/N0 {self.esn0_db:.4g} dB"
        return f"{self.variant} at {at}"
