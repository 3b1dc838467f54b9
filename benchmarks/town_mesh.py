"""A town's mesh with tunnels: a comparison of protocols, and a plan for many gateway flows.

The map is invented, in the shape of Freifunk Leipzig's: 200 nodes and about 400 links, a third of
them wired. Small radio clusters reach a few gateways through tunnels. Times are CPU seconds.
Name parts to run only those: `python -m benchmarks.town_mesh plan`.
"""

import math
import sys
import time
import warnings
from itertools import combinations
from random import Random
from typing import Any

import networkx as nx

import netsim
from netsim.study.model import Model
from netsim.study.scenario import Scenario

_GATEWAYS, _CLUSTERS, _CLUSTER_NODES = 4, 28, 7
_TOWN_M, _CLUSTER_M = 9000, 90  # the side of the town, and the spread of a cluster
_METRES_PER_DEGREE = 111_200


def invented_map(seed: int = 1) -> dict[str, Any]:
    """Return the section `topology`. The gateways have no place, as on real maps."""
    random = Random(seed)
    gateways = [f"gateway{number}" for number in range(_GATEWAYS)]
    nodes: dict[str, Any] = {name: {} for name in gateways}
    links: list[dict[str, Any]] = []

    def add_cable(ends: tuple[str, str], rate_mbps: float) -> None:
        links.append({"between": list(ends), "wired": True, "rate_mbps": rate_mbps})

    for ends in combinations(gateways, 2):
        add_cable(ends, 1000)
    for cluster in range(_CLUSTERS):
        centre = random.uniform(0, _TOWN_M), random.uniform(0, _TOWN_M)
        places = {
            f"roof{cluster}.{number}": [random.gauss(each, _CLUSTER_M) for each in centre]
            for number in range(_CLUSTER_NODES)
        }
        for name, (east, north) in places.items():
            lat_lon = [51 + north / _METRES_PER_DEGREE, 12 + east / (0.63 * _METRES_PER_DEGREE)]
            nodes[name] = {"lat_lon": lat_lon}
        for a, b in _radio_pairs(places, count=9 + cluster % 2):
            for sender, listener in (a, b), (b, a):
                delivery = round(1 - 0.6 * random.random() ** 3, 2)
                links.append({"from": sender, "to": listener, "delivery": delivery})
        # Two roofs have a tunnel to two gateways each, and every other cluster a cable of its own.
        *uplinks, one, other = random.sample(list(places), 4)
        for name in uplinks:
            for gateway in random.sample(gateways, 2):
                add_cable((name, gateway), random.choice([16, 50, 100]))
        if cluster % 2:
            add_cable((one, other), 100)
    return {"nodes": nodes, "links": links}


def _radio_pairs(places: dict[str, list[float]], count: int) -> list[tuple[str, str]]:
    """Return `count` pairs of a cluster: those that join it by the shortest links, and the next."""
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (a, b, math.dist(places[a], places[b])) for a, b in combinations(places, 2)
    )
    tree = nx.minimum_spanning_tree(graph)
    ranked = sorted(graph.edges, key=lambda e: (not tree.has_edge(*e), graph.edges[e]["weight"]))
    return ranked[:count]


def scenario(flows: dict[str, Any]) -> dict[str, Any]:
    """Return the town at 20 dBm with link adaptation, and with these flows."""
    return {
        "topology": invented_map(),
        "flows": flows,
        "radio": {"power_dbm": 20, "frequency_mhz": 2400, "bandwidth_mhz": 20},
        "channel": {"path_loss_exponent": 2.7},
        "link_adaptation": True,
    }


def compare() -> None:
    print("\n`netsim compare` with ten flows, on one worker (goal: about 120 s)")
    start = time.process_time()
    # Short queues settle soon, whereas those of the default length need a very long warm-up.
    traffic = {"arrivals": "saturated", "retries": 15, "queue": 8, "warm_up": 200, "slots": 500}
    rows = netsim.compare(scenario({"pairs": 5}) | {"traffic": traffic}, workers=1, progress=False)
    print(f"  {time.process_time() - start:.0f} s")
    for row in (row for row in rows if row["scope"] == "total"):
        lost = "" if row["per"] is None else f", {row['per']:.1%} lost"
        print(f"  {row['variant']}: {row['throughput_mbps']:.1f} Mb/s{lost} {row['warning'] or ''}")


def plan() -> None:
    print("\nA routing plan for 300 gateway flows (goal: 20 s)")
    keys = scenario({"gateway": "gateway0", "pairs": 150})
    for traffic in None, {"arrivals": "saturated", "retries": 7}:
        start = time.process_time()
        model = Model(Scenario(**keys, protocol="routing", traffic=traffic))
        protocol, network = model.protocol, model.network
        seconds = time.process_time() - start
        bits = sum(map(protocol.plan.packets_of, (flow.name for flow in network.flows)))
        bits *= protocol.physical.code.payload_bits
        print(
            f"  {'with' if traffic else 'without'} retries: {seconds:.1f} s; "
            f"{20 * bits / protocol.cycle_symbols(protocol.plan):.0f} Mb/s are sent, "
            f"in {protocol.plan.mean_slots:.0f} slots"
        )
    radio_links, cables = network.graph.number_of_edges(), len(network.cables)
    print(
        f"  The map has {len(network.graph)} nodes, {radio_links} radio links and {cables} cables."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", netsim.InputWarning)
    parts = {"compare": compare, "plan": plan}
    for name in sys.argv[1:] or parts:
        parts[name]()
