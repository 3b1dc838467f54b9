"""`anypath` and `more`, simulated under both kinds of access, and their place in comparisons."""

import math
import warnings

import numpy as np
import pytest

import netsim
from netsim.study.curves import expand
from netsim.study.prepared import prepare
from netsim.study.source import read
from tests.netsim.build import CHECKED, counts, experiment, model, rows, scenario
from tests.netsim.lossy_graphs import diamond, diamond_eotx, flow, topology

pytestmark = pytest.mark.filterwarnings("ignore:.*traffic.retries affects no curve")
TABLES = {"link_model": "table"}
S_TO_D = flow("S", "D")


def saturated(slots, **keys):
    return {"arrivals": "saturated", "retries": 31, "slots": slots, "warm_up": slots // 4} | keys


def total(links, protocol, flows, traffic, snr=40, code=CHECKED, **rest):
    """The total's sums in one batch of four replications, by metric."""
    built = model(topology(links), protocol, snr, code, flows=flows, traffic=traffic, **rest)
    return {metric: r for (scope, metric), r in counts(built, 4).items() if scope == "total"}


def mean(ratio):
    return ratio.x / ratio.y


def assert_frames(sums, expected, deviation):
    """Within four standard errors, where one packet's frames have this standard deviation."""
    frames = sums["transmissions"]
    assert abs(mean(frames) - expected) < 4 * deviation / math.sqrt(frames.y)
    assert frames.y > 500


def sensing(links, protocol, flows, slots, **keys):
    """Under carrier sensing, at 1 MHz, where a frame of 48 symbols is one slot."""
    traffic = saturated(slots, access="csma") | keys
    radio = {"power_dbm": 0, "bandwidth_mhz": 1}
    return model(
        topology(links, loss_db=60), protocol, None, CHECKED,
        flows=flows, traffic=traffic, radio=radio, **TABLES,
    )  # fmt: skip


def events(built, slots):
    found = []
    simulation, _ = experiment(built).start(
        built.esn0_db[0], 1, np.random.default_rng(0), found.append
    )
    simulation.run(slots)
    return found


def test_without_traffic_every_frame_of_a_plan_is_counted():
    lossy = {"kind": "two_way", "links": [{"between": ["A", "R"], "delivery": 0.5}]}
    assert rows("two_way", "xor", packets=50)["total"]["transmissions"] == 1.5
    row = rows(lossy, "routing", code=CHECKED, flows=flow("A", "B"), packets=200)["total"]
    assert row["transmissions"] == pytest.approx(2 / (1 - row["per"]))


@pytest.mark.parametrize(
    ("kind", "expected", "deviation"),
    [("routing", 1 / 0.3 + 1 / 0.8, 2.9), ("anypath", diamond_eotx(3), 1.1)],
)
def test_transmissions_are_etx_for_routing_and_eotx_for_anypath(kind, expected, deviation):
    traffic = {"load": 0.1, "retries": 31, "slots": 2000, "warm_up": 100}
    sums = total(diamond(3), kind, S_TO_D, traffic, **TABLES)
    assert_frames(sums, expected, deviation)
    assert sums["per"].x == 0


def test_saturated_anypath_loses_nothing_to_full_queues():
    sums = total(diamond(2), "anypath", S_TO_D, saturated(600, queue=2), **TABLES)
    assert sums["per"].x == 0 < sums["per"].y


def test_without_retries_anypath_loses_what_no_forwarder_hears():
    sums = total(diamond(3), "anypath", S_TO_D, saturated(800, retries=0), **TABLES)
    lost = 1 - (1 - 0.7**3) * 0.8
    assert abs(mean(sums["per"]) - lost) < 4 * math.sqrt(lost * (1 - lost) / sums["per"].y)


def test_on_a_broadcast_link_coding_beats_repeating_what_one_end_missed():
    star = {link: 0.5 for end in "ABCD" for link in (("S", end), (end, "S"))}
    flows = flow("S", *"ABCD")
    slowest_of_four = sum(1 - (1 - 0.5**frames) ** 4 for frames in range(60))
    assert_frames(total(star, "anypath", flows, saturated(600), **TABLES), slowest_of_four, 1.8)
    coded = total(star, {"kind": "more", "generation": 32}, flows, saturated(100), **TABLES)
    assert 2 < mean(coded["transmissions"]) < 2.6
    assert coded["ber"].x == 0


def test_more_comes_closer_to_the_least_cost_as_generations_grow():
    costs = [
        mean(total(diamond(3), protocol, S_TO_D, saturated(300), **TABLES)["transmissions"])
        for protocol in ({"kind": "more", "generation": size} for size in (4, 32))
    ]
    assert diamond_eotx(3) < costs[1] < 3.5 < costs[0]


@pytest.mark.parametrize(("field", "header_bits"), [(256, 8 * 6 + 3), (2, 6)])
def test_coefficients_cost_their_bits_and_payloads_survive_recoding(field, header_bits):
    protocol = {"kind": "more", "generation": 6, "field": field}
    code = {"kind": "none", "k": 45, "crc": 16}  # 29 bits of payload do not fill whole octets
    sums = total(diamond(2), protocol, S_TO_D, saturated(120), code=code)
    assert mean(sums["symbols"]) / mean(sums["slots"]) == 45 + header_bits
    assert sums["ber"].x == 0 < sums["ber"].y


def test_the_acknowledgement_of_a_generation_has_to_travel_back():
    """The source goes on for as long as its frames take to be answered: 1 / 0.1 slots."""
    protocol = {"kind": "more", "generation": 4}
    link = {("S", "D"): 1, ("D", "S"): 0.1}
    sums = total(link, protocol, S_TO_D, saturated(800), **TABLES)
    assert_frames(sums, (3 + 1 / 0.1) / 4, deviation=math.sqrt(0.9) / 0.1 / 2)


def test_more_sends_a_partial_generation_when_few_packets_wait():
    traffic = {"load": 0.01, "slots": 1500, "warm_up": 0}
    sums = total(diamond(2), {"kind": "more", "generation": 64}, S_TO_D, traffic, **TABLES)
    assert sums["per"].x == 0 < sums["per"].y
    assert mean(sums["delay"]) < 64 / 0.01 / 4


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize("protocol", ["anypath", {"kind": "more", "generation": 1}])
def test_a_run_ends_where_no_frame_survives_the_noise(protocol):
    row = rows("link", protocol, -15, CHECKED, errors=5, traffic=saturated(300), **TABLES)["total"]
    assert (row["per"], row["throughput"]) == (1, 0)


def test_anypath_combines_the_copies_that_a_forwarder_heard():
    code, link = {"kind": "nr", "k": 64, "n": 128}, {("S", "D"): 1}
    frames = [
        total(link, {"kind": "anypath", "combining": kind}, S_TO_D, saturated(40), -4, code)
        for kind in ("none", "chase")
    ]
    assert frames[1]["transmissions"].y > 1.3 * frames[0]["transmissions"].y


def test_under_csma_forwarders_answer_in_turn_and_only_the_best_sends_on():
    links = diamond(2, first=1, second=1) | {("R1", "R2"): 1, ("R2", "R1"): 1, ("S", "R1"): 0.5}
    links["R2", "D"] = 0.5  # so that R1 is the better relay, and R2 the surer
    found = events(sensing(links, "anypath", S_TO_D, 1, arrivals="periodic", load=0.01), 2000)
    sent = [each for each in found if each["event"] == "send"]
    both = 0
    for data, *after in zip(sent, sent[1:], sent[2:], sent[3:], strict=False):
        if (data["node"], data["frame"], after[0]["node"]) == ("S", "data", "R1"):
            both += 1
            end_us = data["time_us"] + data["duration_us"]
            assert [each["time_us"] - end_us for each in after[:2]] == pytest.approx([16, 76])
            assert [(e["node"], e["frame"]) for e in after[1:]] == [("R2", "ack"), ("R1", "data")]
    assert both > 3


def test_under_csma_hidden_forwarders_make_duplicates_and_each_packet_counts_once():
    built = sensing(diamond(3, first=0.5), "anypath", S_TO_D, 1, arrivals="periodic", load=0.02)
    found = events(built, 6000)
    arrived, delivered = (
        [name for each in found if each["event"] == event for name in each["packets"]]
        for event in ("arrive", "deliver")
    )
    assert any(each["event"] == "duplicate" for each in found)
    assert len(delivered) == len(set(delivered)) >= len(arrived) - 2


def test_under_csma_a_packet_is_lost_only_with_its_last_copy():
    built = sensing(diamond(3), "anypath", S_TO_D, 1, arrivals="periodic", load=0.02, retries=0)
    found = events(built, 6000)
    outcomes = [e["packets"][0] for e in found if e["event"] in ("deliver", "drop")]
    assert {each["event"] for each in found} >= {"deliver", "drop"}
    assert len(outcomes) == len(set(outcomes)) >= sum(e["event"] == "arrive" for e in found) - 1


def test_under_csma_only_the_generation_is_acknowledged_and_that_hop_by_hop():
    built = sensing(diamond(2), {"kind": "more", "generation": 8}, S_TO_D, 1500)
    sent = [each for each in events(built, 1500) if each["event"] == "send"]
    hops = {(each["node"], each["to"]) for each in sent if each["frame"] == "report"}
    assert hops == set(built.protocol.forwarding_tables[0].ack_route.items())
    assert {(each["to"], each["node"]) for each in sent if each["frame"] == "ack"} == hops
    data = [each for each in sent if each["frame"] == "data"]
    assert {each["to"] for each in data} == {None}
    assert data[-1]["duration_us"] == 20 + 48 + 8 * 8
    errors = counts(built)["total", "ber"]
    assert errors.x == 0 < errors.y


def with_cables(protocol, cables, flows, access, **cable):
    """A diamond of two relays, beside `cables`, at 1 MHz. Return the total's sums by metric."""
    links = topology(diamond(2, first=0.5), loss_db=60)["links"]
    links += [{"between": list(ends), "wired": True} | cable for ends in cables]
    traffic = {"load": 0.02, "retries": 31, "slots": 2000, "warm_up": 0, "access": access}
    radio = {"power_dbm": 0, "bandwidth_mhz": 1}
    built = model(
        {"links": links},
        protocol,
        None,
        CHECKED,
        flows=flows,
        traffic=traffic,
        radio=radio,
        **TABLES,
    )
    return {metric: r for (scope, metric), r in counts(built, 4).items() if scope == "total"}


@pytest.mark.parametrize("access", ["tdma", "csma"])
@pytest.mark.parametrize("protocol", ["anypath", {"kind": "more", "generation": 4, "field": 2}])
def test_cables_feed_fork_and_end_a_flow_without_losing_a_packet(protocol, access):
    cables = [("Z", "S"), ("Z", "Y"), ("R1", "E"), ("R2", "E"), ("D", "F")]
    sums = with_cables(protocol, cables, flow("Z", *"YEF"), access, delivery=0.8)
    assert sums["per"].x == 0
    assert sums["per"].y > 0.8 * 3 * 4 * 2000 * 0.02


def test_a_cable_takes_no_radio_frame_unless_it_is_too_slow_to_use():
    cables = [("R1", "E"), ("R2", "E"), ("D", "E")]
    fast = with_cables("anypath", cables, flow("S", "E"), "tdma")["transmissions"]
    assert abs(mean(fast) - 1 / 0.75) < 4 * 0.67 / math.sqrt(fast.y)
    slow = with_cables("anypath", [("S", "D")], S_TO_D, "tdma", rate_mbps=0.01)["transmissions"]
    assert abs(mean(slow) - diamond_eotx(2, first=0.5)) < 4 * 0.9 / math.sqrt(slow.y)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"code": {"kind": "none", "k": 32}}, "code.crc is needed"),
        ({"traffic": {"load": 0.1, "access": "max_weight"}}, "Use tdma or csma"),
        ({"method": "capacity"}, "opportunistic routing"),
        ({"method": "capacity", "link_adaptation": True, "code": None}, "opportunistic routing"),
        ({"topology": topology({("S", "D"): 0.5})}, "needs a way back"),
    ],
)
def test_what_cannot_work_is_refused_with_its_reason(keys, message):
    given = scenario(topology(diamond(1)), "more", code=CHECKED, flows=S_TO_D) | keys
    with pytest.raises(netsim.InputError, match=message):
        netsim.run(given, workers=1)


