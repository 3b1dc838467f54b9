"""Lattice relaying on the two-way relay: its relay's error rate, and what a point costs.

The error rate is measured on the formats that the planner chose, with the simulator's own medium
and radios. The cost is CPU time with a cold cache of formats, beside `receiver: g_jcnc`.
"""

import os
import tempfile
import time
from typing import Any
from unittest.mock import patch

import numpy as np

import netsim
from netsim.engine.trial import play_decoding
from netsim.planner.trials import lone_decoding
from netsim.study.curves import expand
from netsim.study.model import Model
from netsim.study.source import read

GOAL = 2.0
FRAMES, BATCH = 8000, 200
PACKETS = 600


def misaligned(**deviations: float) -> dict[str, Any]:
    return {"channel": {"alignment_error": deviations}}


CASES: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
    "aligned": ({}, (10, 15, 17.5, 25)),
    "2 deg": (misaligned(phase_deg=2), (10, 15, 20, 25)),
    "5 deg": (misaligned(phase_deg=5), (12.5, 20)),
    "0.5 dB": (misaligned(gain_db=0.5), (12.5, 25)),
    "16 pilots": ({"frame": {"pilots": 16}}, (12.5, 25)),
    "k = 500": ({"code": {"k": 500}}, (12.5, 25)),
    "target 0.1": ({"link_adaptation": {"per": 0.1}}, (12.5, 25)),
}


def scenario(keys: dict[str, Any], esn0_db: float) -> dict[str, Any]:
    plain = {"topology": "two_way", "protocol": "plnc", "link_adaptation": True}
    return plain | {"snr": {"esn0_db": esn0_db}, "stop": {"packets": PACKETS}} | keys


def relay_per(keys: dict[str, Any], esn0_db: float) -> float:
    """Return the share of the uplink's frames that are wrong, or that fail the relay's check."""
    protocol = Model(expand(read(scenario(keys, esn0_db))).curves[0].scenario).protocol
    uplink = protocol.plan.slots[0]
    assert protocol.plan.has_lattice_frames
    decoding = lone_decoding(protocol.network, uplink, uplink.receives[0], 10 ** (-esn0_db / 10))
    rng = np.random.default_rng(0)
    failed = [
        play_decoding(protocol.physical, decoding, BATCH, rng, {}, must_pass_check=True)
        for _ in range(FRAMES // BATCH)
    ]
    return float(np.mean(failed))


def point_seconds(given: dict[str, Any]) -> float:
    """Return the CPU seconds of planning and simulating one point."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NETSIM_CACHE=folder):
        start = time.process_time()
        netsim.run(given, workers=1, progress=False)
        return time.process_time() - start


def main() -> None:
    print(f"The relay's packet error rate, from {FRAMES} frames")
    for name, (keys, snrs_db) in CASES.items():
        cells = (f"{db:g} dB: {relay_per(keys, db):.4f}" for db in snrs_db)
        print(f"{name:<12}", *cells, sep="   ", flush=True)

    print(f"\nCPU seconds of a point of {PACKETS} packets: the default over receiver g_jcnc")
    gray = {"protocol": {"kind": "plnc", "receiver": "g_jcnc"}}
    for name in ("aligned", "2 deg"):
        keys, snrs_db = CASES[name]
        point_seconds(scenario(keys | gray, 12.5))  # loads the kernels
        for esn0_db in snrs_db:
            pair = scenario(keys, esn0_db), scenario(keys | gray, esn0_db)
            ours, theirs = np.min([[*map(point_seconds, pair)] for _ in range(2)], axis=0)
            verdict = f"goal {GOAL:g} {'met' if ours <= GOAL * theirs else 'MISSED'}"
            figures = f"{ours:>7.2f}{theirs:>7.2f}{ours / theirs:>7.2f}"
            print(f"{name:<10}{esn0_db:>5g} dB{figures}  {verdict}", flush=True)


if __name__ == "__main__":
    main()
