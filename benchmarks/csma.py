"""The cost of `access: csma`: beside ns-3, beside a planned frame, and in memory.

The mesh is drawn here, unless the argument names a folder with `mesh50_edges.csv` (the columns a
and b) and `mesh50_flows.csv` (the column path, with nodes apart by spaces).
"""

import math
import random
import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from benchmarks import peers
from benchmarks.wifi_cases import PAYLOAD_BITS, network, read_table, wifi
from netsim.campaign.workers.worker import Worker
from netsim.study.model import Model
from netsim.study.scenario import Scenario

_RATE_MBPS = 24
_NS3_LIBRARIES = ("ns3-wifi", "ns3-propagation", "ns3-mobility", "ns3-network", "ns3-core")
Lists = list[list[str]]


def mesh(folder: Path | None) -> tuple[Lists, Lists]:
    """Return the links of 50 nodes, and the paths of 10 flows of 2 to 6 hops."""
    if folder:
        links = [[row["a"], row["b"]] for row in read_table(folder / "mesh50_edges.csv")]
        return links, [row["path"].split() for row in read_table(folder / "mesh50_flows.csv")]
    graph = nx.relabel_nodes(nx.random_geometric_graph(50, 0.24, seed=1), str)
    paths = [path for _, found in nx.all_pairs_shortest_path(graph) for path in found.values()]
    usable = sorted(path for path in paths if 3 <= len(path) <= 7)
    return [list(link) for link in graph.edges], random.Random(1).sample(usable, 10)


def started(scenario: dict[str, Any], replications: int) -> tuple[Any, float]:
    """Return a simulation with empty queues, and its slots in a simulated second."""
    model = Model(Scenario(**scenario))
    experiment: Any = model.experiment(model.protocol)
    experiment.prepare()
    simulation, _ = experiment.start(model.esn0_db[0], replications, np.random.default_rng(1))
    return simulation, 1e6 * model.scenario.radio.bandwidth_mhz / model.physical.time_unit


def timed(simulation: Any, slots: int) -> tuple[float, dict[str, float]]:
    """Return the CPU seconds that so many more slots take, and the whole network's counts."""
    simulation.scorer.restart()
    start = time.process_time()
    simulation.run(slots)
    seconds = time.process_time() - start
    ratios = simulation.scorer.counts(1, slots=1).ratios
    return seconds, {name: ratio.x for (scope, name), ratio in ratios.items() if scope == "total"}


def beside_ns3(links: Lists, paths: Lists, rounds: int = 2) -> None:
    """Both are timed in turn, without start-up, and the best of each counts."""
    peers.print_heading("A mesh of 50 nodes at 24 Mb/s, with link tables", "µs a delivered hop")
    try:
        program = peers.build("dcf_ns3.cpp", *_NS3_LIBRARIES, needs="libns3-dev")
    except peers.MissingPeer as reason:
        peers.print_missing("ns-3", reason)
        return
    as_text = [";".join(map(",".join, lists)) for lists in (links, paths)]
    for name, packets_a_second, seconds in (("saturated", 0, 1.5), ("20 packets a second", 20, 6)):
        load = {"arrivals": "poisson", "load_mbps": packets_a_second * PAYLOAD_BITS / 1e6}
        scenario = wifi(links, paths, _RATE_MBPS, **(load if packets_a_second else {}))
        ours = theirs = math.inf
        for _ in range(rounds):
            simulation, slots_a_second = started(scenario, replications=1)
            cpu_seconds, counts = timed(simulation, round(seconds * slots_a_second))
            wasted = counts["collisions"] + counts["noise_losses"] + counts["duplicates"]
            hops = counts["receptions"] - wasted
            ours = min(ours, 1e6 * cpu_seconds / hops)
            peer = peers.run(program, seconds, packets_a_second, *as_text)
            theirs = min(theirs, 1e6 * peer["cpu_seconds"] / peer["hops"])
        peers.print_ratio(f"{name}: {hops:.0f} hops", ours, f"ns-3: {peer['hops']}", theirs, 2)


def beside_a_plan() -> None:
    """Frames are decoded from bits, on a saturated two-way relay where all hear each other."""
    peers.print_heading("With bits, beside a planned frame (goal: 3 times its cost)", "µs a frame")
    codes = {
        "adapted NR, k 3000": {"link_adaptation": True},
        "NR, k 12024, 16-QAM": {"code": {"kind": "nr", "k": 12_024}, "modulation": "16qam"},
        "LDPC, n 1000": {"code": {"kind": "ldpc", "n": 1000, "rate": 0.5}},
    }
    for name, code in codes.items():
        links = [{"between": list(ends), "loss_db": 98} for ends in ("AR", "RB", "AB")]
        flows = [{"from": a, "to": b, "via": "R"} for a, b in ("AB", "BA")]
        scenario = {"topology": {"links": links}, "flows": flows, "radio": {"power_dbm": 16}} | code
        model = Model(Scenario(**scenario))
        planned: Any = model.experiment(model.protocol)
        batch = model.esn0_db[0], min(planned.largest_batch, 128), np.random.default_rng(1)
        sends = sum(len(slot.sends) for slot in model.protocol.plan.slots)
        frames = batch[1] * planned.cycles.stop * sends
        theirs = 1e6 * peers.cpu_seconds(lambda e=planned, b=batch: e.run(*b), repeats=2) / frames
        traffic = {"access": "csma", "arrivals": "saturated"}
        simulation, _ = started(scenario | {"traffic": traffic}, replications=32)
        ours = math.inf
        for _ in range(3):
            seconds, counts = timed(simulation, round(40 * simulation.frame_slots))
            ours = min(ours, 1e6 * seconds / counts["transmissions"])
        peers.print_ratio(name, ours, "planned", theirs, 1 / 3)


def memory() -> None:
    """COPE holds the most: packets in pools, and packets that await reports."""
    print("\nPython's memory after more and more simulated time, for XOR on the cross")
    tracemalloc.start()
    simulation, slots_a_second = started(wifi(*network("cross"), _RATE_MBPS, protocol="xor"), 1)
    for total, more in ((2, 2), (4, 2), (8, 4)):
        simulation.run(round(more * slots_a_second))
        print(f"  {total} s: {tracemalloc.get_traced_memory()[0] / 1e6:.2f} MB")
    tracemalloc.stop()


def main() -> None:
    peers.pin_to_one_core()
    Worker()  # sets up memory as a run has it
    beside_ns3(*mesh(Path(sys.argv[1]) if len(sys.argv) > 1 else None))
    beside_a_plan()
    memory()


if __name__ == "__main__":
    main()