def compared(links, **keys):
    given = scenario(topology(links), None, code=CHECKED, flows=S_TO_D, **TABLES, **keys)
    with warnings.catch_warnings(action="ignore"):
        found = netsim.compare(given | {"stop": {"packets": 1}}, workers=1, progress=False)
    return {row["variant"]: row for row in found if row["scope"] == "total"}


def test_compare_includes_them_on_lossy_links_and_gives_routing_its_retries():
    traffic = {"load": 0.05, "slots": 200, "warm_up": 0}
    found = compared(diamond(2), traffic=traffic)
    assert [found[kind]["per"] for kind in ("routing", "anypath", "more")] == [0, 0, 0]
    assert compared(diamond(2), traffic=traffic | {"retries": 0})["routing"]["per"] > 0.5
    assert {"anypath", "more"}.isdisjoint(compared(diamond(2, first=1, second=1)))


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize("protocol", ["anypath", "more"])
def test_adapted_senders_that_hear_each_other_slow_down_and_share_a_slot(protocol):
    links = [["A", "B"], ["C", "D"]]
    links += [{"between": list(ends), "gain_db": -15} for ends in ("AD", "CB")]
    keys = {"flows": flow("A", "B") + flow("C", "D"), "link_adaptation": True}
    keys |= {"traffic": saturated(100), "packets": 300}
    code = {"kind": "nr", "k": 500}
    routed = rows({"links": links}, "routing", 15, code, **keys)["total"]
    found = rows({"links": links}, protocol, 15, code, **keys)["total"]
    assert (routed["slots"], found["slots"], found["per"]) == (1, 1, 0)
    # MORE's header has 8 bits for each of 16 packets, and 4 that fill the payload's last octet.
    header = math.ceil(routed["symbols"] * (8 * 16 + 4) / 500) if protocol == "more" else 0
    assert found["symbols"] == routed["symbols"] + header
    assert found["transmissions"] < 1.1


