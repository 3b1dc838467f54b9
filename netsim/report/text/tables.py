"""Build the table of results and the table of SNRs at the target error rate, as cells of text.

The terminal and the HTML report both show these tables. A row's scope is the part of the network
that it describes: "total", a flow or a node. Its `variant` is its curve's label. The `layout` holds
the run's display settings; its `baseline` is the protocol over which throughput gains are given.
A crossing is the SNR at which a curve falls through the target error rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

from netsim.report.results.columns import ERROR_RATES, MEANS, Row
from netsim.report.results.gains import Crossing, crossings, with_gains
from netsim.report.results.labels import printable, snr_label
from netsim.report.results.layout import ReportLayout
from netsim.report.results.lines import displayed_metric, label_with_source, snr_column, sources
from netsim.report.results.verdicts import is_disqualified, warning_words, warnings_of

_HEADINGS = {
    "packets": "packets",
    "packet_errors": "errors",
    **ERROR_RATES,
    "throughput": "throughput",
    "slots": "slots",
    "gain": "gain",
    "plan": "plan",
    "energy_nj_per_bit": "nJ/bit",
    "energy_per_bit": "Es/bit",
    "delay": "delay",
    "delay_p95": "p95",
    "dropped": "dropped",
    "mutual_information": "information",
    "stopped_by": "stop",
    "warning": "warning",
}
"""The heading of each column that the table of results can have, in order."""
OPTIMAL, BEST_FOUND = "optimal", "best found"
PLAN_NOTE = (
    f"plan: {OPTIMAL} if no schedule of the protocol's family of schemes carries more. "
    f"Otherwise the {BEST_FOUND}, with the most that another could gain, if that is known."
)
_REAL_HEADINGS = {"throughput_mbps": "Mb/s", "delay_ms": "delay ms", "delay_p95_ms": "p95 ms"}
"""The headings of the columns in real units, for a scenario with a `radio` section."""
ALIGNED_SENDERS = (
    "lattice relaying, which needs senders that arrive in phase: see channel.alignment_error."
)
"""The end of the note on results that rest on aligned senders."""


class ReportTable(NamedTuple):
    """A table of text, with a title above it and notes below it."""

    title: str
    headings: list[str]
    labels: list[str]
    """The label of the curve in each row."""
    cells: list[list[str]]
    """For each row, one cell for each heading."""
    notes: list[str]


def results_table(
    rows: Sequence[Row], layout: ReportLayout, intervals: bool = False
) -> ReportTable:
    """Return the table of `rows`, grouped by curve and scope, without its empty columns.

    With `intervals`, a cell has its 95% confidence interval on a second line.
    """
    snr = snr_column(rows, layout)
    # Each curve's rows are brought together, and the curves keep their order of first appearance.
    curve_order = {curve: rank for rank, curve in enumerate(dict.fromkeys(map(_curve, rows)))}
    rows = sorted(rows, key=lambda row: curve_order[_curve(row)])
    if all(row["gain"] is None for row in rows):  # as in the results of an earlier release
        rows = with_gains(rows, layout)
    rows = [row | {"plan": plan_verdict(row, layout)} for row in rows]
    columns = [c for c in _HEADINGS if any(row[c] is not None for row in rows)]
    # Some columns are shown only when protocols are compared, or when they are plotted.
    left_out = {"energy_per_bit", *(("slots", "gain") if layout.baseline is None else ())}
    left_out -= {plot.metric for plot in layout.plots}
    columns = [column for column in columns if column not in left_out]
    # Throughput and delays are shown in Mb/s and ms if the scenario has a `radio` section.
    columns = [displayed_metric(column, rows) for column in columns]
    # All SNRs get as many decimals as the most precise one needs, up to four.
    decimals = max((_decimals_needed(row[snr] or 0) for row in rows), default=0)
    cells = [
        ["" if row[snr] is None else f"{row[snr]:.{decimals}f}"]
        + [_cell(row, column, intervals) for column in columns]
        for row in rows
    ]
    source = sources(rows)
    labels = [
        label_with_source(", ".join(_curve(r)).removesuffix(", total"), source[r["variant"]])
        for r in rows
    ]
    headings = [snr_label(snr), *((_HEADINGS | _REAL_HEADINGS)[column] for column in columns)]
    return ReportTable(
        printable(layout.heading), headings, labels, cells, _notes(rows, columns, layout)
    )


def plan_verdict(row: Row, layout: ReportLayout) -> str | None:
    """Return "optimal" or "best found" for a row's schedule, or None if it is not judged.

    The row's `optimality_gap` is the most that another schedule could gain, as a fraction. A row
    gets a verdict if that gap is known, or if it is the total of a schedule under link adaptation.
    """
    gap = row.get("optimality_gap")
    if gap is None:
        is_asked = layout.adapts and row["scope"] == "total" and row["slots"]
        return BEST_FOUND if is_asked else None
    return f"{BEST_FOUND}, {gap:.1%}" if gap else OPTIMAL


def crossings_table(rows: Sequence[Row], layout: ReportLayout) -> ReportTable | None:
    """Return the table of the SNR at which each curve reaches the target error rate, and its gain.

    The result is None if no plotted error rate has a curve of several points.
    """
    found = {(c.label, c.metric): c for c in crossings(rows, layout)}
    if not found:
        return None
    labels = list(dict.fromkeys(label for label, _ in found))
    headings, columns = [], []
    for metric in dict.fromkeys(metric for _, metric in found):
        column = [found.get((label, metric)) for label in labels]
        headings.append(ERROR_RATES[metric])
        columns.append([_format_crossing(crossing) for crossing in column])
        if any(c and c.gain_db is not None and not c.is_reference for c in column):
            headings.append("gain")
            columns.append([_format_gain(crossing) for crossing in column])
    name, _, unit = snr_label(snr_column(rows, layout)).rpartition(" ")
    title = f"{name} in {unit} at an error rate of {layout.target:g}"
    notes = []
    if "gain" in headings:
        notes.append('gain: how many dB less the curve needs than the one marked "ref".')
    if any(crossing.snr_db is None for crossing in found.values()):
        notes.append("A range is given where no two points with errors enclose the target.")
    cells = [list(line) for line in zip(*columns, strict=True)]
    return ReportTable(title, headings, [printable(label) for label in labels], cells, notes)


def _decimals_needed(value: float) -> int:
    """Return the number of decimals that `value` has, once it is rounded to four."""
    _, fraction = f"{value:.4f}".rstrip("0").split(".")
    return len(fraction)


def _curve(row: Row) -> tuple[str, str]:
    """Return the label and scope, which together identify a row's curve."""
    return row["variant"], row["scope"]


