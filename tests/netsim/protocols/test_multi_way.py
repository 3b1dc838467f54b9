import math

import pytest

import netsim
from tests.netsim.build import CHECKED, assert_within_interval, counts, model, rows, scenario

SCHEMES = ("direct", "routing", "xor", "jncc")
CHECK_TABLE = {
    10: (0.234, 0.194, 0.113, 0.0466),
    15: (0.0809, 0.0623, 0.0147, 0.00573),
    20: (0.0263, 0.0196, 0.0016, 0.000608),
}


def paper(kind, esn0_db, k=1500, **rest):
    code = {"kind": "turbo", "k": k, "n": round(k * (22 / 15 if kind == "direct" else 1.1))}
    return rows("multi_way", kind, esn0_db, code, channel="rayleigh", **rest)


def bound(kind, esn0_db, errors=3000):
    return paper(kind, esn0_db, method="outage_bound", errors=errors, packets=10**9)["total"]


@pytest.mark.parametrize("kind", SCHEMES)
def test_every_scheme_of_the_paper_takes_6600_symbols(kind):
    code = {"kind": "turbo", "k": 1500, "n": 2200 if kind == "direct" else 1650}
    assert sum(model("multi_way", kind, code=code).protocol.compiled_plan.slot_symbols) == 6600


@pytest.mark.parametrize("kind", SCHEMES)
def test_the_bounds_match_the_check_table_and_have_the_papers_slopes(kind):
    measured = {db: bound(kind, db, 3000 if db < 20 else 1000) for db in CHECK_TABLE}
    for esn0_db, row in measured.items():
        expected = CHECK_TABLE[esn0_db][SCHEMES.index(kind)]
        assert row["outage_low"] / 1.05 < expected < row["outage_high"] * 1.05
        assert row["source"] == "bound"
    slope = math.log10(measured[20]["outage"] / measured[15]["outage"]) / 0.5
    assert slope == pytest.approx(-1 if kind in ("direct", "routing") else -2, abs=0.2)


def test_no_scheme_beats_its_bound_and_jncc_beats_the_bound_of_xor():
    results = {
        kind: paper(kind, 10, packets=9000 if kind != "jncc" else 30_000) for kind in SCHEMES
    }
    for kind, expected in zip(SCHEMES, CHECK_TABLE[10], strict=True):
        assert expected < results[kind]["total"]["outage_high"]
        assert results[kind]["total"]["outage_low"] < bound(kind, 10 - 1.7, 20_000)["outage"]
    joint = results["jncc"]
    assert joint["total"]["outage_high"] < CHECK_TABLE[10][2]
    flows = [row for scope, row in joint.items() if scope.startswith("flow:")]
    assert len(flows) == 6
    for row in flows:
        assert_within_interval(row, "ber", joint["total"]["ber"])


@pytest.mark.parametrize("terminals", [2, 5, 8])
@pytest.mark.parametrize("kind", SCHEMES[1:])
def test_the_relay_makes_up_for_a_dead_link(kind, terminals):
    dead = {"between": ["A", "B"], "gain_db": -150}
    topology = {"kind": "multi_way", "terminals": terminals, "links": [dead]}
    code = {"kind": "turbo", "k": 100, "n": 200}
    measured = counts(model(topology, {"kind": kind, "relay_symbols": 230}, code=code))
    assert measured["total", "per"].y == 2 * terminals * (terminals - 1)
    assert measured["total", "per"].x == 0


@pytest.mark.parametrize("kind", SCHEMES[1:])
def test_a_relay_that_failed_stays_silent_and_does_no_harm(kind):
    deaf = [{"between": [name, "R"], "gain_db": -30} for name in "ABC"]
    topology = {"kind": "multi_way", "links": deaf, "nodes": {"R": {"power_db": 50}}}
    code = {"kind": "turbo", "k": 100, "n": 200}
    measured = counts(model(topology, kind, 6, code), replicas=20)
    assert measured["node:R", "per"].x == measured["node:R", "per"].y
    assert measured["total", "per"].x == 0


def test_outer_iterations_lower_the_ber():
    code = {"kind": "turbo", "k": 600, "n": 660}
    bers = [
        rows("multi_way", "jncc", 0.5, code, decoder={"outer_iterations": count}, packets=1000)[
            "total"
        ]
        for count in (0, 1, 4)
    ]
    assert bers[0]["ber_low"] > bers[1]["ber_high"]
    assert bers[1]["ber_low"] > bers[2]["ber_high"]


def test_the_bound_of_a_link_and_of_a_two_way_relay_has_a_closed_form():
    needed = 10 ** (-2.823 / 10)  # the Es/N0 at which BPSK carries half a bit
    for topology, kind, links in (("link", "direct", 1), ("two_way", "plnc", 2)):
        code = {"kind": "turbo", "k": 500, "n": 1000}
        row = rows(
            topology, kind, 5, code, channel="rayleigh", method="outage_bound", packets=10**5
        )
        assert_within_interval(row["total"], "outage", 1 - math.exp(-links * needed / 10**0.5))


def test_turbo_codes_serve_any_topology_and_a_receiver_that_cannot_use_them_says_so():
    code = {"kind": "turbo", "k": 200}
    row = rows("two_way", {"kind": "plnc", "receiver": "s_jcnc"}, 2, code, packets=100)["total"]
    assert row["packet_errors"] == 0
    with pytest.raises(netsim.InputError, match=r"protocol\.receiver cannot work .*s_jcnc"):
        rows("two_way", "plnc", 2, code)


@pytest.mark.parametrize(("topology", "words"), [("two_way", "multi_way"), ("multi_way", "turbo")])
def test_jncc_says_what_it_needs(topology, words):
    with pytest.raises(netsim.InputError, match=words):
        netsim.run(scenario(topology, "jncc", code=CHECKED), workers=1)
