"""Adapted rates, against the Gaussian rates of relaying and against their own error target."""

import math
from contextlib import nullcontext

import pytest

import netsim
from netsim.link.prediction.thresholds import _shipped, entry_name, measure
from netsim.plan.steps import Listen
from tests.netsim.build import assert_within_interval, chain, model, rows, scenario
from tests.netsim.engine.test_engine import UP, down

SHORT = {"kind": "nr", "k": 240}
GRAY_PLNC = {"kind": "plnc", "receiver": "g_jcnc"}  # without lattice frames
FEW = {"modulations": ["bpsk", "qpsk", "16qam"], "per": 0.02}


def unequal(gain_db):
    return {"kind": "two_way", "links": [{"between": ["B", "R"], "gain_db": gain_db}]}


def gaussian_sum_rate(kind, s1, s2):
    """Of the two-way relay with the best slot lengths; for plnc, with a lattice or both words."""
    c1, c2, weaker = math.log2(1 + s1), math.log2(1 + s2), min(s1, s2)
    lattice = math.log2(weaker / (s1 + s2) + weaker)
    amplified = math.log2(1 + s1 * s2 / (2 * max(s1, s2) + weaker + 1))
    slots = {
        "routing": [c1, c2, c1, c2],
        "xor": [c1, c2, min(c1, c2)],
        "plnc": [max(lattice, min(c1, c2, math.log2(1 + s1 + s2) / 2)), min(c1, c2)],
        "amplify": [amplified, amplified],
    }
    return 2 / sum(1 / rate for rate in slots[kind])


def planned(topology, kind, esn0_db, code=None, adaptation=True, **rest):
    return model(topology, kind, esn0_db, code, link_adaptation=adaptation, **rest).protocol


def planned_rate(*args, **rest):
    protocol = planned(*args, **rest)
    return (
        len(protocol.network.flows)
        * protocol.physical.code.payload_bits
        / protocol.compiled_plan.starts[-1]
    )


@pytest.mark.parametrize("adaptation", [None, True])
@pytest.mark.parametrize(("esn0_db", "gain_db"), [(0, 0), (10, 0), (20, 0), (20, -10)])
@pytest.mark.parametrize("kind", ["routing", "xor", "plnc", "amplify"])
def test_capacity_is_the_gaussian_sum_rate(kind, esn0_db, gain_db, adaptation):
    keys = {"method": "capacity", "link_adaptation": adaptation}
    snrs = 10 ** (esn0_db / 10), 10 ** ((esn0_db + gain_db) / 10)
    expected, routed = gaussian_sum_rate(kind, *snrs), gaussian_sum_rate("routing", *snrs)
    decodes = adaptation and expected < routed
    with pytest.warns(match="amplifying would carry no more") if decodes else nullcontext():
        row = rows(unequal(gain_db), kind, esn0_db, None, **keys)["total"]
    expected = routed if decodes else expected
    assert (row["throughput"], row["source"]) == (pytest.approx(expected, rel=1e-5), "bound")


def test_capacity_counts_interference_overhead_and_rayleigh_outage():
    links = [["A", "B"], ["C", "D"], {"between": ["C", "B"], "gain_db": -12}]
    flows = [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]
    keys = {"method": "capacity", "frame": {"overhead": 50}}
    row = rows({"links": links}, "routing", 20, {"k": 1000}, flows=flows, **keys)["total"]
    assert row["symbols"] == pytest.approx(50 + 1000 / math.log2(1 + 100 / (1 + 10**0.8)))
    row = rows("link", "direct", 30, method="capacity", channel="rayleigh")["total"]
    best = max(r / 100 * math.exp(-(2 ** (r / 100) - 1) / 1000) for r in range(1200))
    assert row["throughput"] == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("esn0_db", [0, 5, 10, 15, 20, 25])
def test_routing_and_xor_near_their_gaussian_rates_and_plnc_is_never_below_xor(esn0_db):
    rates = {kind: planned_rate("two_way", kind, esn0_db) for kind in ("routing", "xor", "plnc")}
    for kind in ("routing", "xor"):
        share = 0.99 * rates[kind] / gaussian_sum_rate(kind, *[10 ** (esn0_db / 10)] * 2)
        assert 0.75 < share < 1
    assert rates["plnc"] >= rates["xor"]


def test_the_winner_changes_with_the_snr():
    assert planned_rate("two_way", "plnc", 5) > 1.1 * planned_rate("two_way", "xor", 5)
    always_amplifying = {"kind": "amplify", "planner": "greedy"}
    assert planned_rate("two_way", always_amplifying, 0) < planned_rate("two_way", "routing", 0)
    at_25_db = [planned_rate("two_way", kind, 25) for kind in (GRAY_PLNC, "amplify", "plnc")]
    assert at_25_db == sorted(at_25_db)


