"""Compute the rows of results.csv and llr_density.csv from the counts of each point.

A point is one curve at one SNR. Its counts are `Ratio`s, each with the sum `x` of a numerator, such
as errors, and the sum `y` of a denominator, such as packets. The sums run over replicas, which are
independent copies of the network. PER and BER are the packet and bit error rates. A scope is the
part of the network that a row describes, and a cycle is one period of the schedule. A point's
experiment is the simulation, bound or analysis that produced its counts.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from netsim.campaign.counts import DELAY_BIN_SLOTS, LLR_BIN_WIDTH, LLR_BINS, LLR_LOWEST, Key, Ratio
from netsim.campaign.point import Point
from netsim.campaign.result import PointResult
from netsim.report.results.columns import (
    COLUMNS,
    DROPS,
    ERROR_RATES,
    FRAME_COUNTS,
    IN_REAL_UNITS,
    MEANS,
    Row,
)
from netsim.report.results.intervals import (
    burst_length,
    effective_errors,
    mean_interval,
    rate_interval,
    replica_size,
    weighted_interval,
)
from netsim.report.results.layout import ReportLayout
from netsim.report.results.verdicts import add_warning, mark_off_target
from phy.analysis.llr_density import symmetric_gaussian

_RATIO_METRICS = (
    *(*ERROR_RATES, *MEANS),
    *("queue_length", "energy_per_bit", "slots", "symbols", "transmissions"),
)
"""The metrics whose value is the ratio of two sums."""
_COUNT_COLUMNS = {"per": ("packet_errors", "packets"), "ber": ("bit_errors", "bits")}
"""For each error rate, the columns of its errors and of its trials."""
_HEAVIEST_WEIGHT = 256
"""The largest importance-sampling weight that an error not yet seen is assumed to have. It is 2⁸:
eight links, each drawn from its true distribution half of the time, so with a weight up to 2."""
_TRUSTED_ERRORS = 10
"""With this effective number of weighted errors, a row is never marked `uneven`."""


def to_rows(results: Sequence[PointResult]) -> list[Row]:
    """Return one row for each curve, SNR and scope, with confidence intervals and warnings.

    A scope is "total", a flow or a node. Every row has every column, with None where it does not
    apply.
    """
    rows: dict[int, list[Row]] = {}
    # Points are taken in order of rising SNR, so that one with few errors can use the length of the
    # error bursts that its curve had at a lower SNR.
    bursts: dict[str, dict[Key, float]] = defaultdict(dict)
    for index in sorted(range(len(results)), key=lambda index: results[index].point.esn0_db):
        result = results[index]
        curve_bursts = bursts[result.point.variant]
        rows[index] = [
            _row(result, scope, ratios, curve_bursts)
            for scope, ratios in _ratios_by_scope(result).items()
        ]
        if result.point.units:
            for row in rows[index]:
                _add_real_units(row, result.point)
        for (scope, metric), ratio in result.counts.ratios.items():
            if metric in ("per", "outage") and (length := burst_length(ratio)):
                curve_bursts[scope, metric] = length
    mark_off_target((results[index].point, row) for index in rows for row in rows[index])
    return [row for index in range(len(results)) for row in rows[index]]


def with_swept(rows: Sequence[Row], layout: ReportLayout) -> list[Row]:
    """Return the rows with one more column for each scenario key that the run sweeps."""
    blank = dict.fromkeys(key for values in layout.swept.values() for key in values)
    # `row` comes first to keep its columns in front, and last so that its values prevail.
    return [row | blank | layout.swept.get(row["variant"], {}) | row for row in rows]


def density_rows(results: Sequence[PointResult]) -> list[Row]:
    """Return the rows of llr_density.csv: one for each point, scope and histogram bin.

    A row has the measured density of the log-likelihood ratios (LLRs) at the bin's centre, and that
    of the Gaussian N(u, 2u), where u is their measured mean.
    """
    rows = []
    centres = LLR_LOWEST + (np.arange(LLR_BINS) + 0.5) * LLR_BIN_WIDTH
    for result in results:
        for (scope, metric), bins in result.counts.histograms.items():
            if metric != "llr":
                continue
            total = sum(bins)
            if not total:
                continue
            identity = _identifying_columns(result.point, scope)
            mean = result.counts.ratios.get((scope, metric))
            fit: list[float] = []
            if mean and mean.x > 0:
                fit = symmetric_gaussian(centres, mean.x / mean.y).tolist()
            for centre, count, fitted in zip_longest(centres.tolist(), bins, fit):
                density = (count or 0) / total / LLR_BIN_WIDTH
                rows.append(identity | {"llr": centre, "density": density, "gaussian": fitted})
    return rows


def _ratios_by_scope(result: PointResult) -> dict[str, dict[str, Ratio]]:
    """Return a point's ratios by scope and metric. "total" comes first, even if it has none."""
    scopes: dict[str, dict[str, Ratio]] = {"total": {}}
    for (scope, metric), ratio in result.counts.ratios.items():
        scopes.setdefault(scope, {})[metric] = ratio
    for scope, _ in result.counts.histograms:
        scopes.setdefault(scope, {})
    return scopes


