"""Say which curve reaches the target error rate at the lowest SNR, and by how many dB.

A crossing is the SNR at which a curve falls through the target. A scope is the part of the network
that a row describes: "total", a flow or a node. The `layout` holds the run's display settings.

A line is a curve as plotted. Its `conditions` are its scope and the values that a parameter sweep
gave it, and its `family` is its label without those values. A crossing's `snr_db` is None if it
cannot be interpolated. Its `below_db` is the next measured SNR, at which the curve is known to be
at or below the target. A `Verdict` holds sentences, and the row that the report is to explain.
"""

import math
from collections.abc import Sequence

from netsim.report.answer.wording import Verdict, interval, places
from netsim.report.results.columns import ERROR_RATES, Row
from netsim.report.results.gains import Crossing, competing, crossings
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import SNR_AXES, chosen_plots, lines_of, snr_column


def error_rate_verdict(rows: Sequence[Row], layout: ReportLayout) -> Verdict:
    """Return the verdict on the first plotted error rate, which is empty if there is none."""
    plot = next((p for p in chosen_plots(rows, layout) if p.metric in ERROR_RATES), None)
    if plot is None or layout.x not in SNR_AXES:
        return Verdict([])
    snr = snr_column(rows, layout)
    # Bounds compete only if all lines are bounds. Analytical curves do only if no others are left.
    lines = competing(lines_of(rows, layout, Plot(plot.metric, plot.scopes[:1], snr)))
    lines = [line for line in lines if line.source != "analysis"] or lines
    by_label = {line.label: line for line in lines}
    found = [c for c in crossings(rows, layout) if c.metric == plot.metric and c.label in by_label]
    if not found:
        return Verdict([])
    goal = f"{ERROR_RATES[plot.metric]} {layout.target:g}"
    snrs = {crossing: crossing.snr_db for crossing in found if crossing.snr_db is not None}
    if not snrs:
        return _without_crossing(found[0] if len(found) == 1 else None, goal, snr)

    best, *others = sorted(snrs, key=snrs.__getitem__)
    # `places` words an SNR as a phrase, such as "at Es/N0 3.2 dB".
    at = places(snr, [round(snrs[best], 2)], [round(snrs[best], 2)])
    sentence = f"{best.label} reaches {goal} {at}{interval(*best.limits_db)}."
    if others:
        # Choose the rival against which the lead is stated. Prefer a curve with the same swept
        # values, then one of the reference's family, then the lowest SNR. The reference is the
        # curve against which the table of crossings gives its gains.
        families = {by_label[each.label].family for each in others if each.is_reference}
        conditions = by_label[best.label].conditions
        rival = min(
            others,
            key=lambda each: (
                by_label[each.label].conditions != conditions,
                by_label[each.label].family not in families,
            ),
        )
        lead = snrs[rival] - snrs[best]
        sentence = f"{best.label} is the first to reach {goal}, {at}. That is {lead:.2f} dB"
        least, most = _lead_limits(best, rival)
        sentence += f"{interval(least, most, 'z.2f')} before {rival.label}"
        sentence += (
            ", so the two are too close to tell apart." if least is not None and least <= 0 else "."
        )
    sentences = [sentence]
    # A curve without a crossing may still be known to lie below the target at a lower SNR.
    earlier = [c for c in found if c.snr_db is None and (c.below_db or math.inf) <= snrs[best]]
    if earlier:
        sentences.append(f"But {earlier[0].label} is below that rate sooner, with too few errors.")
    line = by_label[best.label]
    return Verdict(sentences, line.rows[line.xs.index(best.below_db)])


def _without_crossing(only: Crossing | None, goal: str, snr: str) -> Verdict:
    """Return the verdict where no two points with errors enclose the target."""
    if only is None or only.below_db is None:
        return Verdict([f"No curve falls through {goal} between two points with errors."])
    return Verdict(
        [f"{only.label} is below {goal} {places(snr, [only.below_db], [only.below_db])}."]
    )


def _lead_limits(best: Crossing, rival: Crossing) -> tuple[float | None, float | None]:
    """Return the 95% limits of the dB between two crossings, whose errors are independent."""
    (best_low, best_high), (rival_low, rival_high) = best.limits_db, rival.limits_db
    if best_low is None or best_high is None or rival_low is None or rival_high is None:
        return None, None
    assert best.snr_db is not None and rival.snr_db is not None
    lead = rival.snr_db - best.snr_db
    less = math.hypot(rival.snr_db - rival_low, best_high - best.snr_db)
    more = math.hypot(rival_high - rival.snr_db, best.snr_db - best_low)
    return lead - less, lead + more
