"""`seconds` counts a batch's own work, and not what a warm cache would spare."""

import time

import numba
import numpy as np
import pytest

from netsim.campaign.control.runner import run_points
from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment, Point, StopRule
from netsim.link.cache import cached


class ColdStart(Experiment):
    """Each batch works for one second of a false clock, and the first warms up for a hundred."""

    now = 0.0

    def __init__(self, warm_up):
        self._warm_up = warm_up

    def run(self, esn0_db, replicas, rng):
        self._warm_up()
        self._warm_up = lambda: None
        ColdStart.now += 1
        return Counts({("total", "per"): Ratio.of(np.zeros(replicas), 1)})


def compile_a_kernel():
    def step():
        pass

    @numba.extending.overload(step)
    def _():  # runs inside the compiler
        ColdStart.now += 100
        return lambda: None

    numba.njit(lambda: step())()


def measure_a_table():
    def make():
        compile_a_kernel()
        ColdStart.now += 100
        return {}

    cached("a cell", make)


@pytest.mark.parametrize("warm_up", [compile_a_kernel, measure_a_table])
def test_warming_up_inside_a_batch_counts_neither_as_seconds_nor_towards_the_limit(
    warm_up, monkeypatch, tmp_path
):
    monkeypatch.setenv("NETSIM_CACHE", str(tmp_path))
    monkeypatch.setattr(time, "perf_counter", lambda: ColdStart.now)
    experiment = ColdStart(warm_up)
    start, stop = ColdStart.now, StopRule(packets=10**6, seconds=2.5)
    (result,) = run_points([Point("a", 0, 0, 1, "m", stop, experiment)], folder=None, workers=1)
    assert ColdStart.now - start > 100
    assert (result.seconds, result.stopped_by) == (pytest.approx(3), "seconds")
