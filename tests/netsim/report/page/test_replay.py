"""The frames that the replay reads from each kind of trace."""

import json
import re
from collections import Counter

import pytest

from netsim.report.page.replay import replay_html
from netsim.report.page.traced_frames import traced_frames
from netsim.report.results.network_use import NetworkUse
from netsim.study.curves import expand
from netsim.study.prepared import prepare
from netsim.study.source import read
from tests.netsim.build import CHECKED, scenario

TO_THE_RELAY = [{"from": "A", "to": "R"}, {"from": "B", "to": "R"}]


def traced(*args, **keys):
    (planned,) = prepare(expand(read(scenario(*args, code=CHECKED, **keys)))).planned_points()
    return traced_frames(planned)


def test_a_plan_shows_superposed_and_amplified_frames_and_their_deliveries():
    frames, events = traced("two_way", "amplify")
    assert {(f.sender, f.start, f.kind, *sorted(f.outcomes.items())) for f in frames[:3]} == {
        ("A", 0, "superposed", ("R", "heard")),
        ("B", 0, "superposed", ("R", "heard")),
        ("R", 1, "amplified", ("A", "decoded"), ("B", "decoded")),
    }
    assert (2, "B", "deliver", ["A->B#1"], "", "") in events


def test_under_aloha_frames_collide_exactly_when_both_are_sent():
    traffic = {"arrivals": "saturated", "access": "aloha", "probability": 0.5}
    frames, events = traced("two_way", flows=TO_THE_RELAY, traffic=traffic)
    senders = Counter(frame.start for frame in frames)
    assert set(senders.values()) == {1, 2}
    for frame in frames:
        assert frame.outcomes == {"R": "decoded" if senders[frame.start] == 1 else "collided"}
    drops = [event for event in events if event.event == "drop"]
    assert len(drops) == sum(count for count in senders.values() if count == 2)


def test_under_carrier_sensing_hidden_senders_collide_and_frames_are_acknowledged():
    links = [{"between": [end, "R"], "loss_db": 76} for end in "AB"]
    keys = {"radio": {"power_dbm": 16, "bandwidth_mhz": 1}, "snr": None, "flows": TO_THE_RELAY}
    frames, _ = traced(
        {"links": links}, traffic={"arrivals": "saturated", "access": "csma"}, **keys
    )
    fates = {(frame.kind, *frame.outcomes.values()) for frame in frames}
    assert fates >= {("plain", "collided"), ("plain", "decoded"), ("ack", "decoded")}


@pytest.mark.parametrize("traffic", [None, {"arrivals": "saturated"}])
def test_packets_cross_cables_between_their_frames(traffic):
    links = [["A", "R"], {"between": ["R", "B"], "wired": True}]
    frames, events = traced({"links": links}, flows=[{"from": "A", "to": "B"}], traffic=traffic)
    assert {frame.sender for frame in frames} == {"A"}
    assert {(e.station, e.event, e.to) for e in events} == {
        ("R", "cable", "B"),
        ("B", "deliver", ""),
    }


def test_a_long_cycle_is_cut_short():
    frames, _ = traced("two_way", {"kind": "rlnc", "generation": 256})
    assert len(frames) == pytest.approx(240, abs=1)
    assert all(frame.outcomes for frame in frames)


@pytest.mark.parametrize("traffic", [None, {"arrivals": "saturated"}])
def test_flows_on_cables_alone_are_replayed_and_a_fast_cable_is_cut_short(traffic):
    links = [{"between": ["A", "B"], "wired": True, "rate_mbps": 100}]
    keys = {"radio": {"power_dbm": 16, "bandwidth_mhz": 1}, "flows": [{"from": "A", "to": "B"}]}
    given = scenario({"links": links}, snr=None, code=CHECKED, traffic=traffic, **keys)
    (planned,) = prepare(expand(read(given))).planned_points()
    data = re.search('json">(.*)</script>', replay_html([NetworkUse.of(planned)]))
    steps = json.loads(data[1])[0]["steps"]
    assert 3 <= len(steps) <= 240
    assert all(step["cables"] == [[0, 1]] for step in steps)
    assert "B gets A->B#1." in steps[0]["text"]
