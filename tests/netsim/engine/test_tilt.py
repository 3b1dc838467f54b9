"""Importance sampling, against closed forms and plain sampling."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import netsim
from netsim.campaign.counts import Ratio
from netsim.report.intervals import weighted_interval
from netsim.report.rows import to_rows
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
    row = rows(topology, "direct", 35, packets=20_000, **RARE)["total"]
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

    row = rows(*relays(4), 32, CHECKED, flows=ONE_WAY, packets=100_000, **RARE)["total"]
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
    plain, tilted = (
        rows(topology, kind, esn0_db, CHECKED, channel=channel, sampling=sampling, packets=30_000)[
            "total"
        ]
        for sampling in ("plain", "importance")
    )
    widths = (row["per_high"] - row["per_low"] for row in (plain, tilted))
    assert abs(plain["per"] - tilted["per"]) < math.hypot(*widths) < 0.7 * plain["per"]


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
