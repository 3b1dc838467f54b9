"""Cables in plans, queues and bounds: no airtime, no interference, full duplex, and a rate."""

import math
from random import Random

import pandas
import pytest

import netsim
from netsim.plan.steps import Crossing, Plan, Receive, Send, Slot
from netsim.plan.verification import verify_plan
from netsim.report.text.overview import overview
from tests.netsim.build import CHECKED, assert_binomial, model, rows, scenario

RADIO = {"power_dbm": 20, "bandwidth_mhz": 20}
HOP_MBPS = 20 * 32 / 48
"""What a radio link carries that sends all the time: 32 payload bits in 48 symbols."""
BOTH_WAYS = [{"from": "A", "to": "B"}, {"from": "B", "to": "A"}]
SHORT = {"slots": 240, "warm_up": 60, "queue": 8}
SATURATED = SHORT | {"arrivals": "saturated"}
RELAYING = ("routing", "xor", "plnc", "amplify")


def air(ends, **keys):
    return {"between": list(ends), "loss_db": 60, **keys}


def cable(ends, **keys):
    return {"between": list(ends), "wired": True, **keys}


def run(links, protocol="routing", flows=BOTH_WAYS, packets=100, **rest):
    rest = {"flows": flows, "radio": RADIO, "packets": packets} | rest
    return rows({"links": links}, protocol, None, CHECKED, **rest)


def planned(links, protocol="routing", flows=BOTH_WAYS, **rest):
    return model({"links": links}, protocol, None, CHECKED, flows=flows, radio=RADIO, **rest)


@pytest.mark.parametrize("protocol", [*RELAYING, {"kind": "rlnc", "redundancy": 0}])
@pytest.mark.parametrize("traffic", [None, SATURATED | {"warm_up": 200}])
def test_a_cable_between_two_radio_hops_takes_no_airtime(protocol, traffic):
    if isinstance(protocol, dict):
        protocol = protocol | {"generation": 1, "systematic": True}
    total = run([air("AR"), cable("RQ"), cable("QS"), air("SB")], protocol, traffic=traffic)[
        "total"
    ]
    assert total["slots"] == 2  # the two radio links cannot hear each other
    assert total["throughput_mbps"] == pytest.approx(HOP_MBPS, rel=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"protocol": "amplify"},
        {"protocol": {"kind": "rlnc", "generation": 4, "redundancy": 2}},
        {"protocol": {"planner": "optimal"}},
        {"method": "capacity"},
        {"method": "capacity", "link_adaptation": True},
        {"traffic": SATURATED},
        {"traffic": SATURATED | {"access": "max_weight", "slots": 1000}},
        {
            "traffic": SATURATED
            | {"access": "aloha", "probability": 0.5, "retries": 30, "slots": 1000}
        },
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "links", [[cable("AB", rate_mbps=1)], [cable("AR", rate_mbps=1), air("RB")]]
)
def test_a_slow_cable_carries_its_rate_each_way(keys, links):
    scopes = run(links, **keys)
    assert scopes["flow:A->B"]["throughput_mbps"] == pytest.approx(1, rel=0.02)
    assert scopes["flow:B->A"]["throughput_mbps"] == pytest.approx(1, rel=0.02)


def test_carrier_sensing_leaves_a_cable_alone():
    def mbps(links):
        traffic = {"arrivals": "saturated", "access": "csma", "slots": 6000, "warm_up": 600}
        total = run(links, flows=BOTH_WAYS[:1], traffic=traffic)["total"]
        assert total["dropped"] == 0  # the cable waits for the radio behind it
        return total["throughput_mbps"]

    # DIFS, the mean backoff, the preamble, the frame, SIFS and the acknowledgement.
    lone_link = 32 / (34 + 7.5 * 9 + 20 + 48 / 20 + 16 + 44)
    assert mbps([cable("AQ"), air("QR"), cable("RB")]) == pytest.approx(lone_link, rel=0.05)
    assert mbps([cable("AB", rate_mbps=0.5)]) == pytest.approx(0.5, rel=0.01)


def test_flows_share_a_cable():
    flows = [{"from": "A", "to": "B"}, {"from": "C", "to": "B", "weight": 3}]
    for traffic in None, SATURATED:
        links = [cable("AR"), cable("CR"), cable("RB", rate_mbps=8)]
        scopes = run(links, flows=flows, traffic=traffic)
        assert scopes["flow:A->B"]["throughput_mbps"] == pytest.approx(2, rel=0.02)
        assert scopes["flow:C->B"]["throughput_mbps"] == pytest.approx(6, rel=0.02)


@pytest.mark.parametrize("rate_mbps", [2, 40])
def test_of_a_cable_and_a_radio_link_greedy_takes_the_faster_and_optimal_both(rate_mbps):
    def mbps(planner, **rest):
        links = [cable("AB", rate_mbps=rate_mbps), air("AB")]
        return run(links, {"planner": planner}, BOTH_WAYS[:1], **rest)["total"]["throughput_mbps"]

    assert mbps("greedy") == pytest.approx(max(rate_mbps, HOP_MBPS))
    assert mbps("optimal") == pytest.approx(rate_mbps + HOP_MBPS, rel=0.021)
    assert mbps("optimal", traffic=SATURATED) == pytest.approx(rate_mbps + HOP_MBPS, rel=0.03)


