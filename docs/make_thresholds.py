"""Measure what the usual code of `link_adaptation` needs, and write the table that netsim ships:
`make thresholds`. It takes about five minutes on two cores."""

import json
from itertools import product
from multiprocessing import Pool

from netsim.link.prediction.thresholds import RATES, SHIPPED, entry_name, measure
from netsim.study.model import Model
from netsim.study.scenario import Scenario

LONE = ("qpsk", "16qam", "64qam", "256qam")
SUPERPOSED = ("bpsk", "qpsk", "16qam", "64qam")


def entry(receiver: str | None, modulation: str, rate: float) -> tuple[str, list[float]]:
    keys = {"topology": "two_way", "snr": {"esn0_db": 0}, "protocol": {"receiver": receiver}}
    physical = Model(Scenario(**keys, link_adaptation=True)).physical
    key = modulation, bool(receiver), rate
    levels = measure(physical, *key, frames=48 if receiver else 128)
    return entry_name(physical, *key), levels.round(4).tolist()


if __name__ == "__main__":
    cases = [*product([None], LONE, RATES), *product(["g_jcnc", "s_jcnc"], SUPERPOSED, RATES)]
    with Pool() as pool:
        table = dict(pool.starmap(entry, cases, chunksize=1))
    physical = Model(Scenario(topology="link", snr={"esn0_db": 0}, link_adaptation=True)).physical
    lines = ",\n".join(f"  {json.dumps(name)}: {levels}" for name, levels in table.items())
    SHIPPED.write_text(f"{{{json.dumps(physical.recipes[0])}: {{\n{lines}\n}}}}\n", "utf-8")
