"""The time that radios and links are busy, and the trace, against what the schedules imply."""

import numpy as np
import pytest

from tests.netsim.build import CHECKED, assert_binomial, chain, experiment, model

LOSSY = {"links": [["A", "R"], {"between": ["R", "B"], "delivery": 0.75}]}
ONE_WAY = [{"from": "A", "to": "B"}]
SATURATED = {"arrivals": "saturated", "slots": 240, "warm_up": 24}


def totals(*args, replicas=4, **keys):
    built = model(*args, code=CHECKED, **keys)
    return experiment(built).run(built.esn0_db[0], replicas, np.random.default_rng(0)).totals


def shares(found, name):
    return {key[1]: total / found["time",] for key, total in found.items() if key[0] == name}


def events(*args, **keys):
    built, found = model(*args, code=CHECKED, **keys), []
    experiment(built).trace(built.esn0_db[0], np.random.default_rng(0), found.append)
    return found


@pytest.mark.parametrize("traffic", [None, SATURATED])
@pytest.mark.parametrize(
    ("kind", "slots", "relay", "airtime"),
    [
        ("routing", 4, (2, 2), {"plain": 4}),
        ("xor", 3, (1, 2), {"plain": 2, "coded": 1}),
        ("plnc", 2, (1, 1), {"superposed": 2, "coded": 1}),
        ("amplify", 2, (1, 1), {"superposed": 2, "amplified": 1}),
    ],
)
def test_the_two_way_relay_spends_its_slots_as_the_textbooks_say(
    kind, slots, relay, airtime, traffic
):
    found = totals("two_way", kind, traffic=traffic, frame={"overhead": 7})
    sends, receives = (count / slots for count in relay)
    ends = dict.fromkeys("AB", 1 / slots)
    assert shares(found, "sending") == pytest.approx(ends | {"R": sends})
    assert shares(found, "receiving") == pytest.approx(ends | {"R": receives})
    assert shares(found, "airtime") == pytest.approx({k: n / slots for k, n in airtime.items()})
    assert (("decided", "A", "R") in found) == (kind != "amplify")
    assert not any(key[0] == "lost" for key in found)


@pytest.mark.parametrize("traffic", [None, SATURATED | {"slots": 1000}])
def test_a_loss_is_charged_to_the_link_that_causes_it(traffic):
    found = totals(LOSSY, flows=ONE_WAY, traffic=traffic, replicas=4 if traffic else 2000)
    assert ("lost", "A", "R") not in found
    assert_binomial(found["lost", "R", "B"], found["decided", "R", "B"], 0.25)
    assert found.get(("dropped", "R")) == (found["lost", "R", "B"] if traffic else None)


def test_under_aloha_a_frame_is_lost_whenever_its_listener_sends():
    flows = [*ONE_WAY, {"from": "B", "to": "A"}]
    traffic = SATURATED | {"access": "aloha", "probability": 0.3, "slots": 1000}
    found = totals({"links": [["A", "B"]]}, flows=flows, traffic=traffic)
    assert_binomial(found["lost", "A", "B"], found["decided", "A", "B"], 0.3)
    assert_binomial(4000 * shares(found, "receiving")["B"], 4000, 0.3 * 0.7)


def test_the_members_of_an_array_share_its_sending():
    topology = {"kind": "two_way", "arrays": {"R": 2}}
    protocol = {"kind": "routing", "selection": "strongest"}
    found = totals(topology, protocol, channel="rayleigh", flows=ONE_WAY, replicas=1000)
    relays = [share for node, share in shares(found, "sending").items() if node != "A"]
    assert sum(relays) == pytest.approx(0.5)
    assert_binomial(2000 * relays[0], 1000, 0.5)


def test_importance_sampling_leaves_a_links_loss_unbiased():
    topology = {"links": [{"between": ["A", "B"], "delivery": 0.999}]}
    found = totals(
        topology, snr=70, channel="rayleigh", flows=ONE_WAY, sampling="importance", replicas=4000
    )
    assert found["lost", "A", "B"] / found["decided", "A", "B"] == pytest.approx(1e-3, rel=0.2)


@pytest.mark.parametrize("traffic", [None, SATURATED])
@pytest.mark.parametrize("kind", ["routing", "xor", "plnc", "amplify"])
def test_a_traced_packet_is_delivered_by_a_frame_that_names_it(kind, traffic):
    on_air, delivered = set(), []
    for event in events(chain(3), kind, traffic=traffic):
        if event["event"] == "send":
            end = round(event["time"] + event["duration"], 3)
            on_air |= {(end, packet) for packet in event["packets"]}
        elif event["event"] == "deliver":
            delivered += [(round(event["time"], 3), packet) for packet in event["packets"]]
    assert set(delivered) <= on_air
    assert [name for _, name in delivered if name.startswith("A")][:2] == ["A->B#1", "A->B#2"]


def test_a_plans_trace_shows_the_packets_that_do_not_arrive():
    drops = [e for e in events("two_way", snr=-5) if e["event"] == "drop"]
    assert {(e["node"], *e["packets"]) for e in drops} >= {("B", "A->B#1"), ("A", "B->A#1")}
