"""Short ways to build and run networks under carrier sensing."""

import numpy as np

from benchmarks.wifi_cases import network, simulate, value, wifi
from netsim.study.model import Model
from netsim.study.scenario import Scenario

PAYLOAD_BITS = 488


def quick(links, paths, **keys):
    """802.11a's airtimes at 24 Mb/s, with a short codeword that is sent at 1 MHz."""
    return wifi(links, paths, 24, **keys) | {
        "radio": {"power_dbm": 16, "bandwidth_mhz": 1},
        "code": {"kind": "none", "k": PAYLOAD_BITS + 24, "crc": 24},
        "frame": {},
    }


def case(name, size=2, **keys):
    return quick(*network(name, size), **keys)


def with_links(scenario, *links):
    return scenario | {"topology": {"links": [*scenario["topology"]["links"], *links]}}


def mbps(scenario, seconds):
    """The goodput if each packet had 1500 bytes."""
    return value(simulate(scenario, seconds, warm_up=0.3), "throughput") * 12_000 / PAYLOAD_BITS


def totals(scenario, seconds, warm_up=0):
    ratios = simulate(scenario, seconds, warm_up).ratios
    counts = {name: ratio.x for (scope, name), ratio in ratios.items() if scope == "total"}
    return counts | {"packets": ratios["total", "per"].y}


def started(scenario, replications=1, trace=None):
    model = Model(Scenario(**scenario))
    experiment = model.experiment(model.protocol)
    return experiment.start(model.esn0_db[0], replications, np.random.default_rng(0), trace)[0]


def events(scenario, slots=100):
    found = []
    started(scenario, trace=found.append).run(slots)
    return found


def sends(found, frame=None):
    return [e for e in found if e["event"] == "send" and frame in (None, e["frame"])]
