"""Incremental redundancy is never worse than Chase combining, nor that than none, and an antenna
never harms an amplified route."""

import csv
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

import netsim
from netsim.link.format import Format
from netsim.link.redundancy import copy_format
from phy.codes.nr import NrCode
from phy.codes.turbo import TurboCode
from tests.netsim.build import assert_binomial, assert_within_interval, model, q, rows

NUMBERS = Path(__file__).parents[1] / "numbers"
NR = {"kind": "nr", "k": 200, "n": 270}
TURBO = {"kind": "turbo", "k": 120, "n": 170}
VIA_RELAY = [{"from": "A", "to": "B", "via": "R"}]
LOSSY = {"kind": "link", "links": [{"between": ["A", "B"], "delivery": 0.5}]}
QUICK = {"schedule": "layered", "iterations": 8}
OFDM = {"fading": "rayleigh", "ofdm": {"carriers": 32, "taps": 4}}

pytestmark = pytest.mark.filterwarnings("ignore:.*(too weak for any code|affects no|without noise)")


def totals(name, **changes):
    given = yaml.safe_load((NUMBERS / f"{name}.yaml").read_text()) | changes
    return [row for row in netsim.run(given, workers=1) if row["scope"] == "total"]


def triangle(first_hop_db=10, **direct):
    links = [{"between": ["A", "B"], **direct}, {"between": ["A", "R"], "gain_db": first_hop_db}]
    return {"kind": "triangle", "links": links}


def harq(retries, slots=40):
    return {"arrivals": "saturated", "retries": retries, "slots": slots, "warm_up": 8}


def with_versions(*versions):
    return {"combining": "incremental", "redundancy_versions": versions}


def two_way(antennas="", count=2, **rest):
    return {"kind": "two_way", "nodes": {name: {"antennas": count} for name in antennas}, **rest}


def test_a_copy_that_may_never_come_costs_two_perfect_hops_nothing():
    assert [row["per"] for row in totals("incremental_parity_only")] == [0, 0, 0]


@pytest.mark.parametrize("code", [NR, TURBO], ids=["nr", "turbo"])
def test_harq_on_a_lossy_link_fails_only_if_no_try_comes(code):
    row = rows(LOSSY, {"combining": "incremental"}, 10, code, traffic=harq(3, 80))["total"]
    assert_within_interval(row, "per", 0.5**4)


def test_under_block_fading_one_incremental_retry_loses_less_than_chase_combining():
    """A shorter code and more errors than the scenario's make this quick."""
    changes = {"code": {"kind": "nr", "k": 200, "n": 300}, "snr": {"esn0_db": 3}, "decoder": QUICK}
    changes |= {"traffic": harq(1), "stop": {"packets": 2500, "errors": 10**9}}
    chase, incremental = totals("harq_block_fading", **changes)
    assert incremental["per_high"] < chase["per"]


@pytest.mark.parametrize("name", ["adapt_incremental", "adapt_amplify_chase"])
def test_adapted_combining_meets_its_target_and_carries_more(name):
    alone, combined = totals(name, stop={"packets": 150, "errors": 10**6})
    assert combined["per_low"] < 0.01
    assert combined["throughput"] > alone["throughput"]


@pytest.mark.parametrize("code", [NR, TURBO], ids=["nr", "turbo"])
@pytest.mark.parametrize(
    ("topology", "esn0_db", "keys", "gains"),
    [
        (triangle(gain_db=-9), 1, {}, False),
        (triangle(delivery=0.5), 1, {}, False),
        (triangle(gain_db=-6.5), 9.5, {"modulation": "16qam"}, True),
        (triangle(gain_db=-3.9), -0.5, {}, True),
        (triangle(), 4, {"channel": "rayleigh"}, False),
        (LOSSY, -2, {"traffic": harq(3)}, True),
        # The two rates differ by about a fifth, so their intervals need this many packets to part.
        ("link", -3, {"traffic": harq(2, 60), "channel": "rayleigh", "packets": 2500}, True),
    ],
    ids=["weak", "lossy", "self-decodable", "parity", "fading", "lossy harq", "fading harq"],
)
def test_at_a_fixed_rate_each_kind_of_combining_is_no_worse(code, topology, esn0_db, keys, gains):
    keys = {"packets": 500} | keys | ({} if "traffic" in keys else {"flows": VIA_RELAY})
    keys |= {"decoder": QUICK} if code is NR else {}
    none, chase, incremental = (
        rows(topology, {"combining": kind}, esn0_db, code, **keys)["total"]
        for kind in ("none", "chase", "incremental")
    )
    assert chase["per_high"] < none["per_low"]
    assert incremental["per_low"] < chase["per_high"]
    assert not gains or incremental["per_high"] < chase["per_low"]


