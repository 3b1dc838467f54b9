"""The `transmissions` of routing, `anypath` and `more` beside their exact costs, on lossy graphs.

The argument is a folder with `graphs/NAME.csv` (columns from, to, p; node 0 is the source),
`unicast.csv` (graph, destination, etx, eotx) and `coded_monte_carlo.csv` (graph, destinations, lp,
and batch_K: the cost of random linear coding with generations of K packets and free feedback).
"""

import csv
import sys
from pathlib import Path

import numpy as np

from netsim.study.curves import expand
from netsim.study.model import Model
from netsim.study.source import read

_ESN0_DB = 30  # so that only the links' delivery ratios lose frames
_PACKETS = 5000
_GENERATIONS = {32: 60, 128: 16, 512: 8}
"""The generations that are counted, by their size."""


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def transmissions(
    graph: Path, ends: list[str], protocol: object, traffic: object, packets: int
) -> float:
    """Return the frames for each delivered packet, in one long replication on link tables."""
    given = {(row["from"], row["to"]): float(row["p"]) for row in read_rows(graph)}
    delivery = {(b, a): 0.0 for a, b in given} | given
    scenario = {
        "topology": {
            "links": [{"from": a, "to": b, "delivery": p} for (a, b), p in delivery.items()]
        },
        "flows": [{"from": "0", "to": ends}],
        "code": {"k": 48, "crc": 16},
        "snr": {"esn0_db": _ESN0_DB},
        "link_model": "table",
        "protocol": protocol,
        "traffic": traffic,
    }
    model = Model(expand(read(scenario)).curves[0].scenario)
    experiment = model.experiment(model.protocol)
    simulation, _ = experiment.start(_ESN0_DB, 1, np.random.default_rng(1))  # type: ignore[attr-defined]

    def run_for(count: float) -> float:
        simulation.scorer.restart()
        while True:
            simulation.run(500)
            ratio = simulation.scorer.counts(symbols=1, slots=1).ratios["total", "transmissions"]
            if ratio.y >= count:
                return float(ratio.x / ratio.y)

    run_for(packets / 8)  # the warm-up
    return run_for(packets)


def unicast(folder: Path) -> None:
    print(f"{'graph':<10}{'routing':>9}{'ETX':>8}{'':>8}{'anypath':>9}{'EOTX':>8}")
    for row in read_rows(folder / "unicast.csv"):
        graph, ends = folder / "graphs" / f"{row['graph']}.csv", [row["destination"]]
        line = f"{row['graph']:<10}"
        for kind, exact in (("routing", float(row["etx"])), ("anypath", float(row["eotx"]))):
            traffic = {"arrivals": "saturated", "retries": 31}
            ours = transmissions(graph, ends, kind, traffic, _PACKETS)
            line += f"{ours:9.3f}{exact:8.3f}{ours / exact - 1:+8.1%}"
        print(line, flush=True)


def coded(folder: Path) -> None:
    print("\nmore, and in brackets random senders with free feedback")
    print(f"{'graph':<10}{'to':<7}" + "".join(f"{size:>16}" for size in _GENERATIONS) + "      LP")
    for row in read_rows(folder / "coded_monte_carlo.csv"):
        graph, ends = folder / "graphs" / f"{row['graph']}.csv", row["destinations"].split()
        line = f"{row['graph']:<10}{row['destinations']:<7}"
        for size, count in _GENERATIONS.items():
            protocol = {"kind": "more", "generation": size}
            ours = transmissions(graph, ends, protocol, None, size * count)
            line += f"{ours:8.3f} ({float(row[f'batch_{size}']):.3f})"
        print(f"{line}{float(row['lp']):8.3f}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        print("Skipped: this needs the folder of the graphs and their exact costs.")
    else:
        unicast(Path(sys.argv[1]))
        coded(Path(sys.argv[1]))
