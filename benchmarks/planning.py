"""The optimal planner: its speed on random meshes, and the reference optima that tests leave out.

Name parts to run only those: `python -m benchmarks.planning small large`. Two parts take minutes,
and run only if they are named: `gains` makes the README's table of coding gains, and `simulated`
sends real bits through the plans of a mesh.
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

import netsim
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


def _time(nodes: int, pairs: int, goal: str, esn0_db: float = 20, **keys: Any) -> None:
    print(f"\n{2 * pairs} flows on {nodes} nodes at {esn0_db} dB {keys or ''} (goal: {goal})")
    for kind in "routing", "xor", "plnc":
        protocol, seconds = planned(mesh(nodes, pairs) | keys, kind, esn0_db)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        bits = f"{throughput(protocol):.2f} bits in the LP"
        if not keys:  # with real codes
            bits += f" and {cycle_throughput(protocol):.2f} in the cycle"
        print(f"  {kind}: {seconds:.1f} s, {bits}, {megabytes:.0f} MB")


def small() -> None:
    for nodes, pairs, goal in (30, 4, "5 s"), (100, 10, "20 s"):
        for esn0_db in 20, 0:
            _time(nodes, pairs, goal, esn0_db)


def large() -> None:
    _time(1000, 50, "60 s and 1 GB", method="capacity")
    _time(1000, 50, "60 s and 1 GB")


def cycle_throughput(protocol: Protocol) -> float:
    """Return the total throughput of the plan's cycle if no packet is lost, in bits per symbol."""
    packets = sum(protocol.plan.packets_of(flow.name) for flow in protocol.network.flows)
    return packets * protocol.physical.code.payload_bits / sum(protocol.compiled_plan.slot_symbols)


def simulated() -> None:
    print("\n8 flows on 30 nodes: simulated throughput over the planned (goal: 0.95)")
    # The cycle of xor has over 300 slots, and its pipeline takes several cycles to fill.
    saturated = {"traffic": {"arrivals": "saturated", "slots": 1500, "warm_up": 2500}}
    cases = [(kind, 20, {}) for kind in ("routing", "xor", "plnc")]
    for kind, esn0_db, more in (*cases, ("xor", 20, saturated), ("routing", 0, {})):
        keys = mesh(30, 4) | more | {"protocol": kind, "snr": {"esn0_db": esn0_db}}
        protocol, _ = planned(keys, kind, esn0_db)
        rows = netsim.run(keys | {"stop": {"packets": 800}}, workers=1)
        total = next(row for row in rows if row["scope"] == "total")
        ratio = total["throughput"] / cycle_throughput(protocol)
        counted = f"{total['packets']} packets, PER {total['per']}"
        print(f"  {kind} at {esn0_db} dB {more or ''}: {ratio:.3f}, {counted}")


def against_greedy() -> None:
    if not OPTIMA.is_dir():
        return
    print("\nRouting on mesh100.yaml at 0 dB with ideal codes, over the greedy plan (goal: 2.2)")
    keys = yaml.safe_load((OPTIMA / "mesh100.yaml").read_text())
    del keys["compare"]
    greedy, _ = planned(keys, {"planner": "greedy"}, 0)
    optimal, seconds = planned(keys, "routing", 0)
    print(f"  {throughput(optimal) / cycle_throughput(greedy):.2f} times, in {seconds:.0f} s")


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


def _gains(nodes: int, pairs: int, esn0_db: float) -> None:
    found: dict[str, list[tuple[float, float | None]]] = {"routing": [], "xor": [], "plnc": []}
    for seed in range(1, 51):
        keys = mesh(nodes, pairs, seed) | {"method": "capacity"}
        for kind, results in found.items():
            protocol, _ = planned(keys, kind, esn0_db)
            assert protocol.optimum
            results.append((throughput(protocol), protocol.optimum.gap))
    routed = np.array([carried for carried, _ in found["routing"]])
    for kind, results in found.items():
        carried, gaps = zip(*results, strict=True)
        shown = np.percentile(np.array(carried) / routed, [0, 10, 50, 90, 100]).round(2)
        print(f"  {kind} on {nodes} nodes at {esn0_db} dB: {shown}; {gaps.count(0)}")


def gains() -> None:
    print("\nThroughput over routing's on 50 meshes: least, 10%, median, 90%, most; proven optimal")
    for nodes, pairs in (8, 2), (30, 4):
        for esn0_db in 0, 20:
            _gains(nodes, pairs, esn0_db)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    planned(mesh(10, 2), "routing", 20)  # loads the compiled searches
    parts = {
        part.__name__: part for part in (optima, against_greedy, small, large, gains, simulated)
    }
    for name in sys.argv[1:] or ("optima", "against_greedy", "small", "large"):
        parts[name]()