@pytest.mark.parametrize(("kind", "esn0_db"), [("xor", 11), ("plnc", 6), ("amplify", 17)])
def test_the_shipped_thresholds_keep_the_error_target(kind, esn0_db):
    found = rows("two_way", kind, esn0_db, None, link_adaptation=True, packets=300)
    receptions = {"xor": 2, "plnc": 2, "amplify": 1}[kind]
    assert found["total"]["per_low"] <= 0.01 * receptions
    assert found["total"]["ebn0_db"] is None


@pytest.mark.parametrize(("esn0_db", "gain_db"), [(5, -10), (7.5, -10), (18, -20)])
def test_a_superposed_slot_is_no_faster_than_its_weaker_sender_alone(esn0_db, gain_db):
    together = planned(unequal(gain_db), "plnc", esn0_db).compiled_plan.slot_symbols
    assert len(together) == 2
    assert (
        min(together)
        >= 0.99 * planned("link", "direct", esn0_db + gain_db).compiled_plan.starts[-1]
    )


def test_no_rate_counts_on_g_jcnc_breaking_a_tie_by_rounding():
    """At -5 dB the XOR carries 0.06 bit, and each word 0.15 once the tie is broken."""
    assert len(planned("two_way", "plnc", -5).plan.slots) == 3
    assert len(planned(unequal(1), "plnc", -5).plan.slots) == 2


@pytest.mark.parametrize("esn0_db", [-10.5, -5.5])
def test_rates_that_repeat_bits_keep_the_error_target(esn0_db):
    row = rows("link", "direct", esn0_db, None, link_adaptation=True, packets=400)["total"]
    assert row["per_low"] <= 0.01 and row["throughput"] > 0


def test_the_shipped_thresholds_are_those_of_todays_decoder():
    physical = model("link", code=None, link_adaptation=True).physical
    shipped = _shipped()[physical.recipes[0]][entry_name(physical, "16qam", False, 0.78)]
    assert measure(physical, "16qam", False, 0.78, 24)[0] == pytest.approx(shipped[0], abs=0.008)


@pytest.mark.parametrize(
    ("esn0_db", "rest"),
    [
        (4, {}),
        (9, {"decoder": {"rule": "min_sum", "iterations": 8}}),
        (7, {"code": {"kind": "turbo", "k": 240}}),
        (9, {"code": {"kind": "ldpc", "n": 400, "rate": 0.5}}),
        (20, {"channel": "rayleigh"}),
        (8, {"channel": {"fading": "rayleigh", "coherence": "symbol"}}),
        (12, {"channel": {"ofdm": {"carriers": 64, "taps": 4}}}),
    ],
    ids=str,
)
def test_any_code_and_fading_keep_the_target_and_waste_little(esn0_db, rest):
    keys = {"code": SHORT, "link_adaptation": FEW} | rest
    row = rows("link", "direct", esn0_db, packets=3000, **keys)["total"]
    assert row["per_low"] <= 0.02
    # The same format misses the target a little lower.
    format = model("link", "direct", esn0_db, **keys).protocol.plan.slots[0].sends[0].format
    keys |= {"link_adaptation": None, "modulation": format.modulation}
    keys["code"] = keys["code"] | {"n": format.bits}
    lower = rows("link", "direct", esn0_db - 2, packets=3000, **keys)["total"]
    assert lower["per_high"] > 0.02


@pytest.mark.parametrize(
    ("topology", "esn0_db", "channel"),
    [(unequal(4), 5, None), (chain(4), 4, None), ("two_way", 24, "rayleigh")],
    ids=str,
)
def test_superposed_receptions_keep_the_target(topology, esn0_db, channel):
    keys = {"link_adaptation": FEW | {"modulations": ["bpsk", "qpsk"]}, "channel": channel}
    keys["frame"] = {"overhead": 1000}  # so that superposing pays
    found = rows(topology, "plnc", esn0_db, SHORT, packets=2000, **keys)
    assert found["total"]["slots"] == 2
    assert all(row["per_low"] <= 0.02 for scope, row in found.items() if scope.startswith("node"))


def test_a_broadcast_runs_at_its_weaker_listeners_rate():
    up_a, up_b, down = planned(unequal(-10), "xor", 20).compiled_plan.slot_symbols
    assert down == up_b > 1.7 * up_a


def test_the_route_is_the_quicker_at_each_snr():
    topology = {"kind": "two_way", "links": [{"between": ["A", "B"], "gain_db": -10}]}
    assert planned(topology, "routing", 3).verification.relays == ("R",)
    assert planned(topology, "routing", 25).verification.relays == ()


def test_a_slot_is_shared_only_while_noise_outweighs_the_interference():
    links = [["A", "B"], ["C", "D"], {"between": ["C", "B"], "gain_db": -6}]
    flows = [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]
    counts = [
        len(planned({"links": links}, "routing", db, flows=flows).plan.slots) for db in (0, 25)
    ]
    assert counts == [1, 2]


