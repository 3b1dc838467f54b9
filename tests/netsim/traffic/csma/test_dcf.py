"""802.11's distributed coordination function, against its timing, Bianchi's model and ns-3."""

import gc
import json
import math
from itertools import pairwise

import pytest

import netsim
from benchmarks.wifi_cases import bianchi_mbps
from netsim.study.model import Model
from netsim.study.scenario import Scenario
from netsim.traffic.packets import Packet
from tests.netsim.build import assert_binomial, assert_same_rate, link_ber
from tests.netsim.traffic.csma.cases import (
    case,
    events,
    mbps,
    quick,
    sends,
    started,
    totals,
    with_links,
)

NOISE_DBM = -107  # at 1 MHz


def link(snr_db, **keys):
    loss_db = 16 - NOISE_DBM - snr_db
    topology = {"links": [{"between": ["A", "B"], "loss_db": loss_db}]}
    return quick([], ["AB"], **keys) | {"topology": topology}


@pytest.mark.parametrize("rts", [False, True])
def test_one_station_alone_waits_difs_and_a_uniform_backoff_between_exchanges(rts):
    found = sends(events(case("domain", 1, rts=rts), slots=400))
    waits = {}
    for before, after in pairwise(found):
        gap = after["time_us"] - before["time_us"] - before["duration_us"]
        waits.setdefault((before["frame"], after["frame"]), set()).add(gap)
    first = "rts" if rts else "data"
    handshake = {("rts", "cts"): {16}, ("cts", "data"): {16}} if rts else {}
    backoffs = {34 + 9 * slots for slots in range(16)}
    assert waits == handshake | {("data", "ack"): {16}, ("ack", first): backoffs}
    assert {each["duration_us"] for each in sends(found, "data")} == {532}


def test_ten_stations_carry_what_bianchis_model_says():
    """The standard error of 3,800 packets is about 0.5%."""
    assert mbps(case("domain", 10), 3) == pytest.approx(bianchi_mbps(10, 24, False), rel=0.02)


@pytest.mark.parametrize(
    ("name", "size", "rts", "ns3_mbps"),
    [("hidden", 2, False, 9.401), ("hidden", 2, True, 14.643), ("chain", 6, False, 5.461)],
)
def test_hidden_terminals_carry_what_they_do_in_ns3(name, size, rts, ns3_mbps):
    """ns-3.37, with a receiver that loses any frame that is overlapped."""
    assert mbps(case(name, size, rts=rts), 2.5) == pytest.approx(ns3_mbps, rel=0.05)


def test_an_idle_relay_forwards_difs_after_its_own_ack():
    found = sends(events(case("chain", 2, arrivals="periodic", load=0.05), slots=200))
    gaps = [
        after["time_us"] - before["time_us"] - before["duration_us"]
        for before, after in pairwise(found)
        if before["node"] == after["node"] == "N1"
    ]
    assert len(gaps) >= 9
    assert gaps == pytest.approx([34] * len(gaps))


def test_a_station_that_senses_nothing_is_hidden():
    deaf = totals(case("domain", 2, csma={"sense_dbm": -50}), 0.3)
    sensing = totals(case("domain", 2), 0.3)
    assert sensing["collisions"] / sensing["receptions"] < 0.2
    assert deaf["collisions"] / deaf["receptions"] > 0.4
    assert deaf["noise_losses"] == sensing["noise_losses"] == 0


def test_a_much_stronger_frame_captures_the_receiver():
    links = [{"between": [name, "D"], "loss_db": loss} for name, loss in (("S0", 76), ("S1", 101))]
    found = events(case("hidden") | {"topology": {"links": links}}, slots=200)
    assert {each["senders"][0] for each in found if each["event"] == "collision"} >= {"S1"}
    ack_times = [(e["time_us"], e["time_us"] + 28) for e in sends(found, "ack")]
    for lost in (e for e in found if e["event"] == "collision" and e["senders"] == ["S0"]):
        # Only the receiver's own transmission can cost the strong sender a frame.
        assert any(
            start < lost["time_us"] and lost["time_us"] - 532 < end for start, end in ack_times
        )


def test_a_lost_ack_costs_a_duplicate_and_no_packet():
    ways = [{"from": "A", "to": "B", "loss_db": 76}, {"from": "B", "to": "A", "delivery": 0.5}]
    ways[0]["delivery"] = 1
    counts = totals(quick([], ["AB"], retries=1) | {"topology": {"links": ways}}, 1)
    assert counts["per"] == counts["noise_losses"] == 0
    assert_binomial(counts["duplicates"], counts["packets"], 0.5)
    assert_binomial(counts["control_losses"], counts["receptions"], 0.5)


@pytest.mark.parametrize("link_model", ["bits", "table"])
def test_noise_loses_frames_as_the_closed_form_says_and_none_count_as_collisions(link_model):
    failure = 1 - (1 - link_ber(7)) ** 512
    counts = totals(link(7, retries=1) | {"link_model": link_model}, 0.5)
    assert counts["collisions"] == 0
    assert_binomial(counts["noise_losses"], counts["receptions"], failure)
    assert_binomial(counts["dropped_retries"], counts["packets"], failure**2)


@pytest.mark.parametrize("doppler", [{}, {"doppler": 0.3}])
def test_a_preamble_is_missed_as_often_as_the_fade_is_below_its_threshold(doppler):
    scenario = link(25, retries=0, csma={"control_sinr_db": 20})
    counts = totals(scenario | {"channel": {"fading": "rayleigh"} | doppler}, 0.6)
    missed = 1 - math.exp(-(10**-0.5))
    assert_binomial(counts["noise_losses"], counts["receptions"], missed)
    # An ACK meets its frame's block fade again, but a fade that moves has changed by then.
    assert (counts["control_losses"] > 0) == bool(doppler)


