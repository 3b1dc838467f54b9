"""Scenarios that match 802.11a, for the benchmarks and tests of `traffic.access: csma`.

A packet has 1500 bytes. Frames are uncoded BPSK at a symbol rate equal to the 802.11a data rate,
and are padded to 802.11a's airtime. Every link is received at −60 dBm, so that a frame alone is
never lost, and a frame that meets another is.
"""

import csv
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from netsim.campaign.counts import Counts
from netsim.study.model import Model
from netsim.study.scenario import Scenario

PAYLOAD_BITS = 12_000
DATA_US = {6: 2064, 24: 532}
ACK_US = {6: 44, 24: 28}
"""The airtime of a data frame and of an acknowledgement, by the data rate in Mb/s."""
Pair = Sequence[str]


def wifi(
    links: Iterable[Pair],
    paths: Iterable[Sequence[str]],
    rate_mbps: int,
    rts: bool = False,
    protocol: str = "routing",
    **traffic: Any,
) -> dict[str, Any]:
    """Return a scenario with link tables, in which a flow follows each path. Sources are saturated
    unless `traffic` says otherwise."""
    bits = PAYLOAD_BITS + 24
    csma = {"rts": rts, "ack_us": ACK_US[rate_mbps]} | traffic.pop("csma", {})
    return {
        "topology": {"links": [{"between": list(ends), "loss_db": 76} for ends in links]},
        "flows": [{"from": p[0], "to": p[-1], "via": list(p[1:-1]) or None} for p in paths],
        "protocol": protocol if any(len(path) > 2 for path in paths) else "direct",
        "radio": {"power_dbm": 16, "bandwidth_mhz": rate_mbps},
        "code": {"kind": "none", "k": bits, "crc": 24},
        "frame": {"overhead": (DATA_US[rate_mbps] - 20) * rate_mbps - bits},
        "link_model": "table",
        "traffic": {"access": "csma", "arrivals": "saturated", "queue": 50, "csma": csma} | traffic,
    }


def network(case: str, size: int = 2) -> tuple[list[Pair], list[Sequence[str]]]:
    """Return the links and the flows' paths of a named case, with `size` senders or hops."""
    senders = [f"S{number}" for number in range(size)]
    to_receiver: list[Any] = [(sender, "D") for sender in senders]
    line = [f"N{number}" for number in range(size + 1)]
    both_ways = ["ARB", "BRA"]
    return {
        "domain": (list(combinations([*senders, "D"], 2)), to_receiver),
        "hidden": (to_receiver, to_receiver),
        "chain": (list(pairwise(line)), [line]),
        "two_way_hidden": (["AR", "RB"], both_ways),
        "two_way_heard": (["AR", "RB", "AB"], both_ways),
        "x": (list(combinations("ABCDR", 2)), ["ARC", "BRD"]),
        "cross": (list(combinations("ABCDR", 2)), ["ARC", "CRA", "BRD", "DRB"]),
    }[case]


def simulate(scenario: dict[str, Any], seconds: float, warm_up: float, seed: int = 1) -> Counts:
    """Return the counts of one replication that runs for `seconds` after `warm_up` seconds."""
    model = Model(Scenario(**scenario))
    experiment: Any = model.experiment(model.protocol)
    simulation, _ = experiment.start(model.esn0_db[0], 1, np.random.default_rng(seed))
    slot_symbols = model.physical.time_unit
    slots_a_second = 1e6 * scenario["radio"]["bandwidth_mhz"] / slot_symbols
    simulation.run(round(warm_up * slots_a_second))
    simulation.scorer.restart()
    slots = round(seconds * slots_a_second)
    simulation.run(slots)
    return simulation.scorer.counts(slots * slot_symbols, slots=slots)


def value(counts: Counts, metric: str) -> float:
    """Return a metric of the whole network. Throughput is in bits per symbol."""
    ratio = counts.ratios["total", metric]
    return ratio.x / ratio.y


def bianchi_mbps(stations: int, rate_mbps: int, rts: bool) -> float:
    """Return the saturation goodput of stations that all hear each other, by Bianchi's model."""

    def sending_chance(collision_chance: float) -> float:
        doublings = sum((2 * collision_chance) ** stage for stage in range(6))
        return 2 / (1 + 16 + 16 * collision_chance * doublings)

    tau = brentq(lambda t: t - sending_chance(1 - (1 - t) ** (stations - 1)), 1e-9, 1)
    idle, success = (1 - tau) ** stations, stations * tau * (1 - tau) ** (stations - 1)
    success_us = DATA_US[rate_mbps] + 16 + ACK_US[rate_mbps] + 34 + rts * (52 + 44 + 2 * 16)
    collision_us = (52 if rts else DATA_US[rate_mbps]) + 34
    mean_slot_us = 9 * idle + success * success_us + (1 - idle - success) * collision_us
    return PAYLOAD_BITS * success / mean_slot_us


def read_table(path: Path) -> list[dict[str, str]]:
    """Return the rows of a CSV file with a header."""
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))
