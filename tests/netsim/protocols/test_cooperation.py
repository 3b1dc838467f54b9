"""Relay diversity, selection and HARQ against their closed forms (Laneman, Tse and Wornell;
Bletsas et al.; Caire and Tuninetti)."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import k1

import netsim
from tests.netsim.build import (
    CHECKED,
    assert_within_interval,
    chain,
    link_ber,
    model,
    q,
    rows,
    scenario,
)

WIDE = {"kind": "none", "k": 500}
NR = {"kind": "nr", "k": 100, "n": 200}
TURBO = {"kind": "turbo", "k": 100, "n": 200}
ONE_WAY = [{"from": "A", "to": "B"}]
UNEQUAL = {
    "kind": "triangle",
    "links": [{"between": ["A", "R"], "gain_db": 6}, {"between": ["R", "B"], "gain_db": 12}],
}


def bound(topology, protocol, esn0_db, **rest):
    """At one bit a symbol, which needs an SNR of 1."""
    keys = {"method": "outage_bound", "bound_input": "gaussian", "channel": "rayleigh"}
    return rows(topology, protocol, esn0_db, CHECKED, errors=2000, packets=10**8, **keys | rest)[
        "total"
    ]


def below(snr, mean):
    return 1 - math.exp(-snr / mean)


def amplified_above(snr, b, c):
    v = 2 * math.sqrt(snr * (snr + 1) / (b * c))
    return v * k1(v) * math.exp(-snr / b - snr / c)


def slope(topology, protocol, esn0_db, code, **rest):
    """The decades by which PER falls in 10 dB."""
    keys = {"channel": "rayleigh", "errors": 120, "packets": 10**6} | rest
    low, high = (
        rows(topology, protocol, db, code, **keys)["total"] for db in (esn0_db, esn0_db + 5)
    )
    return 2 * math.log10(low["per"] / high["per"])


def test_the_bounds_of_a_triangle_are_the_textbooks():
    a, b, c = (10 ** (db / 10) for db in (5, 11, 17))
    both = 1 - (a * math.exp(-1 / a) - c * math.exp(-1 / c)) / (a - c)
    amplified = quad(lambda x: math.exp(-x / a) * (1 - amplified_above(1 - x, b, c)) / a, 0, 1)[0]
    chase = {"combining": "chase"}
    # A relay's wrong copy does no harm where the direct one is stronger, and decodes by itself.
    spoilt = 1 - math.exp(-1 / a) * (1 - c / (a + c) * math.exp(-1 / c))
    for protocol, expected in (
        ("direct", below(1, a)),
        (chase | {"on_failure": "forward"}, below(1, b) * spoilt + (1 - below(1, b)) * both),
        (chase, below(1, b) * below(1, a) + (1 - below(1, b)) * both),
        (chase | {"kind": "amplify"}, amplified),
    ):
        assert_within_interval(bound(UNEQUAL, protocol, 5), "outage", expected)


@pytest.mark.parametrize("relays", [1, 2, 4])
def test_the_bound_of_max_min_selection_is_that_of_one_relay_to_the_power_of_their_number(relays):
    topology = {"kind": "two_way", "arrays": {"R": relays}}
    row = bound(topology, {"selection": "max_min"}, 8, flows=ONE_WAY)
    assert_within_interval(row, "outage", below(2, 10**0.8) ** relays)


@pytest.mark.parametrize("combining", ["none", "chase", "incremental"])
def test_the_bounds_of_harq_are_those_of_a_renewal_process(combining):
    first = below(1, 2)
    second = {
        "none": first**2,
        "chase": 1 - math.exp(-1 / 2) * (1 + 1 / 2),
        "incremental": quad(lambda x: math.exp(-x / 2) / 2 * below(2 / (1 + x) - 1, 2), 0, 1)[0],
    }[combining]
    keys = {
        "traffic": {"arrivals": "saturated", "retries": 1},
        "code": {"kind": "turbo", "k": 48, "n": 48},
    }
    keys |= {"method": "outage_bound", "bound_input": "gaussian", "channel": "rayleigh"}
    row = rows("link", {"combining": combining}, 3.0103, packets=10**5, **keys)["total"]
    assert_within_interval(row, "outage", second)
    assert_within_interval(row, "throughput", 32 / 48 * (1 - second) / (1 + first))


@pytest.mark.parametrize("hops", [2, 3, 6])
def test_one_way_amplifying_matches_its_closed_form_over_any_hops(hops):
    snr = 1 / ((1 + 10**-1.1) ** hops - 1)
    row = rows(chain(hops), "amplify", 11, WIDE, flows=ONE_WAY)["total"]
    assert_within_interval(row, "ber", q(math.sqrt(2 * snr)))


def test_an_amplifying_relay_combines_its_antennas():
    topology = {"kind": "two_way", "nodes": {"R": {"antennas": 2}}}
    row = rows(topology, "amplify", 3.0103, WIDE, flows=ONE_WAY)["total"]
    assert_within_interval(row, "ber", q(math.sqrt(2 * 4 * 2 / (4 + 2 + 1))))


def test_amplifying_beside_a_direct_link_matches_numerical_integration():
    def generating(s):
        return 1 - s * quad(lambda u: math.exp(-s * u) * amplified_above(u, 4, 4), 0, 60)[0]

    ber = quad(lambda t: generating(s := math.sin(t) ** -2) / (1 + 4 * s), 0.02, math.pi / 2)[0]
    protocol = {"kind": "amplify", "combining": "chase"}
    row = rows("triangle", protocol, 6.0206, channel="rayleigh", packets=40_000)["total"]
    assert_within_interval(row, "ber", ber / math.pi)


def test_where_a_relay_has_to_decode_amplify_says_so():
    given = scenario(chain(4), "amplify", stop={"packets": 1})
    flows = [{"from": "A", "to": "B"}, {"from": "R2", "to": "A"}]
    blocks = {"protocol": {"kind": "amplify", "space_time": "alamouti"}, "flows": flows}
    blocks["topology"] = chain(4) | {"nodes": {"R3": {"antennas": 2}}}
    with pytest.warns(netsim.InputWarning, match=r"R2 and R3 decode and forward, because"):
        netsim.run(given | blocks, workers=1)


@pytest.mark.parametrize("kind", ["routing", "xor"])
def test_two_copies_are_worth_their_snrs_together(kind):
    """The relay hears without fault, and is as weak at the ends as they are at each other."""
    loud = [{"between": [end, "R"], "gain_db": 30} for end in "AB"]
    topology = {"kind": "triangle", "links": loud, "nodes": {"R": {"power_db": -30}}}
    flows = [{"from": a, "to": b, "via": "R"} for a, b in ("AB", "BA")]
    found = rows(topology, {"kind": kind, "combining": "chase"}, 0, CHECKED, flows=flows)["total"]
    assert found["slots"] == {"routing": 4, "xor": 3}[kind]
    assert_within_interval(found, "ber", link_ber(3.0103))


def test_copies_from_earlier_cycles_meet_their_packet():
    """Along a line, each node also overhears the one before the last."""
    names = ["A", *(f"R{i}" for i in range(1, 9)), "B"]
    skips = [{"between": pair, "gain_db": -11} for pair in zip(names, names[2:], strict=False)]
    flows = [{"from": "A", "to": "B", "via": names[1:-1]}]
    alone, combined = (
        rows(
            chain(9) | {"links": skips},
            {"combining": c, "on_failure": "forward", "margin_db": 20},
            4,
            WIDE,
            flows=flows,
            packets=2000,
        )["total"]
        for c in ("none", "chase")
    )
    assert combined["slots"] == alone["slots"] < 9
    # Another packet's values would add errors. A million bits each leave an error under 1%.
    assert combined["ber"] < 0.96 * alone["ber"]


@pytest.mark.parametrize(
    ("protocol", "code", "order"),
    [
        ({}, NR, 1),
        ({"combining": "chase", "on_failure": "forward"}, NR, 1),
        ({"combining": "chase"}, NR, 2),
        ({"combining": "incremental"}, NR, 2),
        ({"combining": "incremental"}, TURBO, 2),
        ({"combining": "chase", "kind": "amplify"}, NR, 2),
    ],
    ids=str,
)
def test_a_triangle_has_its_order_of_diversity(protocol, code, order):
    assert slope("triangle", protocol, 8, code) == pytest.approx(order, abs=0.45)


@pytest.mark.parametrize("kind", ["routing", "amplify"])
@pytest.mark.parametrize("relays", [1, 2])
def test_max_min_selection_has_the_diversity_of_all_relays(kind, relays):
    topology, protocol = (
        {"kind": "two_way", "arrays": {"R": relays}},
        {"kind": kind, "selection": "max_min"},
    )
    assert slope(topology, protocol, 11, NR, flows=ONE_WAY) == pytest.approx(relays, abs=0.45)


@pytest.mark.parametrize("traffic", [None, {"arrivals": "saturated", "slots": 400, "warm_up": 8}])
@pytest.mark.parametrize(("kind", "flows"), [("routing", ONE_WAY), ("xor", None)])
def test_max_min_selection_minds_the_way_out(kind, flows, traffic):
    def per(relays, selection):
        topology = {"kind": "two_way", "arrays": {"R": relays}}
        keys = {"channel": "rayleigh", "flows": flows, "traffic": traffic, "packets": 6000}
        return rows(topology, {"kind": kind, "selection": selection}, 13, CHECKED, **keys)["total"]

    if flows:
        assert_within_interval(per(2, "max_min"), "per", per(1, "max_min")["per"] ** 2)
    else:  # both ways use both links of the member
        assert per(3, "max_min")["per_high"] < per(3, "first")["per_low"] / 4


@pytest.mark.parametrize("retries", [1, 2])
def test_harq_adds_up_the_snrs_of_its_tries(retries):
    traffic = {"arrivals": "saturated", "retries": retries, "slots": 300, "warm_up": 9}
    row = rows("link", {"combining": "chase"}, 0, CHECKED, traffic=traffic)["total"]
    noise = np.random.default_rng(0).normal(0, math.sqrt(0.5), (1 + retries, 40_000, 48))
    fails = (np.cumsum(1 + noise, axis=0) < 0).any(axis=2)
    assert_within_interval(row, "per", fails.all(axis=0).mean())


@pytest.mark.parametrize("code", [NR, TURBO], ids=["nr", "turbo"])
def test_new_parity_beats_a_repeat_which_beats_forgetting(code):
    traffic = {"arrivals": "saturated", "retries": 3, "slots": 120, "warm_up": 8}
    keys = {"traffic": traffic, "modulation": "16qam", "channel": "rayleigh", "packets": 1}
    none, chase, incremental = (
        rows("link", {"combining": c}, 3, code | {"n": 132}, **keys)["total"]
        for c in ("none", "chase", "incremental")
    )
    assert none["throughput_high"] < chase["throughput_low"]
    assert chase["throughput_high"] < incremental["throughput_low"]


def test_under_traffic_a_destination_that_overhears_spares_the_relay():
    traffic = {"arrivals": "saturated", "access": "max_weight", "slots": 60, "warm_up": 4}
    row = rows("triangle", {"combining": "chase"}, 40, CHECKED, traffic=traffic, packets=1)["total"]
    assert row["throughput"] == pytest.approx(32 / 48)


@pytest.mark.parametrize("combining", ["chase", "incremental"])
def test_adaptation_counts_on_the_overheard_copy(combining):
    topology = {"kind": "triangle", "links": [{"between": ["A", "B"], "gain_db": -7}]}
    keys = {"link_adaptation": True, "code": None, "snr": 12}
    alone, helped = (
        model(topology, {"combining": c}, **keys).protocol for c in ("none", combining)
    )
    assert helped.compiled_plan.slot_symbols[0] == alone.compiled_plan.slot_symbols[0]
    assert helped.compiled_plan.slot_symbols[1] < 0.97 * alone.compiled_plan.slot_symbols[1]
    assert rows(topology, {"combining": combining}, packets=300, **keys)["total"]["per_low"] < 0.01


def test_the_capacity_of_a_triangle_is_that_of_decode_and_forward():
    topology = {"kind": "triangle", "links": [{"between": ["A", "B"], "gain_db": -10}]}
    row = rows(topology, {"combining": "incremental"}, 20, NR, method="capacity")["total"]
    hop, direct = math.log2(101), math.log2(11)
    assert row["throughput"] == pytest.approx(1 / (1 / hop + (1 - direct / hop) / hop), rel=1e-5)


@pytest.mark.parametrize(("kind", "words"), [("routing", "nr or turbo"), ("amplify", "Use chase")])
def test_incremental_redundancy_needs_parity(kind, words):
    with pytest.raises(netsim.InputError, match=words):
        rows("triangle", {"kind": kind, "combining": "incremental"})
