"""Large networks: planning, the cost of idle nodes, and queued traffic beside a bare SimPy loop."""

import random
import resource
import time
from collections.abc import Generator
from itertools import product
from typing import Any

import numpy as np
import simpy

import netsim
from benchmarks import peers
from netsim.campaign.workers.worker import Worker
from netsim.study.model import Model
from netsim.study.scenario import Scenario

SLOTS = 100_000


def mesh(nodes: int, flows: int, radio_range: float, **keys: Any) -> Model:
    rng = random.Random(1)
    ends = [rng.sample(range(1, nodes + 1), 2) for _ in range(flows)]
    scenario = {
        "topology": {"kind": "random", "count": nodes, "range": radio_range},
        "flows": [{"from": f"N{a}", "to": f"N{b}"} for a, b in ends],
        "channel": {"reference_distance": radio_range},
        "protocol": "plnc",
        "snr": {"esn0_db": -1},
    }
    return Model(Scenario(**scenario | keys))


def planning() -> None:
    print("\nPlanning 50 flows on 1,000 random nodes (goal: 10 s)")
    for kind in ("routing", "xor", "plnc"):
        start = time.process_time()
        slots = len(mesh(1000, 50, 0.06, protocol=kind).protocol.plan.slots)
        print(f"  {kind}: {time.process_time() - start:.1f} s, {slots} slots")


def idle_nodes() -> None:
    flows = [{"from": "N1", "to": "N5"}, {"from": "N5", "to": "N1"}]
    seconds = []
    for size in (10, 100):
        scenario = Scenario(
            topology={"kind": "grid", "size": size}, flows=flows, snr={"esn0_db": 5}
        )
        experiment = (model := Model(scenario)).experiment(model.protocol)
        rng = np.random.default_rng(1)
        seconds.append(peers.cpu_seconds(lambda e=experiment, rng=rng: e.run(5, 256, rng)))
    ratio = seconds[1] / seconds[0]
    print(f"\nThe same flows among 10,000 nodes take {ratio:.2f} times as long as among 100")


def bare_simpy(hops: list[int], load: float) -> float:
    """Seconds for each packet and hop of store-and-forward with no radio, and no conflicts."""
    env, rng, moved = simpy.Environment(), random.Random(1), 0

    def source(queue: simpy.Store) -> Generator[simpy.Event, Any, None]:
        while True:
            yield env.timeout(rng.expovariate(load))
            queue.put(env.now)

    def forward(
        queue: simpy.Store, onward: simpy.Store | None
    ) -> Generator[simpy.Event, Any, None]:
        nonlocal moved
        while True:
            packet = yield queue.get()
            yield env.timeout(1)
            moved += 1
            if onward is not None:
                onward.put(packet)

    for count in hops:
        queues = [simpy.Store(env) for _ in range(count)]
        env.process(source(queues[0]))
        for queue, onward in zip(queues, [*queues[1:], None], strict=True):
            env.process(forward(queue, onward))
    start = time.process_time()
    env.run(SLOTS)
    return (time.process_time() - start) / moved


def traffic() -> None:
    title = f"100 nodes, 20 flows, plnc, {SLOTS:,} slots under `table` (goal: 60 s)"
    peers.print_heading(title, "µs for each packet and hop")
    for access, load in product(("tdma", "max_weight"), (0.02, 0.1)):
        model = mesh(
            100,
            20,
            0.2,
            code={"kind": "ldpc", "n": 1000, "rate": 0.5},
            link_model="table",
            traffic={"load": load, "access": access, "retries": 3},
        )
        experiment: Any = model.experiment(model.protocol)
        replication, _ = experiment.start(-1, 1, np.random.default_rng(1))
        start = time.process_time()
        replication.run(SLOTS // 10)  # also fills the table
        filling, before = time.process_time() - start, _peak()
        replication.scorer.restart()
        replication.run(SLOTS)
        seconds = time.process_time() - start - filling
        ratios = replication.scorer.counts(SLOTS, slots=SLOTS).ratios
        routes = {f"flow:{f.name}": len(route) for f, route in model.protocol.routes.items()}
        moved = sum(ratios[scope, "delay"].y * hops for scope, hops in routes.items())
        theirs = bare_simpy(list(routes.values()), load)
        peers.print_ratio(
            f"{access}, load {load}", 1e6 * seconds / moved, "bare SimPy", 1e6 * theirs
        )
        lost = ratios["total", "per"].x / ratios["total", "per"].y
        print(
            f"  {seconds:.0f} s, after {filling:.0f} s of warm-up and tables; {lost:.2%} lost; "
            f"peak memory grew by {_peak() / before - 1:.1%}"
        )


def queued_bits() -> None:
    """Warm-ups are included."""
    peers.print_heading("A saturated two-way relay, LDPC n 1000, layered (goal: 3)", "µs a packet")
    for kind, esn0_db in product(("routing", "xor", "plnc"), (0, 6)):
        costs = []
        for traffic in ({"arrivals": "saturated"}, None):
            scenario = {
                "topology": "two_way",
                "protocol": kind,
                "code": {"kind": "ldpc", "n": 1000, "rate": 0.5},
                "decoder": {"schedule": "layered"},
                "snr": {"esn0_db": esn0_db},
                "stop": {"packets": 50_000, "errors": 10**9},
                "traffic": traffic,
            }
            row = netsim.run(scenario, workers=1)[0]
            costs.append(1e6 * row["seconds"] / row["packets"])
        print(
            f"  {kind}, {esn0_db} dB: {costs[0]:.0f} with traffic, {costs[1]:.0f} without: ", end=""
        )
        print(f"{costs[0] / costs[1]:.1f} times")


def _peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    peers.pin_to_one_core()
    Worker()  # sets up memory as a run has it
    traffic()  # first, as an earlier peak of memory would hide its growth
    queued_bits()
    planning()
    idle_nodes()


if __name__ == "__main__":
    main()
