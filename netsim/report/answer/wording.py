"""Phrases and numbers for the sentences of an answer.

A row is one row of results.csv, and its `variant` is its curve's label. The `layout` holds the
run's display settings, such as its x axis: an SNR, a transmit power or a swept scenario key.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from netsim.report.results.columns import Row
from netsim.report.results.labels import format_points, snr_label
from netsim.report.results.lines import SNR_AXES

_NAMED = 4
"""The most names that a sentence lists."""


class Verdict(NamedTuple):
    """Some sentences, and the row of results that best illustrates what they say."""

    sentences: list[str]
    focus: Row | None = None
    """The row whose point the report explains, maps and replays."""


def listed(names: Sequence[str], most: int = _NAMED) -> str:
    """Return "a", "a and b" or "a, b and c". Beyond the first `most`, names are only counted."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} more"]
    if len(names) > 2 and any("," in name for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def places(x: str, all_values: Sequence[Any], chosen: Sequence[Any]) -> str:
    """Return the `chosen` values of the axis `x` as a phrase, such as "at Es/N0 0 to 10 dB".

    Values that are neighbours in `all_values` are joined into a range.
    """
    values = " and ".join(format_points(all_values, chosen).rsplit(", ", 1))
    if x not in SNR_AXES:
        return f"at {x} {values}"
    name, _, unit = snr_label(x).rpartition(" ")
    return f"at {values} {unit}" if x == "power_dbm" else f"at {name} {values} {unit}"


def span(values: Sequence[float], style: str = ".2f") -> str:
    """Return "smallest to largest" of `values`, or one number if both print alike."""
    return " to ".join(dict.fromkeys(f"{value:{style}}" for value in (min(values), max(values))))


def interval(low: float | None, high: float | None, style: str = ".2f") -> str:
    """Return a confidence interval in brackets after a space, or "" if there is none."""
    if low is None:
        return ""
    if style == ".2f" and high is not None and f"{low:.2f}" == f"{high:.2f}":
        style = ".3f"
    limits = f"from {low:{style}}" if high is None else f"{low:{style}} to {high:{style}}"
    return f" (95% interval {limits})"


def throughput_unit(row: Row) -> tuple[str, str]:
    """Return the column in which a row's throughput is shown, and the unit of that column."""
    if row.get("throughput_mbps") is not None:
        return "throughput_mbps", "Mb/s"
    return "throughput", "bits per symbol"


def amount(value: float) -> str:
    """Return a throughput with three significant digits, or with all of a whole number's."""
    return f"{value:{amount_style(value)}}"


def amount_style(value: float) -> str:
    """Return the format of `amount`, which also suits the limits of its interval."""
    # From 99.95 on, three digits would print as "100." or with an exponent.
    return "#.3g" if value < 10 else ".1f" if value < 99.95 else ".0f"


def percent(share: float) -> str:
    """Return a share as a percentage, with two digits if it is small."""
    # 0.0995 is the least share that two digits round to 10%.
    return f"{share:.0%}" if share >= 0.0995 or not share else f"{100 * share:.2g}%"
