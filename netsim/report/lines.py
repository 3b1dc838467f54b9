"""Which rows form a line, and which plots a run gets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from netsim.report.columns import ERROR_RATES, MEANS, SNRS, Row
from netsim.report.labels import setting
from netsim.report.layout import Layout, Plot


@dataclass
class Line:
    label: str
    family: str
    conditions: tuple[str, ...]
    """The scope and settings that it shares with the lines that it can be compared with."""
    source: str
    xs: list[Any] = field(default_factory=list)
    """Rising numbers, or else names."""
    rows: list[Row] = field(default_factory=list)


def chosen_plots(rows: Sequence[Row], layout: Layout) -> tuple[Plot, ...]:
    usual = (m for m in (*ERROR_RATES, *MEANS) if any(row[m] is not None for row in rows))
    return layout.plots or tuple(map(Plot, usual))


def snr_column(rows: Sequence[Row], layout: Layout) -> str:
    """The layout's SNR, or else the one that the curves have most in common."""
    if layout.x in SNRS:
        return layout.x
    values = {column: {row[column] for row in rows} for column in SNRS}
    return min(SNRS, key=lambda column: (None in values[column], len(values[column])))


def settings(layout: Layout, variant: str, without: str = "") -> tuple[str, ...]:
    swept = layout.swept.get(variant, {})
    return tuple(f"{key}={setting(value)}" for key, value in swept.items() if key != without)


def lines_of(rows: Sequence[Row], layout: Layout, plot: Plot) -> list[Line]:
    """Against an SNR a line is a variant. Against a swept key it joins the variants of a family."""
    x, snr = plot.x or layout.x, snr_column(rows, layout)
    rows = [r for r in rows if r["scope"] in plot.scopes and r.get(plot.metric) is not None]
    several_snrs = len({row[snr] for row in rows}) > 1
    lines: dict[tuple[str, ...], Line] = {}
    for row in rows:
        variant, scope = row["variant"], row["scope"]
        family, shared = layout.family(variant), settings(layout, variant, without=x)
        names: tuple[str, ...]
        if x in SNRS:
            value, names = row[x], (variant,)
        else:
            value = layout.swept.get(variant, {}).get(x)
            if several_snrs and row[snr] is not None:
                shared += (f"{SNRS[snr]} {row[snr]:g} dB",)
            names = (family, *shared)
        if value is None:
            continue
        if (key := (*names, scope)) not in lines:
            label = ", ".join(filter(None, names if plot.scopes == ("total",) else key))
            lines[key] = Line(label, family, (*shared, scope), row["source"] or "bits")
        lines[key].xs.append(value)
        lines[key].rows.append(row)
    numeric = all(_is_number(value) for line in lines.values() for value in line.xs)
    for line in lines.values():
        if numeric:
            pairs = sorted(zip(line.xs, line.rows, strict=True), key=lambda pair: pair[0])
            line.xs, line.rows = [value for value, _ in pairs], [row for _, row in pairs]
        else:
            line.xs = [setting(value) for value in line.xs]
    return list(lines.values())


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