def test_the_capacity_of_a_cable_beside_a_radio_link_is_proven_to_be_their_sum():
    links = [cable("AB", rate_mbps=50), air("AB", loss_db=100)]
    total = run(links, flows=BOTH_WAYS[:1], method="capacity", link_adaptation=True)["total"]
    snr = 10 ** ((total["esn0_db"] - 100) / 10)
    assert total["throughput_mbps"] == pytest.approx(50 + 20 * math.log2(1 + snr), rel=1e-3)
    assert total["optimality_gap"] == 0


@pytest.mark.parametrize(("traffic", "lost"), [(None, 0.3), (SATURATED | {"retries": 1}, 0.09)])
def test_a_cable_loses_what_its_delivery_says(traffic, lost):
    links = [air("AR"), cable("RB", delivery=0.7)]
    total = run(links, traffic=traffic, packets=3000)["total"]
    assert_binomial(total["packet_errors"], total["packets"], lost)
    capacity = run(links, traffic=traffic, method="capacity")["total"]["throughput"]
    lossless = run([air("AR"), cable("RB")], traffic=traffic, method="capacity")["total"]
    assert capacity < lossless["throughput"]
    keys = {"method": "outage_bound", "bound_input": "gaussian", "packets": 4000}
    bound = run(links, traffic=traffic, **keys)["flow:A->B"]
    assert_binomial(bound["outage"] * 2000, 2000, lost)


def test_rlnc_gives_a_lossy_cable_redundancy():
    links, protocol = [cable("AR", delivery=0.6), air("RB")], {"kind": "rlnc", "generation": 4}
    total = run(links, protocol | {"redundancy": "auto"}, packets=1500)["total"]
    assert total["per"] < 0.03


@pytest.mark.parametrize("protocol", ["routing", "amplify"])
def test_a_packet_s_delay_includes_its_time_on_a_cable(protocol):
    def delay_ms(rate_mbps):
        traffic = {"load": 0.02, "arrivals": "periodic", "slots": 200, "warm_up": 0}
        links = [air("AR"), cable("RB", rate_mbps=rate_mbps)]
        return run(links, protocol, BOTH_WAYS[:1], packets=1, traffic=traffic)["total"]["delay_ms"]

    # Both cables are faster than the radio, so the schedule is the same.
    assert delay_ms(16) - delay_ms(1e6) == pytest.approx(32 / 16 / 1000, abs=0.0012)
    assert delay_ms(16) > 48 / 20 / 1000 + 32 / 16 / 1000


def test_a_relay_codes_what_cables_bring_to_its_neighbours():
    links = [cable("AP"), air("PR"), air("RQ"), cable("QB")]
    slots = {kind: run(links, kind)["total"]["slots"] for kind in RELAYING}
    assert slots == {"routing": 4, "xor": 3, "plnc": 2, "amplify": 2}


def test_without_radio_a_flow_on_cables_alone_is_left_out():
    topology = {"links": [cable("AB"), {"between": ["B", "C"]}]}
    with pytest.warns(netsim.InputWarning, match="A->B runs on cables alone, and is left out"):
        scopes = rows(topology, flows=[BOTH_WAYS[0], {"from": "A", "to": "C"}], packets=10)
    assert "flow:A->B" not in scopes
    assert scopes["flow:A->C"]["throughput"] == 1
    with pytest.raises(netsim.InputError, match=r"all run on cables alone.*Add a radio"):
        rows(topology, flows=BOTH_WAYS)


def test_a_protocol_that_knows_no_cables_keeps_to_radio(register):
    class RadioOnly(netsim.Routing):
        def make_plan(self):
            return Plan(super().make_plan().slots)

    register({"radio_only": RadioOnly})
    protocol = planned([air("AR"), air("RB"), cable("AB")], "radio_only").protocol
    assert len(protocol.plan.slots) == 4
    assert "does not use cables" in protocol.remarks()[0]
    with pytest.raises(netsim.InputError, match="does not use cables, without which"):
        run([air("AR"), cable("RB")], "radio_only")


def test_a_plan_is_verified_across_its_cables():
    network = planned([air("AR"), cable("RB")], flows=BOTH_WAYS[:1]).network
    slots = (Slot((Send("A", ("A->B",)),), (Receive("R", ("A",), "A->B"),)),)
    verified = verify_plan(Plan(slots, crossings=(Crossing("A->B", "R", "B"),)), network)
    assert verified.lags == {("A->B", "B"): 0}
    with pytest.raises(netsim.Unfit, match="never writes"):
        verify_plan(Plan(slots), network)
    with pytest.raises(netsim.Unfit, match='needs a cable from "A" to "B"'):
        verify_plan(Plan(slots, crossings=(Crossing("A->B", "A", "B"),)), network)


def test_show_names_the_cables_and_how_busy_they_are():
    built = planned([air("AR"), cable("RB", rate_mbps=2)])
    text = "\n".join(overview([("", built.network, built.protocol, [], built.esn0_db[0])]))
    for line in "1 radio link, 1 cable", "A > R => B", "B => R > A", "R => B: 2 Mb/s, busy 100%":
        assert line in text
    assert "the radios wait for the cables" in text


