"""Clarke's process against its closed forms. Times are in Doppler periods."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import j0

from phy.channel.clarke import ClarkeProcesses


def keys(rows, paths, seed=0):
    return np.random.default_rng(seed).integers(0, 2**64, (rows, paths), np.uint64)


def assert_mean(samples, expected):
    """The independent `samples` average to `expected`, within four standard errors."""
    assert abs(samples.mean() - expected) < 4 * samples.std() / math.sqrt(samples.size)


def marcum_q(a, b):
    return stats.ncx2.sf(b**2, 2, a**2)


# Times in the first segment, at its end, in mid-blend, across a later join, and before 0.
@pytest.mark.parametrize("start", [0.0, 7.9, 20.0, 1e6 + 15.9, -32.05])
def test_the_autocorrelation_is_the_bessel_function_wherever_the_run_starts(start):
    processes = ClarkeProcesses(keys(1, 20_000), doppler=1)
    first = processes.at(start)
    for lag in (0, 0.02, 0.1, 0.25, 0.383, 0.61, 1, 2):
        later = processes.at(start + lag)
        rho = j0(2 * math.pi * lag)
        assert_mean((later * first.conj()).real, rho)
        if lag:  # this shows a small change far more sharply than the correlation does
            assert_mean(abs(later - first) ** 2, 2 * (1 - rho))
        assert_mean(abs(later * first) ** 2, 1 + rho**2)


@pytest.mark.parametrize("time", [0.0, 0.7, 500.3])
def test_the_power_is_exponential_down_to_deep_fades(time):
    powers = abs(ClarkeProcesses(keys(100, 1000), doppler=1).at(time)) ** 2
    for level in (1e-3, 0.1, 1, 4):
        assert_mean(powers < level, -math.expm1(-level))


@pytest.mark.parametrize("step", [0.01, 0.1])
def test_levels_are_crossed_at_the_rate_of_rice_less_the_fades_between_samples(step):
    processes = ClarkeProcesses(keys(1, 200), doppler=step, cached=True)
    powers = abs(np.concatenate([processes.at(slot) for slot in range(5000)])) ** 2
    rho = j0(2 * math.pi * step)
    for level in (0.01, 0.1, 0.5, 1):
        a = math.sqrt(2 * level / (1 - rho**2))
        rate = math.exp(-level) * (marcum_q(a, rho * a) - marcum_q(rho * a, a))
        assert_mean(((powers[:-1] >= level) & (powers[1:] < level)).mean(axis=0), rate)
        if step == 0.01:
            rice = math.sqrt(2 * math.pi * level) * math.exp(-level)
            assert rate == pytest.approx(step * rice, rel=0.02)


def test_one_long_record_has_the_mean_power_of_all():
    processes = ClarkeProcesses(keys(1, 20), doppler=1.7, cached=True)
    powers = abs(np.concatenate([processes.at(slot) for slot in range(4000)])) ** 2
    assert abs(powers.mean(axis=0) - 1).max() < 0.1  # a fixed sum of 64 paths would stray by 0.3


def test_a_value_depends_on_the_key_and_the_time_alone():
    rows = 5
    plain, cached = (ClarkeProcesses(keys(rows, 3), 0.5, cached) for cached in (False, True))
    rng = np.random.default_rng(1)
    times = np.zeros(rows)
    for _ in range(200):
        times += rng.normal(1, 20, rows)
        together = cached.at(times)
        row = rng.integers(rows)
        assert np.array_equal(together, plain.at(times))
        assert np.array_equal(together[row], plain.at(times[row])[row])
        for processes in (plain, cached):
            assert np.array_equal(together[[row]], processes.at(times[row], slice(row, row + 1)))


def test_without_a_doppler_shift_nothing_changes():
    processes = ClarkeProcesses(keys(2, 2), doppler=0)
    assert np.array_equal(processes.at(0), processes.at(1e12))