def _identifying_columns(point: Point, scope: str) -> Row:
    """Return the columns that say which curve, SNR and scope a row belongs to."""

    def rounded(snr_db: float) -> float | None:
        """Return the SNR as the user typed it, without the rounding errors of conversions."""
        # Adding 0.0 turns −0 into 0.
        return round(float(snr_db), 10) + 0.0 if math.isfinite(snr_db) else None

    return {
        "variant": point.variant,
        "esn0_db": rounded(point.esn0_db),
        "ebn0_db": rounded(point.ebn0_db),
        # 1/σ² = 2 Es/N0, where σ² is the noise variance in one real dimension.
        "inv_sigma2_db": rounded(point.esn0_db + 10 * math.log10(2)),
        "scope": scope,
        "power_dbm": point.units.power_dbm if point.units else None,
    }


def _row(
    result: PointResult, scope: str, ratios: dict[str, Ratio], bursts: dict[Key, float]
) -> Row:
    """Return the row of one scope of a point, from that scope's `ratios` by metric.

    `bursts` holds the lengths of the error bursts that the curve had at lower SNRs.
    """
    experiment = result.point.experiment
    row: Row = dict.fromkeys(COLUMNS) | _identifying_columns(result.point, scope)
    row["source"] = experiment.source or None
    row["warning"] = experiment.caveat(result.counts, scope)
    row["optimality_gap"] = result.point.optimality_gap if scope == "total" else None
    row["seconds"] = round(result.seconds, 4)
    row["stopped_by"] = result.stopped_by or None
    row |= {name: round(ratios[name].x) for name in (*DROPS, *FRAME_COUNTS) if name in ratios}
    measured = {m: ratios[m] for m in _RATIO_METRICS if m in ratios and ratios[m].y > 0}
    row |= {metric: float(ratio.x / ratio.y) for metric, ratio in measured.items()}
    row["delay_p95"] = _delay_p95(result.counts.histograms.get((scope, "delay"), []), row["delay"])
    if not experiment.draws:  # analysis has no random error, and so no counts or intervals
        return row
    if "per" in measured:
        row["per_allowed"] = experiment.allowed_per(result.counts, scope)
    for metric, (errors, trials) in _COUNT_COLUMNS.items():
        if metric in ratios:
            row[errors], row[trials] = round(ratios[metric].x), round(ratios[metric].y)
    for metric, ratio in measured.items():
        if metric in ERROR_RATES:
            burst = _longest_burst(result, scope, metric, ratios, bursts)
            row[f"{metric}_low"], row[f"{metric}_high"] = rate_interval(ratio, burst)
        elif metric in MEANS and (interval := mean_interval(ratio)):
            row[f"{metric}_low"], row[f"{metric}_high"] = interval
    _apply_importance_weights(row, ratios)
    _widen_for_link_tables(row, result)
    _widen_for_rare_losses(row)
    return row


def _longest_burst(
    result: PointResult, scope: str, metric: str, ratios: dict[str, Ratio], bursts: dict[Key, float]
) -> float | None:
    """Return the errors that a burst not yet seen may have, or None if that is unknown.

    The unit is that of the error rate `metric`: bits, packets or cycles. The length comes from the
    experiment if it knows one, and otherwise from `bursts`, as measured at a lower SNR.
    """
    counted = "outage" if metric == "outage" else "per"
    burst: float | None = result.point.experiment.longest_burst(result.counts, scope)
    if burst == math.inf or counted not in ratios:
        burst = bursts.get((scope, counted))
    elif burst:
        burst = min(burst, replica_size(ratios[counted]))
    if metric != "ber":
        return burst
    # Any bit of a failed packet may be wrong.
    packets = round(ratios["per"].y) if "per" in ratios else 0
    return burst * ratios["ber"].y / packets if burst and packets else None


def _apply_importance_weights(row: Row, ratios: dict[str, Ratio]) -> None:
    """Under importance sampling, replace the error rates and intervals by the weighted ones.

    The columns of counts stay unweighted.
    """
    for metric in ERROR_RATES:
        ratio = ratios.get(f"weighted_{metric}")
        if not ratio or not ratio.y:
            continue
        row[metric] = min(ratio.x / ratio.y, 1.0)
        if ratio.xx:  # the sum over replicas of the squared weighted errors
            interval = weighted_interval(ratio)
        else:  # no error was seen, so the next one is assumed to have the largest weight
            interval = 0.0, min(row[f"{metric}_high"] * _HEAVIEST_WEIGHT, 1.0)
        row[f"{metric}_low"], row[f"{metric}_high"] = interval
    # Warn if the effective number of outages is small, and under a quarter of the number counted.
    outage = ratios.get("weighted_outage")
    if outage and effective_errors(outage) < min(_TRUSTED_ERRORS, ratios["outage"].x / 4):
        add_warning(row, "uneven: a few large importance-sampling weights dominate the error rates")


