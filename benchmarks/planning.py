"""The optimal planner: its speed on random meshes, and the reference optima that tests leave out.

Name parts to run only those: `python -m benchmarks.planning small large`. The part `gains` makes
the README's table of coding gains. It takes minutes, and runs only if it is named.
"""

import csv
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from netsim.protocols.protocol import Protocol
from netsim.study.model import Model
from netsim.study.scenario import Scenario

OPTIMA = Path(__file__).parents[2] / "shared" / "reference" / "optimum"
"""Third-party networks with their optima, which this repository does not carry."""


def mesh(nodes: int, pairs: int, seed: int = 1) -> dict[str, Any]:
    """Return a random mesh with one node per unit of area, and pairs of opposite flows."""
    place = {"count": nodes, "side": round(nodes**0.5, 1), "seed": seed}
    topology = {"kind": "random", **place, "range": 1.8, "interference_range": 4}
    return {"topology": topology, "flows": {"pairs": pairs}, "link_adaptation": True}


def planned(keys: dict[str, Any], protocol: Any, esn0_db: float) -> tuple[Protocol, float]:
    """Return the protocol with its plan, and the CPU seconds that planning took."""
    model = Model(Scenario(**keys | {"protocol": protocol, "snr": {"esn0_db": esn0_db}}))
    start = time.process_time()
    return model.protocol, time.process_time() - start


def throughput(protocol: Protocol) -> float:
    """Return the total throughput of the linear program's solution, in bits per symbol."""
    assert protocol.optimum
    return len(protocol.network.flows) * protocol.physical.code.k / protocol.optimum.symbols


def _time(nodes: int, pairs: int, goal: str, kinds: str, **keys: Any) -> None:
    print(f"\n{2 * pairs} flows on {nodes} nodes at 20 dB {keys or ''} (goal: {goal})")
    for kind in kinds.split():
        protocol, seconds = planned(mesh(nodes, pairs) | keys, kind, 20)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"  {kind}: {seconds:.1f} s, {throughput(protocol):.2f} bits, {megabytes:.0f} MB")


def small() -> None:
    for nodes, pairs, goal in (30, 4, "5 s"), (100, 10, "20 s"):
        _time(nodes, pairs, goal, "routing xor plnc")


def large() -> None:
    _time(1000, 50, "60 s and 1 GB", "routing plnc", method="capacity")


def optima() -> None:
    if not OPTIMA.is_dir():
        print("\nThe reference optima are absent")
        return
    ratios, seconds = [], 0.0
    for case in csv.DictReader((OPTIMA / "expected.csv").read_text().splitlines()):
        keys = yaml.safe_load((OPTIMA / case["file"]).read_text())
        del keys["compare"]
        protocol, taken = planned(keys, case["protocol"], float(case["esn0_db"]))
        ratios.append(throughput(protocol) / float(case["optimum_throughput"]))
        seconds += taken
    print(f"\n{len(ratios)} optima in {seconds:.0f} s: {min(ratios):.4f} to {max(ratios):.4f}")
    assert min(ratios) > 0.995, "an optimum is missed"


def gains() -> None:
    print("\nThroughput over routing's on 50 meshes: least, 10%, median, 90%, most; proven optimal")
    for esn0_db in (20, 0):
        found: dict[str, list[Protocol]] = {"routing": [], "xor": [], "plnc": []}
        for seed in range(1, 51):
            keys = mesh(8, 2, seed) | {"method": "capacity"}
            for kind, protocols in found.items():
                protocols.append(planned(keys, kind, esn0_db)[0])
        routed = np.array([*map(throughput, found["routing"])])
        for kind, protocols in found.items():
            ratios = np.array([*map(throughput, protocols)]) / routed
            shown = np.percentile(ratios, [0, 10, 50, 90, 100]).round(2)
            gaps = [each.optimum.gap for each in protocols if each.optimum]
            print(f"  {kind} at {esn0_db} dB: {shown}; {gaps.count(0)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    planned(mesh(10, 2), "routing", 20)  # loads the compiled searches
    parts = {part.__name__: part for part in (optima, small, large, gains)}
    for name in sys.argv[1:] or ("optima", "small", "large"):
        parts[name]()
