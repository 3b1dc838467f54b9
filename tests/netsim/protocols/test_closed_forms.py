"""Whole runs against formulas, and against the C baseline's table."""

import math
from pathlib import Path

import pytest
from scipy.integrate import dblquad, quad

from tests.netsim.build import (
    CHECKED,
    assert_same_rate,
    assert_within_interval,
    chain,
    link_ber,
    q,
    relay_ber,
    rows,
)

WIDE = {"kind": "none", "k": 500}


def in_series(*rates):
    return (1 - math.prod(1 - 2 * rate for rate in rates)) / 2


def mrc_ber(mean_snr, branches):
    """BPSK over independent Rayleigh branches (Proakis, Digital Communications)."""
    mu = math.sqrt(mean_snr / (1 + mean_snr))
    terms = (math.comb(branches - 1 + i, i) * ((1 + mu) / 2) ** i for i in range(branches))
    return ((1 - mu) / 2) ** branches * sum(terms)


@pytest.mark.parametrize("esn0_db", [0, 4, 7])
def test_uncoded_link_ber_matches_the_closed_form(esn0_db):
    row = rows("link", "direct", esn0_db, WIDE)["total"]
    assert_within_interval(row, "ber", link_ber(esn0_db))


@pytest.mark.parametrize(("esn0_db", "expected"), [(0, 0.10911), (4, 0.017515), (8, 2.6885e-4)])
@pytest.mark.parametrize("receiver", ["s_jcnc", "g_jcnc"])
def test_uncoded_relay_ber_matches_the_closed_form(esn0_db, expected, receiver):
    result = rows("two_way", {"kind": "plnc", "receiver": receiver}, esn0_db, WIDE, packets=6000)
    assert relay_ber(esn0_db) == pytest.approx(expected, rel=1e-4)
    assert_within_interval(result["node:R"], "ber", expected)
    assert_within_interval(result["total"], "ber", in_series(expected, link_ber(esn0_db)))


def test_an_ideal_broadcast_adds_no_errors():
    result = rows("two_way", {"kind": "plnc", "broadcast": "ideal"}, 2, WIDE)
    assert result["total"]["bit_errors"] == 2 * result["node:R"]["bit_errors"] > 0


@pytest.mark.parametrize(("kind", "links"), [("routing", 2), ("xor", 3)])
def test_errors_of_decoded_hops_add_up(kind, links):
    row = rows("two_way", kind, 3, WIDE)["total"]
    assert_within_interval(row, "ber", in_series(*[link_ber(3)] * links))


@pytest.mark.parametrize(("kind", "expected"), [("routing", 1 / 2), ("xor", 2 / 3), ("plnc", 1)])
def test_error_free_throughput_of_a_two_way_relay(kind, expected):
    assert rows("two_way", kind, packets=10)["total"]["throughput"] == pytest.approx(expected)


def test_a_multicast_packet_counts_once_in_the_total_and_whole_for_each_destination():
    result = rows("butterfly", "plnc", packets=10)
    assert result["total"]["throughput"] == pytest.approx(1)
    assert result["flow:A->D"]["throughput"] == pytest.approx(1 / 2)


def test_gain_power_and_the_unit_of_the_snr_all_count():
    link = {"between": ["A", "B"], "gain_db": -5, "phase_deg": 70}
    topology = {"kind": "link", "links": [link], "nodes": {"A": {"power_db": 2}}}
    row = rows(topology, "direct", {"ebn0_db": 6}, WIDE, modulation="qpsk")["total"]
    assert_within_interval(row, "ber", link_ber(3))
    assert row["esn0_db"] == pytest.approx(9.0103, abs=1e-4)
    assert row["inv_sigma2_db"] == pytest.approx(12.0206, abs=1e-4)


def test_senders_in_quadrature_do_not_disturb_each_other():
    topology = {"kind": "two_way", "links": [{"between": ["B", "R"], "phase_deg": 90}]}
    row = rows(topology, {"kind": "plnc", "receiver": "separate"}, 3, WIDE)["node:R"]
    assert_within_interval(row, "ber", in_series(link_ber(3), link_ber(3)))


def test_the_medium_adds_the_interference_of_a_far_sender():
    links = [["A", "B"], ["C", "D"], {"between": ["C", "B"], "gain_db": -12}]
    flows = [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]
    result = rows({"links": links}, "routing", 4, WIDE, flows=flows)
    scale, stray = math.sqrt(2 * 10**0.4), 10 ** (-12 / 20)
    disturbed = (q(scale * (1 + stray)) + q(scale * (1 - stray))) / 2
    assert_within_interval(result["flow:A->B"], "ber", disturbed)
    assert_within_interval(result["flow:C->D"], "ber", link_ber(4))


@pytest.mark.parametrize("coherence", ["cycle", "symbol"])
@pytest.mark.parametrize(("tx", "rx"), [(1, 1), (1, 2), (2, 1), (2, 2)])
@pytest.mark.filterwarnings("ignore:.*space_time affects no curve")
def test_rayleigh_ber_matches_the_closed_form_for_any_antennas(tx, rx, coherence):
    topology = {"kind": "link", "nodes": {"A": {"antennas": tx}, "B": {"antennas": rx}}}
    protocol = {"kind": "direct", "space_time": "alamouti"}
    channel = {"fading": "rayleigh", "coherence": coherence}
    row = rows(topology, protocol, 3, channel=channel, packets=20_000)["total"]
    assert_within_interval(row, "ber", mrc_ber(10**0.3 / tx, tx * rx))


