"""What a second worker gains, and what the store and the campaign itself cost. Needs idle cores."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import peers
from netsim.campaign.control.runner import run_points
from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment, Point, StopRule
from netsim.campaign.storage.store import Store

SECONDS = 10
ROUNDS = 3
"""One worker and two are timed in turn this often, and the best of each counts."""
SCOPES = ("total", "flow:A->B", "flow:B->A", "node:R1", "node:R2", "node:R3")


@dataclass
class Link(Experiment):
    """Uncoded BPSK in packets of 1000 bits, with as many counts as a chain of four hops."""

    first_batch: int
    largest_batch: int

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        margin = np.sqrt(2 * 10 ** (esn0_db / 10))
        errors = np.array([np.sum(rng.standard_normal(1000) > margin) for _ in range(replicas)])
        ratios = {"ber": Ratio.of(errors, 1000), "per": Ratio.of(errors > 0, 1)}
        return Counts({(scope, name): ratios[name] for scope in SCOPES for name in ratios})


def timed(points: list[Point], workers: int) -> tuple[float, float, float]:
    """Wall seconds of a run, those spent in the store, and those spent in counted batches."""
    with (
        tempfile.TemporaryDirectory(dir=".") as folder,
        peers.time_inside(Store, "__init__", "load", "save", clock=time.perf_counter) as in_store,
    ):
        start = time.perf_counter()
        results = run_points(points, folder=Path(folder), workers=workers)
        return time.perf_counter() - start, sum(in_store), sum(result.seconds for result in results)


def main() -> None:
    start = time.perf_counter()
    Link(1, 1).run(8, 20_000, np.random.Generator(np.random.SFC64(1)))
    rate = 20_000 / (time.perf_counter() - start)
    print(
        f"{'':34}{'1 worker':>9}{'2 workers':>11}{'ratio':>7}{'store':>8}{'in counted batches':>21}"
    )
    for count, batch_ms in ((1, 5), (4, 200), (400, 5)):
        size = int(rate * batch_ms / 1000)
        link, stop = Link(size, size), StopRule(10**9, int(rate * SECONDS / count) - 1)
        points = [Point("link", 8 + i / count, 8, 1, "link", stop, link) for i in range(count)]
        rounds = [(timed(points, 1), timed(points, 2)) for _ in range(ROUNDS)]
        (one, store, simulating), (two, _, shared) = map(min, zip(*rounds, strict=True))
        case = f"{count} points, batches of {batch_ms} ms"
        print(
            f"{case:34}{one:8.1f}s{two:10.1f}s{one / two:7.2f}{store / one:8.2%}"
            f"{simulating / one:13.1%}{shared / two / 2:8.1%}",
            flush=True,
        )
    print("Goals: a ratio of 1.8, and a store under 2%.")


if __name__ == "__main__":
    main()