def _add_real_units(row: Row, point: Point) -> None:
    """Fill the columns that give throughput in Mb/s and delay in milliseconds."""
    assert point.units
    for metric, column in IN_REAL_UNITS.items():
        scale = point.units.bandwidth_mhz if metric == "throughput" else point.units.slot_ms
        for end in ("", "_low", "_high") if metric in MEANS else ("",):
            value = row[metric + end]
            row[column + end] = value * scale if value else value


def _widen_for_link_tables(row: Row, result: PointResult) -> None:
    """Widen the intervals by the sampling error of the link tables, if any were used.

    A link table replaces the decoder by error rates that were measured beforehand, one in each
    cell. They come from a limited number of frames, and a longer run does not average their errors
    out. All cells are assumed to err in the same direction.

    Summed over all look-ups, `failures` is the number of failures that the cells predict, and
    `fewest` and `most` are its 95% limits. `unseen` is the number of lost packets that cells
    without any failure still allow.
    """
    ratios = result.counts.ratios
    if ("total", "table_failures") not in ratios:
        return
    packets = ratios["total", "per"].y
    if not packets:
        return
    lookups = ratios["total", "table_failures"].y
    failures, fewest, most, unseen = (
        ratios["total", f"table_{name}"].x for name in ("failures", "fewest", "most", "unseen")
    )
    # With retries, PER ≈ chance^tries, so a relative error of the tables is raised to that power.
    chance = failures / lookups
    per = row["per"] or 1
    tries = max(math.log(per) / math.log(chance), 1) if 0 < chance < 1 else 1
    low_factor = (fewest / failures) ** tries if failures else 1
    high_factor = (most / failures) ** tries if failures else 1
    for metric in ERROR_RATES:
        if row[f"{metric}_high"] is not None:
            trials = ratios["total", metric].y if metric == "outage" else packets
            row[f"{metric}_low"] *= low_factor
            row[f"{metric}_high"] = min(row[f"{metric}_high"] * high_factor + unseen / trials, 1)
    # The relative error of the means is the fraction of predicted successes that might be failures.
    spread = (most + unseen - failures) / max(lookups - failures, 1)
    for metric in MEANS:
        if row[f"{metric}_high"] is not None:
            share = spread * (_delay_elasticity(row, result) if metric == "delay" else 1)
            row[f"{metric}_low"] *= max(1 - share, 0)
            row[f"{metric}_high"] *= 1 + share


def _delay_elasticity(row: Row, result: PointResult) -> float:
    """Return the percentage by which delay grows when the service time grows by one percent.

    In an M/G/1 queue this is about 1 / (1 − utilisation), or 1 + 2 L c², where L is the mean queue
    length and c the coefficient of variation of the delay. The second form is used, because it also
    holds for a full queue.
    """
    bins = result.counts.histograms.get((row["scope"], "delay"), [])
    if not any(bins) or not row["delay"]:
        return 1.0
    delays = np.arange(len(bins)) * DELAY_BIN_SLOTS
    variance = np.cov(delays, aweights=bins, ddof=0)
    return float(1 + 2 * (row["queue_length"] or 0) * variance / row["delay"] ** 2)


def _widen_for_rare_losses(row: Row) -> None:
    """Widen the interval of throughput to at least what that of the packet error rate implies.

    Replicas that all deliver the same show no variance, yet throughput is proportional to 1 − PER
    and is just as uncertain. If every packet failed, there is no upper limit.
    """
    if row["throughput_low"] is None or row["per"] is None:
        return
    if row["per"] >= 1:
        row["throughput_high"] = None
        return
    lossless = row["throughput"] / (1 - row["per"])
    row["throughput_low"] = min(row["throughput_low"], lossless * (1 - row["per_high"]))
    row["throughput_high"] = max(row["throughput_high"], lossless * (1 - row["per_low"]))


def _delay_p95(bins: list[int], mean: float | None) -> float | None:
    """Return the 95th percentile of delay in slots, from its histogram and its exact mean."""
    if not any(bins):
        return None
    cumulative = np.cumsum(bins)
    rank = 0.95 * cumulative[-1]
    index = int(np.searchsorted(cumulative, rank))  # the bin that holds the percentile
    # Both means are in bin widths. The first puts each delay at the lower edge of its bin.
    mean_edge = np.average(np.arange(len(bins)), weights=bins)
    mean_bin = mean_edge if mean is None else mean / DELAY_BIN_SLOTS
    with_neighbours = sum(bins[max(index - 1, 0) : index + 2])
    if with_neighbours == bins[index]:
        # A bin with empty neighbours holds one value. The mean tells how far delays lie above the
        # lower edges of their bins: not at all if they are whole slots.
        fraction_of_bin = min(max(mean_bin - mean_edge, 0), 1)
    else:
        fraction_of_bin = 1 - (cumulative[index] - rank) / bins[index]
    percentile = float((index + fraction_of_bin) * DELAY_BIN_SLOTS)
    # Within one bin the histogram cannot put the percentile below the mean.
    return max(percentile, mean) if mean is not None and mean_bin <= index + 1 else percentile
