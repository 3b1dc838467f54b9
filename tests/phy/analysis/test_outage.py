"""The outage bounds of the multi-way relay of Iscan, Latif and Hausl."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

from phy.analysis.capacity import bpsk_capacity
from phy.analysis.outage import flow_outages, link_outage

SYMBOLS = {"direct": (2200, 0), "routing": (1650, 550), "xor": (1650, 1650), "jncc": (1650, 1650)}
CHECK_VALUES = {
    10: (0.234, 0.194, 0.113, 0.0466),
    15: (0.0809, 0.0623, 0.0147, 0.00573),
    20: (0.0263, 0.0196, 0.0016, 0.000608),
    # That program counted 5.6e-5 for jncc, off its own slope of −2; this is its 20 dB value / 10.
    25: (0.00828, 0.00611, 0.000163, 6.08e-5),
}


def fading_outage(scheme, esn0_db, symbols, relay_symbols, draws=100_000):
    """Return the paper's outage probability and its standard error, by importance sampling."""
    rng = np.random.default_rng(esn0_db)
    means = 10 ** ((esn0_db + np.repeat([0, 8.39], 3)) / 10)
    esn0 = rng.exponential(np.where(rng.random((draws, 6)) < 0.3, 1.5, means))
    true, deep = np.exp(-esn0 / means) / means, np.exp(-esn0 / 1.5) / 1.5
    weights = (true / (0.7 * true + 0.3 * deep)).prod(axis=1)
    direct = esn0[:, [[0, 0, 1], [0, 0, 2], [1, 2, 0]]]
    failed = flow_outages(scheme, direct, esn0[:, 3:], 1500, symbols, relay_symbols)
    samples = weights * failed.any(axis=(1, 2))
    return samples.mean(), samples.std() / draws**0.5


@pytest.mark.parametrize("esn0_db", CHECK_VALUES)
def test_bounds_match_an_independent_program(esn0_db):
    for scheme, expected in zip(SYMBOLS, CHECK_VALUES[esn0_db], strict=True):
        outage, error = fading_outage(scheme, esn0_db, *SYMBOLS[scheme])
        assert abs(outage - expected) < max(0.05 * expected, 3 * error), scheme


@pytest.mark.parametrize(
    ("scheme", "symbols", "diversity"),
    [
        ("direct", (2200, 0), 1),
        ("routing", (1650, 550), 1),
        ("xor", (1650, 1650), 2),
        ("jncc", (1650, 1650), 2),
        ("jncc", (1650, 900), 1),  # a sum rate of 0.77
    ],
)
def test_only_network_codes_below_a_sum_rate_of_three_quarters_gain_diversity(
    scheme, symbols, diversity
):
    low, high = (fading_outage(scheme, esn0_db, *symbols)[0] for esn0_db in (25, 35))
    assert np.log10(low / high) == pytest.approx(diversity, abs=0.1)


def test_a_rayleigh_link_fails_as_the_closed_form_says():
    expected = 1 - np.exp(-brentq(lambda esn0: bpsk_capacity(esn0) - 0.5, 0, 9) / 4)
    outage = link_outage(np.random.default_rng(0).exponential(4, 100_000), 500, 1000).mean()
    assert abs(outage - expected) < 4 * (expected / 100_000) ** 0.5


@pytest.mark.parametrize("terminals", [2, 3, 4, 8])
def test_joint_decoding_needs_one_inequality_for_each_set_of_sources(terminals):
    rng, k = np.random.default_rng(terminals), 100
    direct = rng.exponential(terminals / 2, (300, terminals, terminals))
    relay = rng.exponential(15, (300, terminals))
    heard, capacity = 130 * bpsk_capacity(direct)[:, :, 0], bpsk_capacity(relay)
    works = (130 * capacity >= k).all(axis=1)
    for size in range(1, terminals):
        for sources in itertools.combinations(range(1, terminals), size):
            works &= size * k <= heard[:, sources].sum(axis=1) + 70 * capacity[:, 0]
    works |= (heard[:, 1:] >= k).all(axis=1)
    assert 0 < works.sum() < 300
    assert np.array_equal(~flow_outages("jncc", direct, relay, k, 130, 70)[:, :, 0].any(1), works)


@pytest.mark.parametrize(
    ("scheme", "dead_links", "deaf_to", "failing"),
    [
        ("direct", [(0, 1)], [], [(0, 1)]),
        ("routing", [(0, 1), (2, 1)], [2], [(2, 1)]),
        ("xor", [(0, 1)], [], []),
        ("xor", [(0, 1)], [2], [(0, 1)]),
        ("xor", [(0, 1), (2, 1), (0, 2)], [], [(0, 1), (2, 1)]),
    ],
)
def test_flows_are_indexed_by_source_then_destination(scheme, dead_links, deaf_to, failing):
    direct, relay = np.full((1, 3, 3), 99.0), np.full((1, 3), 99.0)
    direct[0][*zip(*dead_links, strict=True)] = relay[0, deaf_to] = 0
    failed = flow_outages(scheme, direct, relay, 100, 110, 110)[0]
    assert [tuple(flow) for flow in np.argwhere(failed)] == failing


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="direct, routing, xor, jncc"):
        flow_outages("plnc", np.ones((1, 3, 3)), np.ones((1, 3)), 1, 2, 2)
    with pytest.raises(ValueError, match="shapes"):
        flow_outages("xor", np.ones((1, 3, 3)), np.ones((1, 2)), 1, 2, 2)
