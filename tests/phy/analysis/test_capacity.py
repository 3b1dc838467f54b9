"""The capacities of BPSK and QAM, against integrals and published values."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats

from phy.analysis.capacity import bit_capacity, bpsk_capacity
from phy.modem.constellation import BITS_PER_SYMBOL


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
    with pytest.raises(ValueError, match="0 or more"):
        bit_capacity("16qam", esn0)


@pytest.mark.parametrize(("modulation", "bits"), BITS_PER_SYMBOL.items())
def test_bit_capacity_equals_the_reference_table(reference, modulation, bits):
    with open(reference / "nr" / "bicm_capacity.csv") as file:
        rows = list(csv.DictReader(file))
    column = f"qam{2**bits}" if bits > 2 else modulation
    esn0_db, expected = np.array([[row["esn0_db"], row[column]] for row in rows], float).T
    np.testing.assert_allclose(bit_capacity(modulation, 10 ** (esn0_db / 10)), expected, atol=6e-5)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize("unit", [0.003, 0.1, 0.4, 1, 2, 4, 6.5])
def test_bit_capacity_and_its_gap_to_saturation_equal_a_fine_integral(modulation, unit):
    bits = BITS_PER_SYMBOL[modulation] // 2
    rank = np.arange(2**bits)
    levels, labels = unit * (2 * rank + 1 - 2**bits), rank ^ rank >> 1
    y, step = np.linspace(levels[0] - 10, levels[-1] + 10, 8001, retstep=True)
    densities = stats.norm.pdf(y - levels[:, None]) / 2**bits + 1e-200
    gap = 0
    for bit, value in np.ndindex(bits, 2):
        chosen = labels >> bit & 1 == value
        own, other = densities[chosen].sum(axis=0), densities[~chosen].sum(axis=0)
        gap += 2 * step * own @ np.log1p(other / own) / np.log(2)
    found = bit_capacity(modulation, np.mean(levels**2))
    assert found == pytest.approx(2 * bits - gap, rel=1e-4)
    assert 2 * bits - found == pytest.approx(gap, rel=1e-4, abs=0)


@pytest.mark.parametrize(("modulation", "bits"), BITS_PER_SYMBOL.items())
def test_bit_capacity_rises_from_zero_to_the_bits_of_a_symbol(modulation, bits):
    capacity = bit_capacity(modulation, [0, *np.geomspace(1e-12, 1e7, 20_000), np.inf])
    assert (capacity[0], capacity[-1]) == (0, bits)
    assert (np.diff(capacity) >= 0).all()


def test_capacities_do_not_import_numba():
    script = "import sys, phy.analysis.capacity; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