@pytest.mark.parametrize(
    ("direct", "esn0_db"),
    [({"gain_db": -4}, 9), ({"gain_db": -12}, 14), ({"gain_db": -4, "delivery": 0.7}, 9)],
    ids=["strong", "weak", "lossy"],
)
def test_adapted_each_kind_of_combining_takes_no_longer(direct, esn0_db):
    topology, keys = triangle(0, **direct), {"link_adaptation": True, "flows": VIA_RELAY}
    lengths = [
        sum(
            model(
                topology, {"combining": c}, esn0_db, None, **keys
            ).protocol.compiled_plan.slot_symbols
        )
        for c in ("none", "chase", "incremental")
    ]
    assert all(later <= earlier for earlier, later in pairwise(lengths))
    row = rows(topology, {"combining": "incremental"}, esn0_db, None, packets=100, **keys)["total"]
    assert row["per_low"] < 0.01


@pytest.mark.parametrize("kind", [NrCode, TurboCode])
@pytest.mark.parametrize(("k", "n"), [(100, 120), (300, 400), (500, 560), (1000, 1500), (200, 600)])
def test_a_self_decodable_copy_decodes_alone(kind, k, n):
    first = kind(k, n, 16)
    payload = np.random.default_rng(0).integers(0, 2, (4, k - 16), np.uint8)
    word = (copy := first.self_decodable(n)).encode(payload)
    assert (word != first.encode(payload)).any()
    np.testing.assert_array_equal(copy.decode(12 - 24 * word.astype(np.float32)).payload, payload)


def test_redundancy_versions_give_the_standards_bits(reference):
    def bits(text, count):
        return np.unpackbits(np.frombuffer(bytes.fromhex(text + "0" * (len(text) % 2)), np.uint8))[
            None, :count
        ]

    names, versions = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}, set()
    with (reference / "nr" / "vectors.csv").open() as file:
        vectors = [row for row in csv.DictReader(file) if row["bg_by_rule"] == "1"]
    for row in vectors:
        k, n, rv, depth = (int(row[key]) for key in ("k", "e", "rv", "qm"))
        code = {"kind": "nr", "k": k, "n": n, "crc": 0}
        physical = model("link", with_versions(0, rv), 10, code).protocol.physical
        first = Format(names[depth], n)
        second = physical.code_of(copy_format(physical, first, [first]))
        word = second.encode(bits(row["message_hex"], k))
        np.testing.assert_array_equal(word, bits(row["output_hex"], n), row["id"])
        versions.add(rv)
    assert versions == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("versions", "per"),
    [((0, 2), 1 / 4), ((0, 2, 0, 0), 1 / 8), ((2, 2, 2, 0), 1 / 2)],
)
def test_retries_take_the_given_versions_in_turn(versions, per):
    """Version 2 is parity alone, so only tries with version 0 count on an erasure channel."""
    row = rows(LOSSY, with_versions(*versions), 10, NR, traffic=harq(3), decoder=QUICK)["total"]
    assert_within_interval(row, "per", per)