def lossy(ends, delivery):
    return {"between": list(ends), "delivery": delivery}


def test_two_relays_of_a_multicast_do_not_block_each_other():
    # Each relay is the other's way to one destination.
    links = [lossy("SA", 0.4), lossy("SB", 0.4), ["A", "B"], ["A", "Y"], ["B", "X"]]
    keys = {"flows": [{"from": "S", "to": ["X", "Y"]}], "packets": 1, **TABLES}
    early, late = (
        rows({"links": links}, "anypath", 40, CHECKED, traffic=traffic, **keys)["total"]
        for traffic in (saturated(400, queue=2, warm_up=each) for each in (50, 4000))
    )
    assert late["throughput_high"] > early["throughput_low"] > 0
    assert late["dropped"] == 0


@pytest.mark.parametrize(("protocol", "access"), [("anypath", "tdma"), ("more", "csma")])
def test_a_slow_cable_sets_the_rate(protocol, access):
    links = [{"between": ["S", "R"], "loss_db": 60}]
    links += [{"between": ["R", "D"], "wired": True, "rate_mbps": 0.001}]
    keys = {"radio": {"power_dbm": 0, "bandwidth_mhz": 1}, "flows": S_TO_D, "packets": 1, **TABLES}
    # A packet takes 667 slots on the cable, so a replication carries 20.
    traffic = saturated(13_340, access=access, queue=2, warm_up=1400)
    settings = {"kind": protocol} | ({"generation": 2} if protocol == "more" else {})
    found = rows({"links": links}, settings, None, CHECKED, traffic=traffic, **keys)["total"]
    assert found["per"] == 0
    assert found["throughput_mbps"] == pytest.approx(0.001, rel=2 / 20)


