"""State in one sentence what a study of a single reception has measured.

Such a study gives the mutual information, or the density of the log-likelihood ratios (LLRs). A
point is one curve at one SNR, and a row's `variant` is its curve's label. The `layout` holds the
run's display settings. `places` words x values as a phrase, such as "at Es/N0 0 to 10 dB".
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from netsim.campaign.counts import LLR_BIN_WIDTH
from netsim.report.answer.wording import Verdict, amount, percent, places
from netsim.report.results.columns import Row
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import lines_of, snr_column


def information_verdict(rows: Sequence[Row], layout: ReportLayout) -> Verdict:
    """Return the range of the mutual information, which is empty if none was measured.

    One curve is described along the x axis. Several are compared at the middle one of the x values
    that most of them share.
    """
    lines = lines_of(rows, layout, Plot("mutual_information"))
    points = [
        (row["mutual_information"], x, line.label)
        for line in lines
        for x, row in zip(line.xs, line.rows, strict=True)
    ]
    if not points:
        return Verdict([])
    curves_at = Counter(x for _, x, _ in points)
    shared = [x for x, curves in curves_at.items() if curves == max(curves_at.values())]
    middle = shared[len(shared) // 2]
    subject = "The mutual information"
    if len(lines) > 1:
        subject += f" {_at(layout.x, middle)}"
        cases = [(value, f"for {label}") for value, x, label in points if x == middle]
    else:
        cases = [(value, _at(layout.x, x)) for value, x, _ in points]
    (least, low_case), (most, high_case) = min(cases), max(cases)
    if amount(least) == amount(most):
        case = high_case if len(cases) == 1 else "in every case"
        return Verdict([f"{subject} is {amount(most)} bits per symbol {case}."])
    lowest = f"{amount(least)} bits per symbol {low_case}"
    return Verdict([f"{subject} ranges from {lowest} to {amount(most)} {high_case}."])


def density_verdict(densities: Sequence[Row], layout: ReportLayout) -> Verdict:
    """Return the share of the LLRs that favour the wrong bit, from the rows of llr_density.csv.

    That is the area under the density below zero, where one of the bins ends.
    """
    if not densities:
        return Verdict([])
    snr = snr_column(densities, layout)
    has_rivals = len({row["variant"] for row in densities}) > 1
    wrong: dict[tuple[str, float], float] = defaultdict(float)  # by point
    for row in densities:
        wrong[row["variant"], row[snr]] += row["density"] * LLR_BIN_WIDTH * (row["llr"] < 0)
    cases = [
        (share, (f"for {variant} " if has_rivals else "") + _at(snr, snr_db))
        for (variant, snr_db), share in wrong.items()
    ]
    (least, low_case), (most, high_case) = min(cases), max(cases)
    subject = "The share of LLRs with the wrong sign"
    if percent(least) == percent(most):
        case = high_case if len(cases) == 1 else "in every case"
        return Verdict([f"{subject} is {percent(most)} {case}."])
    lowest = f"{percent(least)} {low_case}"
    return Verdict([f"{subject} ranges from {lowest} to {percent(most)} {high_case}."])


def _at(axis: str, x: Any) -> str:
    """Return one value of an axis as a phrase, such as "at Es/N0 3 dB"."""
    return places(axis, [x], [x])
