"""Small experiments that workers can import, with faults to order."""

import os
import signal
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment, Point, StopRule

ROOT = Path(__file__).parents[3]
# For a child process. BLAS's threads would only add to its start-up time.
CHILD_ENV = {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}


@dataclass
class Coin(Experiment):
    """Packets of 100 bits that fail with probability 10^(−SNR / 10), and then lose many bits."""

    log: Path | None = None
    pause: float = 0.0
    first_batch = 4
    largest_batch = 32

    def note(self, event):
        if self.log:
            with self.log.open("a") as file:
                file.write(f"{event} {os.getpid()}\n")

    def prepare(self):
        self.note("prepare")

    def run(self, esn0_db, replicas, rng):
        self.note("batch")
        if self.pause:
            time.sleep(self.pause)
        failed = rng.random(replicas) < 10 ** (-esn0_db / 10)
        ratios = {
            ("total", "per"): Ratio.of(failed, 1),
            ("total", "ber"): Ratio.of(failed * rng.integers(1, 50, replicas), 100),
            # Sums of these depend on the order of addition, down to the last bit.
            ("total", "delay"): Ratio.of(rng.random(replicas), 1),
        }
        bins = np.bincount(rng.integers(0, 8, replicas)).tolist()
        return Counts(ratios, {("total", "delay"): bins})


@dataclass
class Mortal(Coin):
    """Kills its worker in a process's `fatal_batch`, `lives` times in all."""

    lives: int = 1
    batches: int = 0
    fatal_batch: int = 5

    def run(self, esn0_db, replicas, rng):
        self.batches += 1
        for life in range(self.lives if self.batches == self.fatal_batch else 0):
            with suppress(FileExistsError):
                self.log.with_name(f"life{life}").touch(exist_ok=False)
                self.note("death")
                os.kill(os.getpid(), signal.SIGKILL)
        return super().run(esn0_db, replicas, rng)


@dataclass
class Faulty(Coin):
    """Raises `error` after `good` batches."""

    error: BaseException | None = None
    good: int = 0

    def run(self, esn0_db, replicas, rng):
        self.good -= 1
        if self.good < 0:
            raise self.error
        return super().run(esn0_db, replicas, rng)


class Formula(Coin):
    source = "analysis"
    draws = False

    def run(self, esn0_db, replicas, rng):
        self.note("batch")
        return Counts({("total", "ber"): Ratio.of(10 ** (-esn0_db / 10), 1)})


def curve(experiment=None, snrs=(3, 10, 20), variant="coin", model="coin", seed=1, **limits):
    stop = StopRule(**{"errors": 30, "packets": 1500} | limits)
    experiment = experiment or Coin()
    return [Point(variant, snr, snr + 3, seed, model, stop, experiment) for snr in snrs]


def outcome(results):
    """All that must repeat exactly."""
    return [(result.counts, result.stopped_by) for result in results]


def events(log, name):
    """The process that logged each such event."""
    lines = log.read_text().splitlines() if log.exists() else []
    return [int(line.split()[1]) for line in lines if line.startswith(name)]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
