"""The goodput of `access: csma` beside Bianchi's model, COPE's counted gains, and ns-3.

The rows of ns-3 need the folder of a `goodput.csv` as the argument. That file has the columns case,
size, rate_mbps, rts, receiver, goodput_mbps and data_failed.
"""

import sys
from functools import cache
from itertools import product
from pathlib import Path

from benchmarks import peers
from benchmarks.wifi_cases import bianchi_mbps, network, read_table, simulate, value, wifi
from netsim.campaign.counts import Counts

_SECONDS = {6: 80, 24: 20}
"""The simulated time at each data rate in Mb/s, which holds about 30,000 frames."""


@cache
def measured(case: str, size: int, rate_mbps: int, rts: bool, protocol: str = "routing") -> Counts:
    scenario = wifi(*network(case, size), rate_mbps, rts, protocol)
    return simulate(scenario, _SECONDS[rate_mbps], warm_up=2)


def print_row(name: str, ours: float, theirs: float, tolerance: float, note: str = "") -> None:
    off = ours / theirs - 1
    verdict = "met" if abs(off) <= tolerance else "MISSED"
    print(f"{name:<36}{ours:8.3f}{theirs:8.3f}{off:+8.1%}  {tolerance:.1%} {verdict}{note}")


def beside_bianchi() -> None:
    print("\nStations that all hear each other, in Mb/s: ours, and Bianchi's model")
    sizes = [(size, False) for size in (1, 2, 5, 10, 20)] + [(1, True), (10, True)]
    for (size, rts), rate in product(sizes, (6, 24)):
        ours = rate * value(measured("domain", size, rate, rts), "throughput")
        name = f"{size} at {rate} Mb/s{', RTS' * rts}"
        print_row(name, ours, bianchi_mbps(size, rate, rts), 0.02)


def beside_ns3(folder: Path) -> None:
    print("\nGoodput in Mb/s: ours, and ns-3 with a receiver that loses any overlapped frame")
    for row in read_table(folder / "goodput.csv"):
        if row["receiver"] == "threshold":
            case, size, rate = row["case"], int(row["size"]), int(row["rate_mbps"])
            rts = row["rts"] == "1"
            counts = measured(case, size, rate, rts)
            is_steady = case == "domain" or (case == "chain" and size <= 3)
            tolerance = 0.015 if is_steady else 0.07 if case == "two_way_heard" else 0.05
            collided = f"; collisions {value(counts, 'collisions'):.3f}, {row['data_failed']}"
            name = f"{case} {size} at {rate} Mb/s{', RTS' * rts}"
            ours = rate * value(counts, "throughput")
            print_row(name, ours, float(row["goodput_mbps"]), tolerance, collided)


def beside_cope() -> None:
    print("\nXOR over routing, saturated, at 24 Mb/s, where all hear each other")
    # By counting: the hops of routing, the frames of XOR, and the gain with equal turns.
    counted = {"two_way_heard": (4, 3, 2), "x": (4, 3, 2), "cross": (8, 5, 4)}
    for (case, (hops, frames, with_mac)), rts in product(counted.items(), (False, True)):
        routing, xor = (measured(case, 2, 24, rts, kind) for kind in ("routing", "xor"))
        gain = value(xor, "throughput") / value(routing, "throughput")
        # Routing needs two frames a packet. Frames that collide are left out, as in the counting.
        coding_gain = 2 / (value(xor, "transmissions") * (1 - value(xor, "collisions")))
        print(
            f"  {case}{', RTS' * rts}: throughput {gain:.2f} (counted: {with_mac}); "
            f"frames saved {coding_gain:.2f} (counted: {hops / frames:.2f})"
        )


def main() -> None:
    peers.pin_to_one_core()
    beside_cope()
    beside_bianchi()
    if len(sys.argv) > 1:
        beside_ns3(Path(sys.argv[1]))
    else:
        peers.print_missing("goodput.csv", "give its folder as the argument")


if __name__ == "__main__":
    main()
