"""What trials of formats add to `netsim compare`, with a cold cache of formats, in CPU time."""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import netsim
from benchmarks import peers
from netsim.planner import adaptive, trials
from netsim.study.examples import bundled_folder
from netsim.study.model import Model

GOAL = 1.2
_WARM_UP = {
    "topology": "two_way",
    "link_adaptation": True,
    "frame": {"pilots": 32, "overhead": 10**4},
    "channel": {"fading": "rician", "k_db": 100, "timing_offset": "random"},
    "snr": {"esn0_db": 12},
    "stop": {"packets": 1},
}


def compare(scenario: Any) -> tuple[float, float, float]:
    """Return the CPU seconds of a whole comparison, of its planning, and of the trials in that.

    The last includes making a plan again after a failed trial.
    """
    first_plans: list[float] = []

    def tried(airtime: Any, make: Callable[[], Any], slots_of: Any) -> Any:
        start = time.process_time()
        waiting = [make()]
        first_plans.append(time.process_time() - start)
        return trials.plan_with_trials(
            airtime, lambda: waiting.pop() if waiting else make(), slots_of
        )

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, NETSIM_CACHE=folder),
        patch.object(adaptive, "plan_with_trials", tried),
        peers.time_inside(adaptive, "plan_with_trials", clock=time.process_time) as all_plans,  # type: ignore[arg-type]
        peers.time_inside(Model, "protocol_at", clock=time.process_time) as planning,
        warnings.catch_warnings(action="ignore"),
    ):
        start = time.process_time()
        netsim.compare(scenario, out=os.path.join(folder, "results"), workers=1, progress=False)
        return time.process_time() - start, sum(planning), sum(all_plans) - sum(first_plans)


def main(names: list[str]) -> None:
    compare(_WARM_UP)  # compiles the kernels
    print(f"{'netsim compare, CPU seconds':<30}{'all':>8}{'planning':>10}{'trials':>8}{'ratio':>8}")
    for name in names or ["adapted", "realistic"]:
        seconds, planning, added = compare(bundled_folder() / f"{name}.yaml")
        ratio = seconds / (seconds - added)
        verdict = f"goal {GOAL:g} {'met' if ratio <= GOAL else 'MISSED'}"
        figures = f"{seconds:>8.1f}{planning:>10.1f}{added:>8.1f}{ratio:>8.3f}"
        print(f"{name:<30}{figures}  {verdict}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