def test_overhead_costs_every_slot_and_favours_fewer():
    free, costly = (planned("two_way", "xor", 10, frame={"overhead": n}) for n in (0, 100))
    assert costly.compiled_plan.starts[-1] == free.compiled_plan.starts[-1] + 300
    assert len(planned("two_way", GRAY_PLNC, 25).plan.slots) == 3
    assert len(planned("two_way", GRAY_PLNC, 25, frame={"overhead": 1000}).plan.slots) == 2
    row = rows("two_way", "xor", frame={"overhead": 8}, packets=1)["total"]
    assert (row["symbols"], row["throughput"]) == (120, pytest.approx(64 / 120))


def test_a_flow_that_no_format_serves_is_reported_while_the_others_run():
    topology = {"links": [["A", "B"], {"between": ["B", "C"], "gain_db": -40}]}
    flows = [{"from": "A", "to": "B"}, {"from": "B", "to": "C"}]
    given = scenario(topology, snr=[-30, 10], code=None, flows=flows, link_adaptation=True)
    with pytest.warns(netsim.InputWarning, match="unserved"):
        found = netsim.run(given | {"stop": {"packets": 1}}, workers=1)
    carried = {
        (row["esn0_db"], row["scope"]): (row["throughput"], bool(row["warning"])) for row in found
    }
    assert carried[-30, "total"] == carried[10, "flow:B->C"] == (0, True)
    assert carried[10, "flow:A->B"] == (pytest.approx(2.8, abs=0.2), False)


@pytest.mark.parametrize("access", ["tdma", "max_weight"])
@pytest.mark.parametrize("kind", ["routing", "xor", "plnc"])
def test_saturated_queues_carry_what_the_plan_does(kind, access):
    traffic = {"arrivals": "saturated", "access": access, "slots": 60, "warm_up": 60, "queue": 8}
    keys = {"link_adaptation": FEW | {"modulations": ["bpsk", "qpsk"]}, "packets": 500}
    plain, queued = (
        rows(unequal(4), kind, 5, SHORT, traffic=t, **keys)["total"] for t in (None, traffic)
    )
    assert queued["throughput"] == pytest.approx(plain["throughput"], rel=0.05)


def test_load_and_delay_count_the_time_of_k_symbols():
    traffic = {"load": 0.5, "slots": 200, "warm_up": 20}
    row = rows("link", "direct", 9, SHORT, link_adaptation=FEW, traffic=traffic)["total"]
    assert_within_interval(row, "throughput", 0.5 * 224 / 240)
    service = row["symbols"] / 240
    assert_within_interval(row, "delay", service * (1.5 + service / 2 / (2 - service)))


def test_a_users_plan_gets_the_formats_of_ours(register):
    class Mine(netsim.Protocol):
        def make_plan(self):
            return netsim.Plan((UP, down()))

    register(mine=Mine)
    mine, ours = (planned("two_way", kind, 5) for kind in ("mine", "plnc"))
    assert mine.compiled_plan.slot_symbols == ours.compiled_plan.slot_symbols


def test_an_amplified_frame_keeps_its_format():
    up, down = planned("two_way", "amplify", 15).plan.slots
    assert isinstance(up.receives[0], Listen)
    assert (up.symbols, up.sends[0].format) == (down.symbols, down.sends[0].format)


def test_compare_adds_the_capacity_of_each_protocol():
    given = scenario("two_way", snr=10, code=None, link_adaptation="true", stop={"packets": 1})
    with pytest.warns(netsim.InputWarning, match="left out"):
        found = {r["variant"]: r for r in netsim.compare(given, workers=1) if r["scope"] == "total"}
    for kind in ("routing", "xor", "plnc", "amplify"):
        assert found[kind]["throughput"] < found[f"{kind} capacity"]["throughput"]


def test_eb_has_no_meaning_at_adapted_rates():
    with pytest.raises(netsim.InputError, match="Use esn0_db"):
        rows("link", "direct", {"ebn0_db": 3}, None, link_adaptation=True)


@pytest.mark.parametrize(
    ("modulation", "n", "esn0_db", "expected"),
    [("16qam", 2712, 3.93, 0.423), ("64qam", 1428, 14.64, 0.107), ("256qam", 1088, 25, 0.159)],
)
def test_the_nr_code_on_qam_has_the_block_error_rates_that_sionna_publishes(
    modulation, n, esn0_db, expected
):
    code = {"kind": "nr", "k": 1000, "n": n, "crc": 0}
    keys = {"modulation": modulation, "decoder": {"iterations": 20}, "packets": 1000}
    assert_within_interval(rows("link", "direct", esn0_db, code, **keys)["total"], "per", expected)


def test_superposed_qam_works_below_the_bits_that_its_xor_carries_and_is_refused_above():
    """At equal gains, 2.62 of 16-QAM's four."""
    keys = {"modulation": "16qam", "packets": 50}
    assert rows("two_way", "plnc", 30, SHORT | {"rate": 0.4}, **keys)["total"]["per"] == 0
    with pytest.raises(netsim.InputError, match="even without noise"):
        rows("two_way", "plnc", 30, SHORT | {"rate": 0.67}, **keys)
