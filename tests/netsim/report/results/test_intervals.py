import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from netsim.campaign.counts import Ratio
from netsim.report.results.intervals import mean_interval, rate_interval
from netsim.report.results.rows import to_rows
from tests.netsim.report.samples import result

TRIALS = 1500
LEAST_COVERAGE = 0.95 - 3 * np.sqrt(0.95 * 0.05 / TRIALS)


@pytest.mark.parametrize(("errors", "trials"), [(0, 1), (0, 50), (1, 2), (3, 1000), (50, 50)])
def test_single_trials_give_the_clopper_pearson_interval(errors, trials):
    exact = stats.binomtest(errors, trials).proportion_ci()
    assert rate_interval(Ratio.of(np.arange(trials) < errors, 1)) == pytest.approx(tuple(exact))


@given(st.lists(st.integers(0, 20), min_size=1, max_size=30), st.sampled_from([None, 1, 5]))
def test_an_interval_is_never_narrower_than_the_binomial_one(errors, burst):
    exact = stats.binomtest(sum(errors), 20 * len(errors)).proportion_ci()
    low, high = rate_interval(Ratio.of(errors, 20), burst)
    assert 0 <= low <= exact.low + 1e-9
    assert exact.high - 1e-9 <= high <= 1


def test_many_independent_bit_errors_give_nearly_the_binomial_interval():
    errors = np.random.default_rng(1).binomial(1000, 1e-3, 2000)
    exact = stats.binomtest(int(errors.sum()), 2_000_000).proportion_ci()
    low, high = rate_interval(Ratio.of(errors, 1000))
    assert high - low < 1.1 * (exact.high - exact.low)


# Bit errors in a failed frame of 1000 bits, and their mean.
BURSTS = {
    "half the frame": (lambda rng, n: rng.binomial(1000, 0.5, n), 500),
    "geometric": (lambda rng, n: rng.geometric(1 / 40, n), 40),
    "mostly short": (lambda rng, n: np.where(rng.random(n) < 0.3, 100, 10), 37),
}


@pytest.mark.parametrize("burst", BURSTS)
@pytest.mark.parametrize(
    ("frames", "failure"), [(1000, 0.001), (1000, 0.005), (1000, 0.03), (400, 0.25), (4, 0.5)]
)
def test_ber_intervals_cover_the_truth_when_errors_come_in_bursts(burst, frames, failure):
    rng, (draw, mean) = np.random.default_rng(2), BURSTS[burst]
    covered = 0
    for _ in range(TRIALS):
        low, high = rate_interval(
            Ratio.of(draw(rng, frames) * (rng.random(frames) < failure), 1000)
        )
        covered += low <= failure * mean / 1000 <= high
    assert covered / TRIALS >= LEAST_COVERAGE


@pytest.mark.parametrize(("replicas", "failure"), [(3, 0.2), (30, 0.02), (300, 0.1), (20, 0.97)])
def test_per_intervals_cover_the_truth_when_one_error_spoils_the_rest_of_a_chain(replicas, failure):
    rng, covered = np.random.default_rng(3), 0
    for _ in range(TRIALS):
        lost = rng.integers(0, 65, replicas) * (rng.random(replicas) < failure)
        low, high = rate_interval(Ratio.of(lost, 64))
        covered += low <= failure / 2 <= high
    assert covered / TRIALS >= LEAST_COVERAGE


def test_intervals_cover_the_truth_when_a_run_stops_at_its_error_limit():
    rng, covered = np.random.default_rng(4), 0
    for _ in range(TRIALS):
        frames = 100 + rng.negative_binomial(100, 0.05)
        errors = np.pad(rng.geometric(1 / 40, 100), (0, frames - 100))
        low, high = rate_interval(Ratio.of(errors, 1000))
        covered += low <= 0.05 * 40 / 1000 <= high
    assert LEAST_COVERAGE <= covered / TRIALS < 0.99


def test_no_errors_bound_ber_by_the_packets_and_not_by_the_bits():
    clean = np.zeros(1000)
    (row,) = to_rows([result("a", 0, {"per": Ratio.of(clean, 1), "ber": Ratio.of(clean, 4000)})])
    assert row["ber_low"] == row["ber"] == 0
    assert row["ber_high"] == pytest.approx(1 - 0.025 ** (1 / 1000))


@pytest.mark.parametrize(("lost", "bursts"), [(1, 6400), (64, 100), (None, 100)])
def test_a_point_without_errors_assumes_the_bursts_of_the_snr_below_it(lost, bursts):
    results = [result("a", 5, {"per": Ratio.of(np.zeros(100), 64)})]
    if lost:
        results.append(result("a", 0, {"per": Ratio.of(lost * (np.arange(500) < 20), 64)}))
    assert to_rows(results)[0]["per_high"] == pytest.approx(1 - 0.025 ** (1 / bursts))


def test_a_mean_gets_students_interval():
    values = [3.0, 4.5, 5.0, 3.5]
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert mean_interval(Ratio.of(values, 1)) == pytest.approx(tuple(expected))
    assert mean_interval(Ratio.of([3.0], 1)) is None


def test_a_mean_over_replicas_of_unequal_size_covers_the_truth():
    rng, covered = np.random.default_rng(5), 0
    for _ in range(TRIALS):
        packets = rng.poisson(50, 8)
        low, high = mean_interval(Ratio.of(packets * rng.normal(5, 1, 8), packets))
        covered += low <= 5 <= high
    assert covered / TRIALS >= LEAST_COVERAGE
