"""Importance sampling, against closed forms and plain sampling."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.integrate import quad

import netsim
from netsim.campaign.counts import Ratio
from netsim.report.results.intervals import weighted_interval
from netsim.report.results.rows import to_rows
from tests.netsim.build import CHECKED, assert_within_interval, chain, experiment, model, q, rows
from tests.netsim.protocols.test_closed_forms import mrc_ber
from tests.netsim.report.samples import result

ONE_WAY = [{"from": "A", "to": "B"}]
RARE = {"channel": "rayleigh", "sampling": "importance"}
BOUND = RARE | {"method": "outage_bound", "bound_input": "gaussian", "flows": ONE_WAY}


def relays(count):
    return {"kind": "two_way", "arrays": {"R": count}}, {"selection": "max_min"}


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_the_ber_of_deep_fades_matches_the_closed_form(antennas):
    topology = {"kind": "link", "nodes": {"B": {"antennas": antennas}}}
    row = rows(topology, "direct", 35, packets=60_000, **RARE)["total"]
    assert_within_interval(row, "ber", mrc_ber(10**3.5, antennas))
    assert row["packet_errors"] > 0.02 * row["packets"]
    assert row["throughput"] == pytest.approx(1 - row["per"])


def test_the_intervals_cover_the_closed_form_of_selection():
    bound = experiment(model(*relays(4), 25, CHECKED, **BOUND))
    expected, covered = (1 - math.exp(-2 / 10**2.5)) ** 4, 0
    for seed in range(200):
        ratios = bound.run(25, 5000, np.random.default_rng(seed)).ratios
        low, high = weighted_interval(ratios["total", "weighted_outage"])
        covered += low < expected < high
    assert covered >= 190 - 3 * math.sqrt(200 * 0.05 * 0.95)


def test_an_outage_under_one_in_a_billion_from_bits_matches_numerical_integration():
    def failing(snr):
        """The packet error rate at the best relay's weaker link, times that link's density."""
        below = -math.expm1(-2 * snr / 10**3.2)
        return (1 - (1 - q(math.sqrt(2 * snr))) ** 32) * 4 * below**3 * (1 - below) * 2 / 10**3.2

    row = rows(*relays(4), 32, CHECKED, flows=ONE_WAY, packets=300_000, **RARE)["total"]
    assert_within_interval(row, "outage", quad(failing, 0, 40, epsabs=0)[0])
    assert row["outage"] < 1e-9
    assert not row["warning"]


@pytest.mark.parametrize(
    ("topology", "kind", "channel", "esn0_db"),
    [
        ("two_way", "plnc", "rayleigh", 22),
        ("two_way", "amplify", {"fading": "nakagami", "m": 2}, 17),
        (chain(3), "xor", {"fading": "rician", "k_db": 5}, 20),
        ("multi_way", "xor", "rayleigh", 14),
    ],
    ids=str,
)
def test_it_agrees_with_plain_sampling_where_both_reach(topology, kind, channel, esn0_db):
    plain, weighted = (
        rows(topology, kind, esn0_db, CHECKED, channel=channel, sampling=sampling, packets=30_000)[
            "total"
        ]
        for sampling in ("plain", "importance")
    )
    widths = (row["per_high"] - row["per_low"] for row in (plain, weighted))
    assert abs(plain["per"] - weighted["per"]) < math.hypot(*widths) < 0.7 * plain["per"]


def test_weights_too_uneven_to_trust_are_marked():
    errors = np.array([1.0] * 99 + [0])
    ratios = {"outage": Ratio.of(errors, 1)}
    for heaviest, marked in ((2e-6, False), (1e-3, True)):
        weights = np.append(heaviest, np.full(99, 1e-6))
        (row,) = to_rows(
            [result("x", 0, ratios | {"weighted_outage": Ratio.of(weights * errors, 1)})]
        )
        assert (row["warning"] or "").startswith("uneven") == marked


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"channel": None}, "block fading"), ({"traffic": {"load": 0.1}}, "queues")],
)
def test_it_is_refused_without_fades_to_weigh(changes, words):
    with pytest.raises(netsim.InputError, match=words):
        rows("link", "direct", **RARE | changes)


ANTENNAS = {"kind": "two_way", "nodes": {node: {"antennas": 2} for node in "ABR"}}


def rayleigh_per(snr):
    """Of 32 uncoded BPSK bits over one Rayleigh link."""
    return quad(lambda x: (1 - (1 - q(math.sqrt(2 * x))) ** 32) * math.exp(-x / snr) / snr, 0, 40)[
        0
    ]


def test_zero_forcing_fails_where_the_channel_matrix_is_ill_conditioned():
    """Plain sampling gave 1.6e-4, where deep fades of whole links explain only 1e-7."""
    given = yaml.safe_load((Path(__file__).parents[1] / "numbers/importance_zf.yaml").read_text())
    given |= given.pop("compare")["importance"] | {"stop": {"errors": 6000, "packets": 3 * 10**5}}
    assert_within_interval(netsim.run(given, workers=1)[0], "per", 1.6e-4)


def test_rare_erasures_are_drawn():
    link = {"between": ["A", "B"], "delivery": 0.9999}
    topology = {"links": [link], "nodes": {"B": {"antennas": 2}}}
    row = rows(topology, "direct", 50, CHECKED, flows=ONE_WAY, **RARE)["total"]
    assert_within_interval(row, "per", 1e-4)


def test_fades_below_a_weak_interferer_are_drawn():
    """In phase and without noise, a BPSK frame fails just if the interferer is the stronger."""
    links = [["A", "B"], ["C", "D"], {"between": ["C", "B"], "gain_db": -40}]
    keys = RARE | {"channel": {"fading": "rayleigh", "phase": "aligned"}, "packets": 20_000}
    flows = [*ONE_WAY, {"from": "C", "to": "D"}]
    row = rows({"links": links}, "routing", 100, flows=flows, **keys)["flow:A->B"]
    assert_within_interval(row, "per", 1 / (1 + 1e4))


def test_a_link_has_less_diversity_towards_its_end_with_fewer_antennas():
    topology = {"kind": "link", "nodes": {"B": {"antennas": 3}}}
    flows = [*ONE_WAY, {"from": "B", "to": "A"}]
    row = rows(topology, "direct", 50, flows=flows, packets=10_000, **RARE)["flow:B->A"]
    assert_within_interval(row, "per", rayleigh_per(1e5))


@pytest.mark.parametrize(
    ("topology", "protocol", "esn0_db", "keys"),
    [
        ("two_way", {}, 30, {"channel": {"fading": "rician", "k_db": 10}}),
        (ANTENNAS, {"receiver": "zf", "space_time": "alamouti"}, 19, {}),
        (ANTENNAS, {"receiver": "mmse"}, 26, {"frame": {"pilots": 2}}),
        (ANTENNAS, {"receiver": "zf"}, 50, {"channel": {"fading": "rayleigh", "phase": "aligned"}}),
    ],
    ids=["singular fades", "alamouti", "pilots", "aligned"],
)
def test_it_agrees_with_plain_sampling_on_superposed_frames(topology, protocol, esn0_db, keys):
    given = topology, protocol | {"kind": "plnc"}, esn0_db, CHECKED
    keys = {"channel": "rayleigh", "modulation": "qpsk", "packets": 30_000} | keys
    plain, weighted = (rows(*given, sampling=s, **keys)["total"] for s in ("plain", "importance"))
    widths = (row["per_high"] - row["per_low"] for row in (plain, weighted))
    assert abs(plain["per"] - weighted["per"]) < math.hypot(*widths) < 0.7 * plain["per"]


def test_a_cause_that_cannot_be_drawn_is_named_and_sampling_stays_plain():
    protocol = {"kind": "plnc", "space_time": "alamouti_precoded"}
    with pytest.warns(netsim.InputWarning, match="the fades that the precoder multiplies"):
        row = rows(ANTENNAS, protocol, 5, packets=200, **RARE)["total"]
    assert row["per"] == row["packet_errors"] / row["packets"] > 0
