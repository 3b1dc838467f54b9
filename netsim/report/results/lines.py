"""Group result rows into the lines of a plot, and choose a run's plots and their x axis.

A variant is the label of one curve, and a family is the set of variants that a parameter sweep
makes from one curve. A scope is the part of the network that a row describes: "total", a flow or a
node. A swept key is a scenario key that the sweep varies. Real units are dBm, Mb/s and ms, which
rows have if the scenario has a `radio` section.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from netsim.report.results.columns import ERROR_RATES, IN_REAL_UNITS, MEANS, SNRS, Row
from netsim.report.results.labels import format_setting, printable, snr_label
from netsim.report.results.layout import CAPACITY, CDF, LINES, Plot, ReportLayout

SNR_AXES = ("power_dbm", *SNRS)
"""The columns that tell the points of one curve apart: the transmit power and the SNRs."""
PROTOCOL_KEYS = ("protocol", "protocol.kind")
"""The two keys by which a sweep can vary the protocol."""
_SOURCES = {
    "bound": "bound",
    "ideal": "ideal codes",
    "analysis": "analysis",
    "table": "from tables",
}
"""The note that is added to the label of a curve, by the source of its numbers."""


@dataclass
class Line:
    """One line of a plot: its x values, the result row at each, and what it shows."""

    label: str
    """The text in the legend."""
    family: str
    conditions: tuple[str, ...]
    """The swept settings and, last, the scope. Lines with equal conditions can be compared."""
    source: str
    """Where the numbers come from: "bits" (simulated), "table" (looked-up error rates), "bound",
    "ideal" (ideal codes, but no proven bound) or "analysis"."""
    curve: str
    """The label without the scope."""
    subject: str
    """The protocol or receiver that the line shows, which decides its colour."""
    is_capacity: bool
    """Whether this is the capacity bound of another line. It then has that line's `curve` and
    `subject`."""
    xs: list[Any] = field(default_factory=list)
    """The x values: numbers in rising order, or else names."""
    rows: list[Row] = field(default_factory=list)


def chosen_plots(rows: Sequence[Row], layout: ReportLayout) -> tuple[Plot, ...]:
    """Return the plots that the layout lists, or else one for each metric that was measured.

    Over a swept seed the latter show distributions, and the first is that of the gain.
    """
    metrics = ["gain"] if layout.seed_key else []
    metrics += [*ERROR_RATES, *MEANS, "energy_nj_per_bit"]
    usual = (m for m in metrics if any(row[m] is not None for row in rows))
    over_seeds = layout.x == layout.seed_key
    return layout.plots or tuple(
        Plot(displayed_metric(metric, rows), kind=CDF if over_seeds or metric == "gain" else LINES)
        for metric in usual
    )


def displayed_metric(metric: str, rows: Sequence[Row]) -> str:
    """Return the column that shows `metric`: the one in real units, if all rows have those."""
    if rows and all(row.get("power_dbm") is not None for row in rows):
        return IN_REAL_UNITS.get(metric, metric)
    return metric


def snr_column(rows: Sequence[Row], layout: ReportLayout) -> str:
    """Return the column of SNR or transmit power by which points are shown.

    That is the layout's x axis if it is such a column. Otherwise it is the column with the fewest
    distinct values, on which the curves agree best; columns without gaps are preferred.
    """
    if layout.x in SNR_AXES:
        return layout.x
    values = {column: {row.get(column) for row in rows} for column in SNR_AXES}
    known = [column for column in SNR_AXES if values[column] - {None}] or list(SNRS)
    return min(known, key=lambda column: (None in values[column], len(values[column])))


def settings(layout: ReportLayout, variant: str, without: str = "") -> tuple[str, ...]:
    """Return the swept values of `variant` as "key=value", leaving out the key `without`.

    A swept protocol that already names the variant's family is left out too.
    """
    return tuple(
        f"{key}={format_setting(value)}"
        for key, value in layout.swept.get(variant, {}).items()
        if key != without and not (key in PROTOCOL_KEYS and value == layout.family(variant))
    )


def is_weight(key: str) -> bool:
    """Return whether a swept key is a flow's weight."""
    return key.endswith(".weight")


