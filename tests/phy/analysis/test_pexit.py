"""Protograph EXIT thresholds and error rates, against known values and Fang et al."""

import numpy as np
import pytest
from scipy.stats import norm

from phy.analysis.pexit import analytical_ber, equivalent_power, threshold_esn0_db
from phy.codes.protograph import Protograph, family

AWGN = np.ones(1)
AR3A = family("ar3a", 0.8)


def threshold_ebn0_db(protograph, power):
    return threshold_esn0_db(protograph, power) - 10 * np.log10(protograph.rate)


def nakagami_power(m, antennas):
    """Draw the equivalent power gains of two senders. `antennas` is (receive, transmit)."""
    gains = np.sqrt(np.random.default_rng(0).gamma(m, 1 / m, (2, 200_000, *antennas)))
    return equivalent_power(*gains)


@pytest.mark.parametrize(
    ("protograph", "known_db"),
    [
        (family("ar3a", 0.5), 0.514),
        (AR3A, 2.28),
        (family("ar4ja", 0.5), 0.625),
        (family("ar4ja", 0.8), 2.414),
        (Protograph([[3, 3]]), 1.10),
    ],
)
def test_awgn_thresholds_match_known_values(protograph, known_db):
    assert threshold_ebn0_db(protograph, AWGN) == pytest.approx(known_db, abs=0.02)


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize(
    ("antennas", "row_db"),
    [
        ((1, 1), (9.125, 5.982, 4.894)),
        ((1, 2), (6.465, 4.528, 3.915)),
        ((2, 2), (1.893, 0.771, 0.381)),
    ],
)
def test_thresholds_match_table_1_of_fang_et_al(antennas, row_db, m):
    threshold = threshold_ebn0_db(AR3A, nakagami_power(m, antennas))
    assert threshold == pytest.approx(row_db[m - 1], abs=0.15)


def test_the_analytical_ber_falls_within_0_3_db_of_the_threshold():
    power = nakagami_power(2, (2, 2))
    threshold = threshold_esn0_db(AR3A, power)
    assert analytical_ber(AR3A, power, threshold - 0.1, 100) > 1e-2
    assert analytical_ber(AR3A, power, threshold + 0.3, 100) < 2e-5


@pytest.mark.parametrize("esn0_db", [-10, 0, 10])
def test_a_repetition_code_has_its_closed_form_ber(esn0_db):
    expected = norm.sf(np.sqrt(4 * 10 ** (esn0_db / 10)))
    ber = analytical_ber(Protograph([[1, 1]]), AWGN, esn0_db, 1)
    assert ber == pytest.approx(expected, rel=0.01, abs=0)


def test_the_ber_stays_finite_at_extreme_snr():
    assert analytical_ber(AR3A, AWGN, -200, 5) == pytest.approx(0.5)
    assert 0 <= analytical_ber(AR3A, AWGN, 200, 5) < 1e-50


def test_a_channel_that_erases_too_much_has_no_threshold():
    with pytest.raises(ValueError, match="does not decode"):
        threshold_esn0_db(AR3A, np.array([0.0, 1.0]))


def test_single_antennas_see_the_weaker_link():
    a, b = np.array([[2j, 0.5, 0], [1, -3, 1]]).reshape(2, 3, 1, 1)
    assert equivalent_power(a, b) == pytest.approx([1, 0.25, 0])


def test_one_sender_splits_its_energy_and_gains_from_receive_antennas():
    assert equivalent_power(np.ones((1, 3, 2))) == pytest.approx([3])