def test_an_array_gets_the_slots_that_its_worst_member_needs():
    links = [["S", "P"], ["S", "Q"], lossy("PD", 0.2), lossy("QD", 0.9)]
    built = model(
        {"links": links, "arrays": {"R": ["P", "Q"]}}, "anypath", flows=S_TO_D, code=CHECKED
    )
    (table,) = built.protocol_at(40).forwarding_tables
    assert table.transmissions == pytest.approx(1 + 1 / 0.2, rel=1e-3)


def test_a_timetable_keeps_weights_that_lie_far_apart():
    flows = [*flow("A", "B"), {"from": "C", "to": "B", "weight": 40}]
    built = model(
        {"links": [lossy("AB", 0.7), lossy("BC", 0.7)]}, "anypath", flows=flows, code=CHECKED
    )
    senders = [send.station for slot in built.protocol_at(40).plan.slots for send in slot.sends]
    assert senders.count("C") == 40 * senders.count("A")


def test_retries_that_only_one_curve_has_by_default_get_a_warning():
    curves = {"routing": {}, "anypath": {"protocol": "anypath"}}
    keys = scenario(topology(diamond(2)), None, 40, CHECKED, flows=S_TO_D, compare=curves)
    with pytest.warns(netsim.InputWarning, match="partly that of retries"):
        prepare(expand(read(keys)))
    assert not prepare(expand(read(keys | {"traffic": saturated(100)}))).warnings
    assert not prepare(expand(read(keys)), comparing=True).warnings
