import numpy as np
import pytest
from scipy import integrate

from phy.analysis.capacity import bpsk_capacity


@pytest.mark.parametrize("esn0_db", [-40, -20, -7.3, 0, 3.3, 8, 12])
def test_capacity_is_the_entropy_of_the_output_less_that_of_the_noise(esn0_db):
    esn0 = 10 ** (esn0_db / 10)
    amplitude = np.sqrt(2 * esn0)

    def entropy_density(y):
        p = np.exp(-((y - np.array([amplitude, -amplitude])) ** 2) / 2).mean() / np.sqrt(2 * np.pi)
        return -p * np.log2(p)

    output = 2 * integrate.quad(entropy_density, 0, amplitude + 12, epsabs=1e-13, epsrel=1e-13)[0]
    assert bpsk_capacity(esn0) == pytest.approx(output - np.log2(2 * np.pi * np.e) / 2, rel=1e-6)


def test_rate_one_half_needs_the_textbook_0_187_db():
    assert bpsk_capacity(0.5 * 10**0.0187) == pytest.approx(0.5, abs=1e-4)


def test_capacity_rises_from_zero_to_one():
    capacity = bpsk_capacity([0, *np.geomspace(1e-12, 1e7, 20_000), np.inf])
    assert (capacity[0], capacity[-1]) == (0, 1)
    assert (np.diff(capacity) >= 0).all()


@pytest.mark.parametrize("esn0", [-3, np.nan])
def test_a_value_that_is_no_ratio_is_refused(esn0):
    with pytest.raises(ValueError, match="0 or more"):
        bpsk_capacity(esn0)
