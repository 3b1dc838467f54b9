"""What a Doppler shift costs beside block fading: a run's CPU time, and its memory over time."""

import gc
import time
import tracemalloc
from typing import Any

import numpy as np

from netsim.campaign.point import Experiment
from netsim.campaign.workers.worker import Worker
from netsim.scenario.tree import merge
from netsim.study.curves import expand
from netsim.study.model import Model
from netsim.study.source import read
from netsim.traffic.experiment import QueuedSimulation

GOAL = 1.2
"""The most CPU time that a run under Doppler should take, over that of block fading."""
DOPPLERS = (0.01, 0.2)
_ROUNDS = 5
_STRETCH = 3000  # slots between two readings of the memory

_RELAY = {
    "topology": "two_way",
    "protocol": "xor",
    "channel": {"fading": "rayleigh"},
    "code": {"kind": "nr", "k": 500, "n": 1000},
    "decoder": {"schedule": "layered", "iterations": 20},
    "snr": {"esn0_db": 12},
}
_QUEUES = {"traffic": {"load": 0.2, "retries": 2, "slots": 100, "warm_up": 20}}
_SELECTION = {"topology": {"kind": "two_way", "arrays": {"R": 4}}}
_TDL = {
    "topology": {
        "kind": "two_way",
        "links": [{"between": ends, "loss_db": 82} for ends in (["A", "R"], ["R", "B"])],
    },
    "channel": {"ofdm": {"carriers": 256, "profile": "tdl_c"}},
    "snr": None,
    "radio": {"power_dbm": 0},
}
CASES: dict[str, tuple[dict[str, Any], int]] = {
    "a plan": ({}, 2048),
    "a plan, uncoded": ({"code": {"kind": "none", "k": 1000, "n": None}, "decoder": None}, 16_384),
    "a plan on 8 hops": ({"topology": {"kind": "chain", "hops": 8}}, 4),
    "a plan, max_min of 4": (_SELECTION | {"protocol": {"selection": "max_min"}}, 512),
    "a plan, TDL-C": (_TDL, 1024),
    "a plan, link tables": ({"link_model": "table"}, 4096),
    "queues": (_QUEUES, 16),
    "queues, TDL-C": (_QUEUES | _TDL, 16),
    "queues, link tables": (merge(_QUEUES, {"link_model": "table", "traffic": {"slots": 2000}}), 4),
}
"""For each case, the keys that differ from `_RELAY`, and the replicas of a batch."""


def _experiment(keys: dict[str, Any], doppler: float | None) -> tuple[Experiment, float]:
    """Return the experiment of one case, and its Es/N0 in dB."""
    scenario = merge(merge(_RELAY, keys), {"channel": {"doppler": doppler}})
    model = Model(expand(read(scenario)).curves[0].scenario)
    return model.experiment(model.protocol), model.esn0_db[0]


def cpu_time() -> None:
    """Time the same batches under each kind of fading in turn. The best round of each counts."""
    headings = "".join(f"{f'doppler {each}':>14}" for each in DOPPLERS)
    print(f"{'CPU time over block fading':<28}{'block, s':>10}{headings}")
    for name, (keys, replicas) in CASES.items():
        experiments = [_experiment(keys, doppler) for doppler in (None, *DOPPLERS)]
        seconds = np.empty((_ROUNDS, len(experiments)))
        for turn in range(_ROUNDS):
            for index, (experiment, esn0_db) in enumerate(experiments):
                start = time.process_time()
                experiment.run(esn0_db, replicas, np.random.default_rng(0))
                seconds[turn, index] = time.process_time() - start
        block, *moving = seconds.min(axis=0)
        ratios = "".join(f"{each / block:>14.2f}" for each in moving)
        verdict = "met" if max(moving) <= GOAL * block else "MISSED"
        print(f"{name:<28}{block:>10.3f}{ratios}  goal {GOAL:g} {verdict}", flush=True)


def memory() -> None:
    """Print the memory that Python and NumPy hold, as one replication of queues goes on."""
    print(f"\nMemory in kB of queues with link tables, after each further {_STRETCH} slots")
    keys, _ = CASES["queues, link tables"]
    for name, doppler in (("block fading", None), ("doppler 0.2", 0.2)):
        # At this SNR no frame fails, so the tables that are in memory do not grow either.
        experiment, esn0_db = _experiment(keys | {"snr": {"esn0_db": 80}}, doppler)
        assert isinstance(experiment, QueuedSimulation)
        experiment.prepare()
        tracemalloc.start()
        replication, _ = experiment.start(esn0_db, 1, np.random.default_rng(0))
        readings = ""
        for _stretch in range(6):
            replication.run(_STRETCH)
            gc.collect()  # this also empties Python's stores of freed objects
            held, _peak = tracemalloc.get_traced_memory()
            readings += f"{held / 1e3:>7.0f}"
        tracemalloc.stop()
        print(f"{name:<14}{readings}", flush=True)


if __name__ == "__main__":
    Worker()  # sets up memory as a run has it
    cpu_time()
    memory()
