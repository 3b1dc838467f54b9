"""Queues, retries and medium access, against queueing theory and conservation of packets."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import netsim
from netsim.engine.scorer import DELIVERED, DROPPED_QUEUE, DROPPED_RETRIES
from netsim.traffic.buffers import destinations_beyond
from tests.netsim.build import (
    CHECKED,
    assert_binomial,
    assert_within_interval,
    chain,
    experiment,
    link_ber,
    model,
    rows,
    scenario,
)
from tests.netsim.planner.test_planner import meshes

SATURATED = {"arrivals": "saturated", "slots": 1200, "warm_up": 300}


def queued(topology, protocol, traffic, snr=40, link_model="table", packets=1, **rest):
    return rows(
        topology,
        protocol,
        snr,
        CHECKED,
        traffic=traffic,
        link_model=link_model,
        packets=packets,
        **rest,
    )


@pytest.mark.parametrize("load", [0.2, 0.5, 0.8])
def test_one_link_has_the_delay_of_a_slotted_md1_queue(load):
    row = queued("link", "direct", {"load": load}, packets=30_000)["total"]
    assert_within_interval(row, "delay", 1.5 + load / (2 * (1 - load)))
    assert row["queue_length"] == pytest.approx(
        row["throughput"] * 48 / 32 * row["delay"], rel=0.01
    )


def test_sparse_periodic_packets_wait_only_for_the_next_slot():
    row = queued("link", "direct", {"arrivals": "periodic", "load": 1 / math.pi})["total"]
    assert row["delay"] == pytest.approx(1.5, abs=0.01)
    assert row["delay_p95"] == pytest.approx(1.95, abs=1 / 16)


@pytest.mark.parametrize(("retries", "link_model"), [(0, "bits"), (2, "bits"), (1, "table")])
def test_retries_lose_a_packet_only_if_every_try_fails(retries, link_model):
    failure = 1 - (1 - link_ber(4)) ** 48
    traffic = SATURATED | {
        "retries": retries,
        "slots": 600 if link_model == "table" else 100,
        "warm_up": 0,
    }
    row = queued("link", "direct", traffic, 4, link_model)["total"]
    assert_binomial(row["dropped_retries"], row["packets"], failure ** (retries + 1))
    assert row["dropped"] == row["dropped_retries"]
    assert row["energy_per_bit"] == pytest.approx(1 / row["throughput"])


def test_saturated_aloha_delivers_when_exactly_one_sends():
    senders, chance = ["S1", "S2", "S3", "S4"], 0.3
    traffic = {"arrivals": "saturated", "access": "aloha", "probability": chance, "slots": 150}
    flows = [{"from": sender, "to": "D"} for sender in senders]
    topology = {"links": [[sender, "D"] for sender in senders]}
    row = queued(topology, "direct", traffic | {"warm_up": 0}, link_model="bits", flows=flows)[
        "total"
    ]
    assert_within_interval(row, "throughput", 4 * chance * (1 - chance) ** 3 * 32 / 48)


def test_a_plnc_relay_makes_use_of_an_aloha_collision():
    traffic = {
        "arrivals": "saturated",
        "access": "aloha",
        "probability": 0.4,
        "slots": 100,
        "warm_up": 50,
    }
    xor, plnc = (queued("two_way", kind, traffic, link_model="bits") for kind in ("xor", "plnc"))
    assert xor["node:R"]["packet_errors"] > 0 == plnc["node:R"]["packet_errors"]
    assert plnc["total"]["throughput_low"] > xor["total"]["throughput_high"]


@pytest.mark.parametrize("access", ["tdma", "max_weight"])
@pytest.mark.parametrize("topology", ["two_way", "x"])
@pytest.mark.parametrize(
    ("kind", "packets_a_slot"), [("routing", 1 / 2), ("xor", 2 / 3), ("plnc", 1)]
)
def test_saturated_throughput_is_as_three_to_four_to_six(access, topology, kind, packets_a_slot):
    row = queued(topology, kind, SATURATED | {"access": access})["total"]
    assert row["throughput"] == pytest.approx(packets_a_slot * 32 / 48, rel=0.01)
    assert row["packet_errors"] == 0


@pytest.mark.parametrize(
    ("topology", "kind", "access", "packets_a_slot"),
    [
        *(("cross", "xor", access, 4 / 5) for access in ("tdma", "max_weight")),
        *(("cross", "plnc", access, 4 / 3) for access in ("tdma", "max_weight")),
        (chain(6), "xor", "tdma", 2 / 3),
        (chain(3), "plnc", "tdma", 1),
        (chain(6), "plnc", "tdma", 1),
    ],
)
def test_saturated_sources_get_all_that_the_plan_carries(topology, kind, access, packets_a_slot):
    traffic = SATURATED | {"access": access, "slots": 300, "queue": 16}
    row = queued(topology, kind, traffic)["total"]
    assert row["throughput"] == pytest.approx(packets_a_slot * 32 / 48, rel=0.01)
    assert row["packet_errors"] == 0


def test_waiting_for_a_partner_saves_energy_and_costs_delay():
    hasty, patient = (
        queued("two_way", "xor", {"load": 0.1, "access": "max_weight", "wait": wait})["total"]
        for wait in (0, 20)
    )
    assert patient["energy_per_bit"] < 0.9 * hasty["energy_per_bit"]
    assert patient["delay_low"] > hasty["delay_high"]


def test_each_flow_has_its_own_load_and_a_full_queue_drops_the_excess():
    flows = [{"from": "A", "to": "B", "load": 0.5}, {"from": "B", "to": "A"}]
    result = queued(
        "two_way", "routing", {"arrivals": "periodic", "load": 0.1, "queue": 4}, flows=flows
    )
    assert result["flow:B->A"]["dropped"] == 0
    heavy = result["flow:A->B"]
    assert heavy["dropped_queue"] / heavy["packets"] == pytest.approx(0.5, abs=0.01)


@settings(max_examples=60)
@given(
    meshes(),
    st.sampled_from(["routing", "xor", "plnc"]),
    st.sampled_from(["tdma", "max_weight", "aloha"]),
    st.sampled_from([5.0, 40.0]),
    st.fixed_dictionaries(
        {"load": st.floats(0.02, 0.6), "queue": st.integers(1, 4), "retries": st.integers(0, 2)}
    ),
)
def test_every_packet_is_delivered_once_or_dropped_for_a_cause_or_still_queued(
    mesh, kind, access, esn0_db, traffic
):
    graph, flows = mesh
    traffic = traffic | {"access": access} | ({"probability": 0.4} if access == "aloha" else {})
    code = {"kind": "none", "k": 56, "crc": 24}
    traffic["retries"] += kind == "plnc"  # without any, a chain may not queue at its relays
    built = model(graph, kind, code=code, flows=flows, traffic=traffic)
    assume(built.protocol.hop_by_hop)
    network, _ = experiment(built).start(esn0_db, 1, np.random.default_rng(0))
    packet_log, (rule,) = network.packet_log, network.replications
    offered, outcomes, offer = [], [], packet_log.new_packet
    packet_log.new_packet = lambda *args: offered.append(offer(*args)) or offered[-1]
    packet_log.record_outcome = lambda _, packet, end, outcome, now: outcomes.append(
        (packet, end, outcome)
    )
    network.run(80)
    for queue in rule.queues:
        assert len(queue.entries) <= traffic["queue"]
        for entry in queue.entries:
            outcomes += [
                (entry.packet, end, "queued") for end in destinations_beyond(queue, entry.pending)
            ]
    owed = sorted((id(packet), end) for packet in offered for end in packet.flow.destinations)
    assert sorted((id(packet), end) for packet, end, _ in outcomes) == owed
    for packet, end, outcome in outcomes:
        assert outcome in (DELIVERED, "queued", DROPPED_QUEUE, DROPPED_RETRIES)
        if outcome == DELIVERED:
            assert packet.copies[end] == packet.copies[packet.flow.source]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"traffic": {}}, "traffic.load is missing"),
        ({"traffic": {"load": 0.1, "access": "aloha"}}, "traffic.probability is missing"),
        ({"traffic": {"load": 0.1, "retries": 2}}, "Add code.crc: 16"),
        ({"traffic": {"load": 0.1, "access": "max_weight"}, "protocol": "amplify"}, "must be tdma"),
    ],
)
def test_traffic_that_cannot_work_says_why(changes, words):
    with pytest.raises(netsim.InputError, match=words):
        netsim.run(scenario("two_way") | changes, workers=1)


def test_a_long_run_without_a_loss_bounds_the_loss_rate_by_its_queues():
    traffic = {"load": 0.5, "queue": 30, "slots": 500}
    total = queued("link", "direct", traffic, link_model="bits")["total"]
    assert total["packet_errors"] == 0
    burst = 1 + 2 * total["queue_length"]
    assert total["per_high"] == pytest.approx(-math.log(0.025) * burst / total["packets"], rel=0.01)


@pytest.mark.parametrize("hops", [3, 4, 6])
def test_back_pressure_keeps_the_gain_of_xor_on_a_plnc_chain(hops):
    traffic = SATURATED | {"access": "max_weight", "queue": 16, "slots": 600}
    row = queued(chain(hops), "plnc", traffic)["total"]
    assert row["throughput"] * 48 / 32 == pytest.approx(2 / 3, rel=0.01)


@pytest.mark.parametrize("traffic", [None, SATURATED | {"slots": 400, "warm_up": 20}])
def test_an_ideal_broadcast_spares_no_hop_that_goes_on(traffic):
    """R2 is a destination, but also B's relay: two of B's three hops can fail."""
    protocol, flows = {"kind": "routing", "broadcast": "ideal"}, [{"from": "A", "to": ["R2", "B"]}]
    found = rows(chain(3), protocol, 5, CHECKED, flows=flows, traffic=traffic, packets=4000)
    bits = 48 if traffic else 32
    row = found["flow:A->B"]
    assert_binomial(row["packet_errors"], row["packets"], 1 - (1 - link_ber(5)) ** (2 * bits))


def test_an_array_sends_from_the_member_that_decoded():
    """R.1 hears nothing of A, and B nothing of R.1."""
    deaf = [{"between": [end, "R.1"], "gain_db": -60} for end in "AB"]
    topology = {"kind": "two_way", "arrays": {"R": 2}, "links": deaf}
    traffic = SATURATED | {"slots": 60, "warm_up": 6}
    for kind in ("routing", "xor", "plnc"):
        row = queued(topology, kind, traffic, 20, "bits")["total"]
        assert row["packet_errors"] == 0 < row["packets"]


def test_a_played_plan_is_a_queue_served_once_a_cycle():
    """M/D/1 with a cycle of two slots: half a cycle to the next, the wait, and the cycle itself."""
    traffic = {"load": 0.3, "slots": 1000, "warm_up": 100}
    row = queued("two_way", "amplify", traffic, link_model="bits")["total"]
    assert row["packet_errors"] == 0
    assert_within_interval(row, "delay", 2 * (1.5 + 0.6 / (2 * (1 - 0.6))))
    assert_within_interval(row, "throughput", 0.6 * 32 / 48)
    assert row["queue_length"] == pytest.approx(0.6 * row["delay"], rel=0.03)


def test_a_played_plan_retries_from_the_source():
    # Many short replications give a far tighter interval than four long ones.
    traffic = SATURATED | {"slots": 100, "warm_up": 20}
    once, thrice = (
        queued("two_way", "amplify", traffic | {"retries": retries}, 9, "bits", 4000)["total"]
        for retries in (0, 2)
    )
    assert_within_interval(thrice, "per", once["per"] ** 3)
    assert thrice["dropped_retries"] == thrice["packet_errors"]


def test_queues_that_do_not_settle_in_time_are_marked(monkeypatch):
    monkeypatch.setattr("netsim.traffic.experiment._LONGEST_WARM_UP", 4)
    with pytest.warns(netsim.InputWarning, match="unsettled"):
        row = queued("link", "direct", {"load": 1.1, "queue": 10_000})["total"]
    assert row["warning"].startswith("unsettled")
    assert queued("link", "direct", {"load": 0.7})["total"]["warning"] is None
