"""Queues that settle slowly start without decoding, and are then measured with real frames."""

import math
from random import Random

import numpy as np
import pytest

from netsim.link.physical import PhysicalLayer
from netsim.traffic.warm_start import ExpectedLinks, losses_are_known
from tests.netsim.build import experiment, model

LINKS = [{"between": ["A", "R"], "delivery": 0.8}, {"between": ["R", "B"], "delivery": 0.5}]
KEYS = {"flows": [{"from": "A", "to": "B"}], "link_adaptation": True}
KEYS |= {"traffic": {"arrivals": "saturated", "retries": 31}}
CODE = {"kind": "nr", "k": 120, "crc": 16}


def lossy(protocol="routing", **keys):
    return model({"links": LINKS}, protocol, 12, CODE, **KEYS | keys)


def counted(built):
    """Return one batch's throughput over the plan's, and its packets."""
    protocol = built.protocol
    ratios = experiment(built).run(12, 4, np.random.default_rng(1)).ratios
    planned = protocol.plan.packets_of("A->B") * 104 / protocol.compiled_plan.starts[-1]
    throughput = ratios["total", "throughput"]
    return throughput.x / throughput.y / planned, ratios["total", "per"].y


def test_the_start_decodes_nothing_and_the_queues_then_carry_the_plan(monkeypatch):
    built, calls = lossy(), []
    built.protocol  # noqa: B018 (its trials decode too)
    for kind, name in (ExpectedLinks, "exchange"), (PhysicalLayer, "decode"):
        original = getattr(kind, name)
        monkeypatch.setattr(
            kind, name, lambda *given, f=original, n=name: calls.append(n) or f(*given)
        )
    share, packets = counted(built)
    assert calls == sorted(calls, reverse=True) and len(set(calls)) == 2
    assert share == pytest.approx(1, abs=0.01 + 4 * math.sqrt(0.5 / packets))


def test_a_decoder_that_fails_more_often_than_planned_shows_in_the_throughput(monkeypatch):
    built, decode, rng = lossy(), PhysicalLayer.decode, np.random.default_rng(0)
    built.protocol  # noqa: B018 (planned with the sound decoder)

    def unreliable(*given):
        decoded = decode(*given)
        return decoded._replace(ok=decoded.ok & (rng.random(len(decoded.ok)) < 0.6))

    monkeypatch.setattr(PhysicalLayer, "decode", unreliable)
    share, packets = counted(built)
    assert share == pytest.approx(0.6, rel=0.01 + 4 * math.sqrt(0.7 / packets))


@pytest.mark.parametrize("protocol", ["routing", "anypath"])
def test_the_start_loses_frames_as_often_as_the_links_do(protocol):
    built = lossy(protocol)
    network, _ = experiment(built).start(12, 4, np.random.default_rng(0))
    expected = ExpectedLinks(network.links.medium, built.protocol, Random(0))
    exchange, outcomes = expected.exchange, {"R": [], "B": []}

    def noted(*given):
        decisions = exchange(*given)
        for listener, (ok, _, _) in (item for each in decisions for item in each.items()):
            outcomes[listener].append(ok)
        return decisions

    expected.exchange = noted
    with network.on_links(expected):
        network.run(1000)
    for listener, delivery in ("R", 0.8), ("B", 0.5):
        deviation = math.sqrt(delivery * (1 - delivery) / len(outcomes[listener]))
        assert np.mean(outcomes[listener]) == pytest.approx(delivery, abs=0.01 + 4 * deviation)


def test_only_a_plan_that_bounds_its_losses_gets_such_a_start():
    assert losses_are_known(lossy().protocol)
    back_pressure = KEYS["traffic"] | {"access": "max_weight"}
    for built in (
        lossy(link_adaptation=None),
        lossy(link_adaptation={"per": 0.1}),
        lossy({"combining": "chase"}),
        lossy(traffic=back_pressure),
    ):
        assert not losses_are_known(built.protocol)
