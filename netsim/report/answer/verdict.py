"""The verdict of a run: its answer in a few sentences, from the rows of its CSV files alone.

The `layout` holds the run's display settings. It has a `baseline` if protocols are compared, and
it `adapts` under link adaptation, which holds the error rates near their target at every SNR.
"""

from collections.abc import Sequence

from netsim.report.answer.analysis_verdict import density_verdict, information_verdict
from netsim.report.answer.error_rate_verdict import error_rate_verdict
from netsim.report.answer.throughput_verdict import throughput_verdict
from netsim.report.answer.wording import Verdict, listed
from netsim.report.results.columns import Row
from netsim.report.results.layout import ReportLayout
from netsim.report.results.lines import chosen_plots

ASSUMES = "This assumes"
"""The start of the sentence that states a verdict's assumptions, which comes last."""


def verdict_of(rows: Sequence[Row], layout: ReportLayout, densities: Sequence[Row] = ()) -> Verdict:
    """Return the answer to the question that the run asks, with the assumptions behind it.

    A comparison of protocols asks for throughput. Any other run asks for what it plots. `densities`
    are the rows of llr_density.csv, if the run has that file.
    """
    by_errors = Verdict([])
    if layout.baseline is None and not layout.adapts:
        by_errors = error_rate_verdict(rows, layout)
    metrics = {plot.metric for plot in chosen_plots(rows, layout)}
    by_throughput = Verdict([])
    if not by_errors.sentences or metrics & {"throughput", "throughput_mbps", "gain"}:
        by_throughput = throughput_verdict(rows, layout)
    if by_throughput.sentences and by_errors.focus is None:  # no `focus` row: no curve crosses
        by_errors = Verdict([])
    sentences = [*by_errors.sentences, *by_throughput.sentences]
    # The assumptions concern whole networks, so a study of a single reception states none.
    assumptions = layout.assumptions if sentences else ()
    if not sentences:
        sentences += information_verdict(rows, layout).sentences
        sentences += density_verdict(densities, layout).sentences
    if sentences and any(row["stopped_by"] == "interrupted" for row in rows):
        sentences.append("The run was interrupted, so these figures may still change.")
    if assumptions:
        sentences.append(f"{ASSUMES} {listed(assumptions, most=99)}.{_optimality(rows)}")
    return Verdict(sentences, by_errors.focus or by_throughput.focus)


def _optimality(rows: Sequence[Row]) -> str:
    """Return a sentence, after a space, on how much other plans could gain, if that is known.

    A plan is a protocol's repeating schedule with its routes. Its `optimality_gap` is the most that
    another plan could gain, as a fraction. A row has `slots` if it has a plan.
    """
    gaps = [row["optimality_gap"] for row in rows if row["scope"] == "total" and row["slots"]]
    known = [gap for gap in gaps if gap is not None]
    if not known:
        return ""
    if len(known) < len(gaps):
        return f" {known.count(0)} of the {len(gaps)} plans are proven optimal."
    quality = f"within {max(known):.1%} of the optimum" if max(known) else "proven optimal"
    return f" The plans are {quality}."