def _cell(row: Row, column: str, intervals: bool) -> str:
    """Format one value. An error rate of zero is shown as its upper confidence limit, after "<"."""
    value = row[column]
    if value is None:
        return ""
    if column == "warning":
        return printable(", ".join(warning_words(row)))
    if column == "gain":
        low, high = row["gain_low"], row["gain_high"]
        is_shown = intervals and high is not None and high > low
        return f"{value:.2f}x" + (f"\n{low:.2f} – {high:.2f}" if is_shown else "")
    if column == "delay_p95_ms":
        return f"{value:#.4g}"
    if column not in (*ERROR_RATES, *MEANS, *_REAL_HEADINGS):
        if isinstance(value, float):
            return f"{value:.4g}" if column.startswith("energy") else f"{round(value, 2):g}"
        return printable(str(value))
    low, high = row[f"{column}_low"], row[f"{column}_high"]
    if column in ERROR_RATES and value == 0 and high:
        return f"<{high:.1e}"
    if column in ERROR_RATES:
        style = ".2e"
    elif column in _REAL_HEADINGS:
        style = "#.4g"
    else:
        style = ".2f" if column == "delay" else ".4f"
    if intervals and low is not None and high is not None:
        return f"{value:{style}}\n{low:{style}} – {high:{style}}"
    return f"{value:{style}}"


def _notes(rows: Sequence[Row], columns: list[str], layout: ReportLayout) -> list[str]:
    """Return the notes that explain the table's marks and columns, and the rows' warnings."""
    stops = {row["stopped_by"] for row in rows}
    has_upper_limits = any(row[m] == 0 and row[f"{m}_high"] for row in rows for m in ERROR_RATES)
    baseline = printable(layout.baseline or "routing")
    notes = {
        # Each note is paired with whether it applies.
        "<: no errors were seen; this is the upper end of the 95% interval.": has_upper_limits,
        "slots: length of one cycle.": "slots" in columns,
        f"gain: throughput over that of {baseline}.": "gain" in columns,
        f"No gain is given where a curve or {baseline} is unserved or off_target.": (
            layout.baseline is not None and any(map(is_disqualified, rows))
        ),
        PLAN_NOTE: "plan" in columns,
        "delay, p95: the mean delay and its 95th percentile, in slots.": "delay" in columns,
        # Where protocols are compared, the summary says this of the wins that it concerns.
        f"Some rows rest on {ALIGNED_SENDERS}": (
            layout.baseline is None and any(map(layout.rests_on_alignment, rows))
        ),
        "skipped: a lower SNR reached the packet limit without an error.": "skipped" in stops,
        "interrupted: the run ended before this point reached a limit.": "interrupted" in stops,
    }
    warned = dict.fromkeys(printable(f"{each}.") for row in rows for each in warnings_of(row))
    return [note for note, applies in notes.items() if applies] + list(warned)


def _format_crossing(crossing: Crossing | None) -> str:
    """Return the SNR of a crossing in dB, or the range in which it is known to lie."""
    if crossing is None:
        return ""
    above, below = crossing.above_db, crossing.below_db
    if crossing.snr_db is not None:
        return f"{crossing.snr_db:.2f}"
    if above is None:
        return "unknown" if below is None else f"< {below:.2f}"
    return f"> {above:.2f}" if below is None else f"{above:.2f} to {below:.2f}"


def _format_gain(crossing: Crossing | None) -> str:
    """Return the gain of a crossing in dB, or "ref" for the reference curve."""
    if crossing is None or crossing.gain_db is None:
        return ""
    return "ref" if crossing.is_reference else f"{crossing.gain_db:+.2f}"