def flow_pairs(rows: Sequence[Row], layout: ReportLayout, plot: Plot) -> list[tuple[Line, Line]]:
    """Return the pairs of lines for a rate region, which plots one flow against another.

    There is a pair for each family, SNR and other swept value. A line has a row for each
    combination of the swept weights, which set the ratio of the flows' rates. Both lines of a pair
    keep only the combinations that they share.
    """
    # Merge all swept weights into the one key `plot.x`, so that `lines_of` joins them in one line.
    joined = [key for key in layout.swept_keys if is_weight(key) or key == plot.x]
    swept = {
        variant: {key: value for key, value in values.items() if key not in joined}
        | {plot.x or "": repr([values.get(key) for key in joined])}
        for variant, values in layout.swept.items()
    }
    by_curve: dict[tuple[object, ...], dict[str, Line]] = {}
    for line in lines_of(rows, replace(layout, swept=swept), plot):
        *shared, scope = line.conditions
        by_curve.setdefault((line.family, *shared), {})[scope] = line
    pairs = []
    for lines in (each for each in by_curve.values() if len(each) == 2):
        first, second = (lines[scope] for scope in plot.scopes)
        xs = [x for x in first.xs if x in second.xs]
        for line in (first, second):
            line.xs, line.rows = xs, [line.rows[line.xs.index(x)] for x in xs]
        pairs += [(first, second)] if xs else []
    return pairs


def subject_of(layout: ReportLayout, variant: str, without: str = "") -> str:
    """Return the protocol or receiver that `variant` shows.

    That is its family, followed by those swept values that are names and not numbers. The swept key
    `without` is left out.
    """
    # `bounded` turns "xor capacity" into "xor", so that a bound shares the subject of its curve.
    family = layout.bounded(layout.family(variant))
    swept = layout.swept.get(variant, {})
    names = [v for key, v in swept.items() if isinstance(v, str) and key != without and v != family]
    return ", ".join([family, *names])


def sources(rows: Sequence[Row]) -> dict[str, str]:
    """Return the source of each variant's numbers, such as "bits" or "bound".

    A point at which nothing is sent has no source, so the variant's other rows decide. A curve
    is a bound only if all its points are.
    """
    found = {row["variant"]: row["source"] for row in rows if row["source"]}
    found |= {row["variant"]: "ideal" for row in rows if row["source"] == "ideal"}
    return {row["variant"]: found.get(row["variant"], "bits") for row in rows}


def label_with_source(label: str, source: str | None) -> str:
    """Return a curve's printable label, with a note if its numbers are not from simulated bits."""
    if source in _SOURCES and source not in label.lower() and CAPACITY not in label:
        label = f"{label} ({_SOURCES[source]})"
    return printable(label)


def lines_of(rows: Sequence[Row], layout: ReportLayout, plot: Plot) -> list[Line]:
    """Return the lines of `plot`.

    Against an SNR, each variant and scope is a line. Against a swept key, a line joins the variants
    of one family that differ only in that key, at one SNR and scope.
    """
    x = plot.x or layout.x
    snr = snr_column(rows, layout)
    source = sources(rows)
    rows = [r for r in rows if r["scope"] in plot.scopes and r.get(plot.metric) is not None]
    several_snrs = len({row[snr] for row in rows}) > 1
    lines: dict[tuple[str, ...], Line] = {}
    for row in rows:
        variant, scope = row["variant"], row["scope"]
        family = layout.family(variant)
        shared = settings(layout, variant, without=x)  # what all points of the line have in common
        names: tuple[str, ...]  # the parts of the line's label, apart from its scope
        if x in SNR_AXES:
            value = row.get(x)
            names = (variant,)
        else:
            value = layout.swept.get(variant, {}).get(x)
            if several_snrs and row[snr] is not None:
                shared += (snr_label(snr, row[snr]),)
            names = (family, *shared)
        if value is None:
            continue
        key = (*names, scope)
        if key not in lines:
            label_parts = names if plot.scopes == ("total",) else key
            curve_parts = (layout.bounded(names[0]), *names[1:])
            lines[key] = Line(
                label=", ".join(filter(None, label_parts)),
                family=family,
                conditions=(*shared, scope),
                source=source[variant],
                curve=", ".join(filter(None, curve_parts)),
                subject=subject_of(layout, variant, x),
                is_capacity=layout.bounded(family) != family,
            )
        lines[key].xs.append(value)
        lines[key].rows.append(row)
    numeric = all(_is_number(value) for line in lines.values() for value in line.xs)
    for line in lines.values():
        if numeric:
            pairs = sorted(zip(line.xs, line.rows, strict=True), key=lambda pair: pair[0])
            line.xs = [value for value, _ in pairs]
            line.rows = [row for _, row in pairs]
        else:
            line.xs = [format_setting(value) for value in line.xs]
    return list(lines.values())


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
