"""Short ways to build and run what a test needs."""

import math

import numpy as np

import netsim
from netsim.study.curves import expand
from netsim.study.model import Model
from netsim.study.source import read

SMALL = {"kind": "none", "k": 32}
CHECKED = {"kind": "none", "k": 48, "crc": 16}


def scenario(topology, protocol="routing", snr=40, code=SMALL, **rest):
    snr = snr if snr is None or isinstance(snr, dict) else {"esn0_db": snr}
    return {"topology": topology, "protocol": protocol, "snr": snr, "code": code, **rest}


def model(*args, **rest):
    return Model(expand(read(scenario(*args, **rest))).curves[0].scenario)


def slots(*args, **rest):
    return len(model(*args, **rest).protocol.plan.slots)


def experiment(built):
    return built.experiment(built.protocol)


def counts(built, replicas=2, seed=0):
    """One batch, as {(scope, metric): Ratio}."""
    return experiment(built).run(built.esn0_db[0], replicas, np.random.default_rng(seed)).ratios


def rows(*args, packets=2000, errors=10**9, **rest):
    """The rows of one point, by scope."""
    stop = {"packets": packets, "errors": errors}
    return {row["scope"]: row for row in netsim.run(scenario(*args, stop=stop, **rest), workers=1)}


def chain(hops):
    return {"kind": "chain", "hops": hops}


def q(x):
    return math.erfc(x / math.sqrt(2)) / 2


def link_ber(esn0_db):
    return q(math.sqrt(2 * 10 ** (esn0_db / 10)))


def relay_ber(esn0_db):
    """Of the XOR of two uncoded senders of equal gain."""
    sigma = math.sqrt(10 ** (-esn0_db / 10) / 2)
    edge = sigma**2 / 2 * math.acosh(math.exp(2 / sigma**2))
    return q(edge / sigma) + q((2 - edge) / sigma) / 2 - q((2 + edge) / sigma) / 2


def assert_within_interval(row, metric, expected):
    """The row's own 95% interval, widened to about four standard errors; and it must be tight."""
    value, low, high = (row[metric + end] for end in ("", "_low", "_high"))
    assert value - 2 * (value - low) <= expected <= value + 2 * (high - value), (value, expected)
    assert high - low < 0.5 * expected, "too few samples for this test to mean anything"


def assert_binomial(errors, trials, expected):
    assert abs(errors / trials - expected) < 4 * math.sqrt(expected * (1 - expected) / trials)


def assert_same_rate(errors, trials, other_errors, other_trials):
    pooled = (errors + other_errors) / (trials + other_trials)
    spread = math.sqrt(pooled * (1 - pooled) * (1 / trials + 1 / other_trials))
    assert abs(errors / trials - other_errors / other_trials) < 4 * spread