def test_chase_combining_adds_the_powers_of_a_frame_and_its_retry():
    scenario = link(4.2, retries=1) | {"link_model": "bits"}
    counts = totals(scenario | {"protocol": {"kind": "direct", "combining": "chase"}}, 0.5)
    both_fail = 1 - (1 - link_ber(4.2 + 10 * math.log10(2))) ** 512  # the first all but always does
    assert_binomial(counts["dropped_retries"], counts["packets"], both_fail)


def test_tables_and_bits_agree_on_frames_that_overlap_in_part():
    links = [{"between": [name, "D"], "loss_db": loss} for name, loss in (("S0", 76), ("S1", 77))]
    coded = {"topology": {"links": links}, "code": {"kind": "ldpc", "n": 192, "rate": 0.5}}
    bits, table = (
        totals(case("hidden") | coded | {"link_model": model}, 0.4) for model in ("bits", "table")
    )
    assert bits["collisions"] > 100
    assert_same_rate(*(each[key] for each in (bits, table) for key in ("collisions", "receptions")))


def test_memory_does_not_grow_with_simulated_time():
    def packets_alive():
        return sum(type(each) is Packet for each in gc.get_objects())

    before, simulation = packets_alive(), started(case("cross", protocol="xor", queue=4))
    simulation.run(1000)
    assert packets_alive() - before < 100


def test_a_trace_names_the_packets_of_each_event_in_order_of_time():
    found = events(case("two_way_heard", protocol="xor", queue=2, retries=1), slots=400)
    kinds = {"arrive", "send", "decode", "collision", "code", "deliver", "drop"}
    assert {each["event"] for each in found} >= kinds
    assert all(each["packets"] for each in found if each.get("frame") != "report")
    assert [each["time_us"] for each in found] == sorted(each["time_us"] for each in found)
    assert all(each["time"] * 512 == pytest.approx(each["time_us"], abs=1e-3) for each in found)
    json.dumps(found)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"radio": None, "snr": {"esn0_db": 9}}, "traffic.access csma needs radio"),
        ({"protocol": "plnc"}, "needs scheduled senders"),
        ({"protocol": "amplify"}, "needs scheduled senders"),
        ({"csma": {"cw_min": 0}}, "cw_min is 0. Use a value from 1"),
        ({"csma": {"cw_max": 7}}, "below its cw_min of 15"),
        ({"csma": {"ack_us": 10}}, "ack_us 10, below preamble_us 20"),
    ],
)
def test_a_setting_without_a_meaning_says_why(changes, words):
    scenario = case("two_way_hidden", csma=changes.pop("csma", {})) | changes
    with pytest.raises(netsim.InputError, match=words):
        netsim.run(scenario, workers=1)


def test_compare_says_once_which_protocols_need_a_schedule():
    scenario = case("two_way_hidden", slots=5, warm_up=0) | {"stop": {"packets": 1}}
    with pytest.warns(netsim.InputWarning) as notes:
        rows = netsim.compare(scenario, workers=1)
    (note,) = [str(each.message) for each in notes if "scheduled" in str(each.message)]
    assert "plnc" in note
    assert "amplify" in note
    assert {row["variant"] for row in rows} == {"routing", "xor"}


def test_the_key_of_stored_counts_knows_the_band():
    def key(**radio):
        scenario = case("hidden")
        model = Model(Scenario(**scenario | {"radio": scenario["radio"] | radio}))
        return model.key(model.protocol)

    assert len({key(), key(bandwidth_mhz=2), key(noise_figure_db=9)}) == 3


def test_an_adapted_frame_survives_a_sender_that_neither_end_can_sense():
    """The other link arrives 9 dB above the noise, and 3 dB below the sensing threshold."""
    losses = {"AB": 92, "CD": 92, "AD": 101, "CB": 101}
    scenario = {
        "topology": {
            "links": [{"between": list(ends), "loss_db": db} for ends, db in losses.items()]
        },
        "flows": [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}],
        "protocol": "direct",
        "radio": {"power_dbm": 16, "bandwidth_mhz": 20},
        "link_adaptation": {"modulations": ["qpsk", "16qam", "64qam"]},
        "traffic": {"access": "csma", "arrivals": "saturated"},
    }
    counts = totals(scenario, 0.04)
    assert counts["receptions"] > 150
    assert counts["collisions"] + counts["noise_losses"] < 0.04 * counts["receptions"]


def test_a_route_skips_no_relay_over_a_link_that_is_too_weak_for_preambles():
    def hops(control_sinr_db):
        scenario = quick(["AR", "RB"], ["ARB"], csma={"control_sinr_db": control_sinr_db})
        scenario = with_links(scenario, {"between": ["A", "B"], "loss_db": 16 - NOISE_DBM - 15})
        model = Model(Scenario(**scenario | {"flows": [{"from": "A", "to": "B"}]}))
        (route,) = model.protocol.routes.values()
        return len(route)

    assert (hops(14), hops(16)) == (1, 2)


def test_a_hop_that_no_preamble_can_cross_is_warned_of_and_loses_all_to_noise():
    scenario = link(3, slots=200, warm_up=0) | {"stop": {"packets": 1}}
    with pytest.warns(netsim.InputWarning, match="too weak for preambles"):
        row = netsim.run(scenario, workers=1)[0]
    assert row["per"] == 1
    assert row["noise_losses"] == row["receptions"] > 0
