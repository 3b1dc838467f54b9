import json
import math

import numpy as np
import pytest
from scipy import stats

from netsim.campaign.counts import DELAY_BIN_SLOTS, LLR_BIN_WIDTH, Ratio
from netsim.report.results.columns import COLUMNS
from netsim.report.results.rows import density_rows, to_rows
from tests.netsim.report.samples import link, llr_result, result


def filled(row):
    place = {"variant", "esn0_db", "ebn0_db", "inv_sigma2_db", "scope", "seconds", "source"}
    return {column for column, value in row.items() if value is not None} - place - {"stopped_by"}


def test_a_row_gives_counts_rates_and_each_snr():
    (row,) = to_rows([result("a", 3 - 10 * math.log10(2), link(5, 200))])
    assert tuple(row) == COLUMNS
    assert [row[c] for c in ("packets", "packet_errors", "bits", "bit_errors")] == [
        200,
        5,
        20000,
        50,
    ]
    assert [row[c] for c in ("per", "ber", "throughput", "slots")] == [0.025, 0.0025, 0.975, 2]
    assert row["inv_sigma2_db"] == 3
    assert json.loads(json.dumps(row)) == row


def test_total_comes_first_and_other_scopes_keep_their_order():
    ratios = {(scope, "per"): Ratio.of([0, 1], 1) for scope in ("node:R", "total", "flow:A->B")}
    assert [r["scope"] for r in to_rows([result("a", 0, ratios)])] == [
        "total",
        "node:R",
        "flow:A->B",
    ]


def test_analysis_has_no_counts_and_no_interval():
    (row,) = to_rows([result("a", 0, {"ber": Ratio.of(1e-9, 1)}, source="analysis", draws=False)])
    assert filled(row) == {"ber"}
    assert (row["ber"], row["source"]) == (1e-9, "analysis")


def test_a_bound_fills_only_its_own_columns():
    (row,) = to_rows([result("a", 0, {"outage": Ratio.of([0, 1, 0], 1)}, source="bound")])
    assert filled(row) == {"outage", "outage_low", "outage_high"}


def test_a_skipped_point_has_a_row_that_says_so():
    (row,) = to_rows([result("a", 0, stopped_by="skipped")])
    assert (row["stopped_by"], filled(row)) == ("skipped", set())


def test_a_flow_that_delivered_nothing_has_no_delay_and_counts_its_drops():
    ratios = {"delay": Ratio.of([0, 0], 0), "dropped": Ratio.of([3, 4], 9)}
    (row,) = to_rows([result("a", 0, ratios, {"delay": []})])
    assert (row["dropped"], filled(row)) == (7, {"dropped"})


@pytest.mark.parametrize(
    ("delays", "tolerance"),
    [(np.random.default_rng(1).exponential(3, 50_000), DELAY_BIN_SLOTS), (np.full(9, 2.0), 0)],
)
def test_the_95th_percentile_of_delay_matches_numpy(delays, tolerance):
    bins = np.bincount((delays / DELAY_BIN_SLOTS).astype(int)).tolist()
    (row,) = to_rows([result("a", 0, histograms={"delay": bins})])
    assert row["delay_p95"] == pytest.approx(np.quantile(delays, 0.95), abs=tolerance)


def test_throughput_without_losses_is_as_unsure_as_the_packet_error_rate():
    clean, lost = to_rows([result("a", 0, link(0, 100)), result("b", 0, link(100, 100))])
    assert clean["throughput_low"] == pytest.approx(0.025 ** (1 / 100))
    assert (lost["throughput"], lost["throughput_high"]) == (0, None)


def test_the_llr_density_is_that_of_the_samples():
    rows = density_rows([llr_result("a", 0, mean=4)])
    llrs, density = np.array([(row["llr"], row["density"]) for row in rows]).T
    expected = stats.norm(4, np.sqrt(8)).pdf(llrs)
    assert np.abs(density - expected).max() < 4 * np.sqrt(expected.max() / LLR_BIN_WIDTH / 100_000)
    assert density @ llrs * LLR_BIN_WIDTH == pytest.approx(4, abs=4 * np.sqrt(8 / 100_000))


@pytest.mark.parametrize(
    ("delays", "expected"),
    [([2.04] * 9, 2.04), ([2.04, 4.04] * 9, 4.04), ([1, 2, 3] * 9, 3), ([1] * 99 + [500], 1)],
)
def test_the_95th_percentile_of_delay_is_not_rounded_down(delays, expected):
    bins = np.bincount((np.array(delays) / DELAY_BIN_SLOTS).astype(int)).tolist()
    (row,) = to_rows([result("a", 0, {"delay": Ratio.of(delays, 1)}, {"delay": bins})])
    assert row["delay_p95"] == pytest.approx(expected)