def test_block_fading_is_the_same_both_ways():
    flows = [{"from": "A", "to": "B"}, {"from": "B", "to": "A"}]
    row = rows("link", "direct", 15, WIDE, channel="rayleigh", flows=flows, packets=20_000)["total"]

    def both_arrive(power):
        return math.exp(-power) * (1 - q(math.sqrt(2 * power * 10**1.5))) ** 1000

    assert_within_interval(row, "outage", 1 - quad(both_arrive, 0, 30, points=[0.1, 0.3, 1])[0])


def test_the_strongest_member_gives_selection_diversity():
    topology = {"kind": "two_way", "arrays": {"R": 2}}
    protocol = {"selection": "strongest", "broadcast": "ideal"}
    row = rows(topology, protocol, 5, channel="rayleigh", packets=40_000)["total"]
    assert_within_interval(row, "ber", 2 * mrc_ber(10**0.5, 1) - mrc_ber(10**0.5 / 2, 1))


def amplified_ber(near, far, noise):
    """At the end whose link has the power `near`."""
    scale = 1 / (near + far + noise)
    return q(math.sqrt(2 * near * scale * far / (noise * (1 + near * scale))))


def test_amplify_matches_its_closed_form():
    topology = {
        "kind": "two_way",
        "links": [{"between": ["B", "R"], "gain_db": -3, "phase_deg": 40}],
    }
    result, weak, noise = rows(topology, "amplify", 8, WIDE), 10**-0.3, 10**-0.8
    assert_within_interval(result["flow:B->A"], "ber", amplified_ber(1, weak, noise))
    assert_within_interval(result["flow:A->B"], "ber", amplified_ber(weak, 1, noise))


def test_amplify_over_rayleigh_fading_matches_numerical_integration():
    def weighted(near, far):
        return math.exp(-near - far) * amplified_ber(near, far, 0.1)

    row = rows("two_way", "amplify", 10, channel="rayleigh", packets=40_000)["total"]
    assert_within_interval(row, "ber", dblquad(weighted, 0, 20, 0, 20, epsabs=1e-5)[0])


def test_a_packet_that_a_silent_relay_withholds_is_scored_as_zeros():
    result = rows(chain(3), {"on_failure": "silent"}, -10, CHECKED)
    assert result["total"]["per"] == 1
    assert_within_interval(result["total"], "ber", 0.5)


@pytest.mark.parametrize("esn0_db", [-50, 200])
@pytest.mark.parametrize("receiver", ["s_jcnc", "g_jcnc"])
def test_extreme_snrs_give_the_obvious_error_rates(esn0_db, receiver):
    code = {"kind": "ldpc", "n": 200, "rate": 0.5}
    row = rows(chain(3), {"kind": "plnc", "receiver": receiver}, esn0_db, code, packets=50)["total"]
    assert row["per"] == (esn0_db < 0)


@pytest.mark.parametrize(
    ("matrix", "receiver", "esn0_db", "iterations", "phase_deg", "errors", "frames"),
    [
        ("irr_1000_188", "s_jcnc", -3.5, 20, 0, 1316, 4000),
        ("irr_1000_188", "g_jcnc", -4.0, 20, 0, 730, 4000),
        ("irr_4000_1000", None, -5.6, 50, 0, 439, 1000),
        ("irr_4000_1000", "s_jcnc", -3.0, 50, 0, 153, 1000),
        ("irr_4000_1000", "g_jcnc", -3.6, 50, 0, 709, 2000),
        ("irr_4000_1000", "g_jcnc", -4.9, 50, 45, 96, 1000),
    ],
)
def test_frame_errors_agree_with_the_c_baseline(
    matrix, receiver, esn0_db, iterations, phase_deg, errors, frames
):
    code = {"kind": "file", "path": Path(__file__).parents[3] / "benchmarks" / f"{matrix}.alist"}
    topology = {"kind": "two_way", "links": [{"between": ["B", "R"], "phase_deg": phase_deg}]}
    setting = (topology, {"kind": "plnc", "receiver": receiver, "broadcast": "ideal"})
    result = rows(
        *(setting if receiver else ("link", "direct")),
        esn0_db,
        code,
        decoder={"iterations": iterations},
        packets=frames,
    )
    row = result["node:R" if receiver else "total"]
    assert_same_rate(row["packet_errors"], row["packets"], errors, frames)


@pytest.mark.filterwarnings("ignore:.*space_time affects no curve")
def test_arrays_antennas_qpsk_and_ofdm_combine():
    def total(antennas):
        nodes = {stage: {"antennas": antennas} for stage in ("R1", "R2", "R3")}
        return rows(
            {"kind": "vaa_chain", "arrays": [3, 3, 2], "nodes": nodes},
            {"kind": "plnc", "space_time": "alamouti"},
            5,
            {"kind": "ldpc", "n": 512, "rate": 0.5},
            modulation="qpsk",
            channel={"ofdm": {"carriers": 64, "taps": 4}},
            packets=1000,
        )["total"]

    assert total(2)["per_high"] < total(1)["per_low"] / 2
