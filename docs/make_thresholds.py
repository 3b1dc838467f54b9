"""Measure what the usual code of `link_adaptation` needs, and write the table that netsim ships:
`make thresholds`. It takes about five minutes."""

import json
from itertools import product

from netsim.link.thresholds import RATES, SHIPPED, entry_name, measure
from netsim.study.model import Model
from netsim.study.scenario import Scenario

LONE = ("qpsk", "16qam", "64qam", "256qam")
SUPERPOSED = ("bpsk", "qpsk", "16qam", "64qam")

if __name__ == "__main__":
    table = {}
    for receiver in (None, "g_jcnc", "s_jcnc"):
        keys = {"topology": "two_way", "snr": {"esn0_db": 0}, "protocol": {"receiver": receiver}}
        physical = Model(Scenario(**keys, link_adaptation=True)).physical
        for modulation, rate in product(SUPERPOSED if receiver else LONE, RATES):
            key = modulation, bool(receiver), rate
            levels = measure(physical, *key, frames=48 if receiver else 128)
            table[entry_name(physical, *key)] = levels.round(4).tolist()
    lines = ",\n".join(f"  {json.dumps(name)}: {levels}" for name, levels in table.items())
    SHIPPED.write_text(f"{{{json.dumps(physical.recipes[0])}: {{\n{lines}\n}}}}\n", "utf-8")