def test_the_bandwidth_enters_the_key_of_a_plan_with_cables():
    def key(bandwidth_mhz):
        radio = RADIO | {"bandwidth_mhz": bandwidth_mhz}
        built = model({"links": [air("AR"), cable("RB")]}, snr=None, flows=BOTH_WAYS, radio=radio)
        return built.key(built.protocol)

    assert key(10) != key(20)


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_mesh_with_cables_loses_nothing_and_stays_below_its_capacity(seed):
    random = Random(seed)
    names = "ABCDEF"[: random.randint(3, 6)]
    pairs = [name + random.choice(names[:index]) for index, name in enumerate(names) if index]
    pairs = {"".join(sorted(pair)) for pair in (*pairs, random.sample(names, 2))}
    links = []
    for pair in sorted(pairs):
        wired = cable(pair, rate_mbps=random.choice([3, 100]))
        links += random.choice([[air(pair)], [air(pair)], [wired], [wired, air(pair)]])
    source, *ends = random.sample(names, random.choice([2, 2, 3]))
    flows = [{"from": source, "to": ends}, {"from": ends[0], "to": source}]
    topology = {"links": links, "arrays": random.choice([None, None, {names[1]: 2}])}
    kind = random.choice([*RELAYING, "rlnc"])
    protocol = {"kind": kind, "planner": random.choice(["greedy", "optimal"])}
    if kind == "rlnc":
        protocol = {"kind": kind, "generation": 2}
    traffic = random.choice([None, SATURATED | {"slots": 60, "queue": 200, "retries": 1}])
    given = scenario(topology, protocol, None, CHECKED, flows=flows, radio=RADIO, traffic=traffic)
    total = netsim.run(given | {"stop": {"packets": 1}}, workers=1)[0]
    assert total["packets"]
    assert total["packet_errors"] == 0
    if kind != "rlnc":
        capacity = netsim.run(given | {"method": "capacity"}, workers=1)[0]
        assert total["throughput"] <= capacity["throughput"] * (1.1 if traffic else 1 + 1e-9)


def test_amplify_plans_each_radio_stretch_between_cables_alone():
    links = [air("AR", delivery=0.7), air("RQ"), cable("QS"), air("SB")]
    protocol = {"kind": "amplify", "planner": "optimal"}
    assert run(links, protocol, BOTH_WAYS[:1])["total"]["throughput_mbps"] > 0


def test_a_relay_that_feeds_a_cable_passes_on_no_wrong_packet_where_sources_retry():
    links = [air("AR", delivery=0.7), cable("RQ"), air("QB")]
    traffic = SATURATED | {"retries": 15}
    assert run(links, "amplify", BOTH_WAYS[:1], traffic=traffic)["total"]["per"] == 0


@pytest.mark.parametrize(
    ("protocol", "keys"),
    [
        ("routing", {}),
        ("routing", {"traffic": SATURATED}),
        ("anypath", {"traffic": SATURATED}),
        ("routing", {"method": "capacity", "link_adaptation": True}),
    ],
)
def test_a_cable_has_its_load_and_loss_in_the_table_of_links(protocol, keys, tmp_path):
    links = [air("AR"), cable("RB", rate_mbps=1000, delivery=0.8)]
    keys = keys | {"flows": BOTH_WAYS[:1], "radio": RADIO, "stop": {"packets": 2000}}
    code = None if "method" in keys else CHECKED
    total, *_ = netsim.run(
        scenario({"links": links}, protocol, None, code, **keys), out=tmp_path, workers=1
    )
    radio, wired = pandas.read_csv(tmp_path / "links.csv").itertuples()
    assert (radio.wired, wired.wired, wired.to) == (False, True, "B")
    assert math.isnan(wired.snr_db)
    if code:
        assert_binomial(round(wired.per * total["packets"]), total["packets"], 0.2)
    arriving = 1 - wired.per if code else 0.8
    assert 1000 * wired.airtime * arriving == pytest.approx(total["throughput_mbps"], rel=0.02)


@pytest.mark.parametrize("protocol", ["anypath", "more"])
@pytest.mark.parametrize("delivery", [1, 0.8])
@pytest.mark.filterwarnings("ignore:.*traffic.retries affects no curve")
def test_a_timetable_holds_a_flow_on_cables_alone_to_its_share(protocol, delivery):
    links = [air("AB"), cable("CD", rate_mbps=100, delivery=delivery)]
    flows = [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]
    found = run(links, protocol, flows, 2000, traffic=SATURATED | {"retries": 15})
    wired = found["flow:C->D"]
    # A packet takes one slot by radio, and MORE's slot has room for 16 coefficients of 8 bits.
    slot_mbps = HOP_MBPS * 48 / (48 + 8 * 16 * (protocol == "more"))
    deviation = math.sqrt((1 - delivery) / wired["packets"])
    assert wired["throughput_mbps"] == pytest.approx(slot_mbps, rel=0.02 + 4 * deviation)