def test_a_relay_sends_the_second_version():
    """Base graph 2 with Zc = 26 has 8 Zc − 148 fillers before k0 = 25 Zc (table 5.4.2.1-2)."""
    built = model(triangle(delivery=0.5), with_versions(0, 2), 10, NR, flows=VIA_RELAY)
    starts = [slot.sends[0].format.first for slot in built.protocol.plan.slots]
    assert starts == [0, 25 * 26 - (8 * 26 - 148)]


@pytest.mark.parametrize(
    ("versions", "keys", "words"),
    [
        ((0, 2), {"code": TURBO}, "Use code.kind nr"),
        ((0, 4), {"code": NR}, "from 0 to 3"),
        ((2, 0), {"code": None, "link_adaptation": True}, "must start with 0"),
    ],
)
def test_redundancy_versions_are_refused_where_they_cannot_be(versions, keys, words):
    with pytest.raises(netsim.InputError, match=f"redundancy_versions.*{words}"):
        rows("triangle", with_versions(*versions), **keys)


def test_redundancy_versions_need_incremental_redundancy():
    with pytest.warns(netsim.InputWarning, match="redundancy_versions.*combining incremental"):
        rows("link", with_versions(0, 2) | {"combining": "chase"}, 10, NR, packets=1)


def test_more_antennas_do_not_raise_the_errors_of_an_amplified_route():
    assert all(row["per"] < 0.011 for row in totals("amplify_antennas_llr"))


def test_llrs_at_four_antennas_are_those_of_the_end_to_end_snr():
    """Chase combining weighs them against a direct copy, so their scale shows in the BER."""
    links = [{"between": ["R", "B"], "gain_db": 10}, {"between": ["A", "B"], "gain_db": -6}]
    topology = two_way("B", 4, links=links) | {"kind": "triangle"}
    protocol, code = {"kind": "amplify", "combining": "chase"}, {"kind": "none", "k": 500}
    row = rows(topology, protocol, 0, code, flows=VIA_RELAY, packets=400)["total"]
    snr = 40 / (1 + 40 + 1) + 4 * 10**-0.6
    assert_binomial(row["bit_errors"], row["bits"], q(math.sqrt(2 * snr)))


def test_a_terminals_second_antenna_keeps_analogue_network_coding():
    one, two = totals("amplify_terminal_antennas")
    assert two["slots"] == one["slots"] == 2
    assert two["throughput"] >= one["throughput_low"]


@pytest.mark.parametrize("space_time", ["none", "alamouti"])
@pytest.mark.parametrize(
    ("esn0_db", "keys"),
    [
        (6, {}),
        (6.5, {"channel": {"timing_offset": 0.4}}),
        (11, {"channel": "rayleigh", "frame": {"pilots": 8}}),
        (10, {"channel": OFDM | {"timing_offset": 0.3, "frequency_offset": 2e-3}}),
    ],
    ids=["steady", "late", "pilots", "ofdm"],
)
def test_antennas_anywhere_lower_the_errors_of_analogue_network_coding(space_time, esn0_db, keys):
    protocol, code = {"kind": "amplify", "space_time": space_time}, NR | {"n": 400}
    one, *more = (
        rows(two_way(at), protocol, esn0_db, code, packets=600, modulation="qpsk", **keys)["total"]
        for at in ("", "AB", "R", "ARB")
    )
    assert all(row["slots"] == 2 and row["per"] < one["per_low"] for row in more)


def test_an_array_selects_the_member_that_amplifies_two_frames():
    one, two = (
        rows(two_way(arrays={"R": n}), "amplify", 13, NR, packets=600, channel="rayleigh")["total"]
        for n in (1, 2)
    )
    assert two["slots"] == 2
    assert two["per_high"] < one["per_low"]


def test_alamouti_blocks_that_straddle_two_fades_are_not_amplified_together():
    channel = {"fading": "rayleigh", "coherence": "symbol", "timing_offset": 0.3}
    protocol = {"kind": "amplify", "space_time": "alamouti"}
    row = rows(two_way("AB"), protocol, 40, NR, packets=100, modulation="16qam", channel=channel)
    assert row["total"]["per"] == 0
