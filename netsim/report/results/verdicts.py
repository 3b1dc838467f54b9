"""Check each result row against its error target, and against the bounds of the same run.

The column `warning` holds any number of warnings, joined by "; ". Each has the form "word: reason".
PER is the packet error rate, and a row's scope is the whole network ("total"), a flow or a node.
The column `per_allowed` is the PER that link adaptation's target permits over a packet's route.
The word `unserved` marks a row that leaves out a flow which no modulation and code rate can carry.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from netsim.campaign.point import Point
from netsim.report.results.columns import Row

ABOVE_TARGET = "off_target: PER is above what the plan allows, which is the column per_allowed"
ABOVE_BOUND = "off_target: throughput is above a bound of the same run"
BELOW_BOUND = "off_target: the error rate is below the outage bound of the same run"

_SEPARATOR = re.compile(r"; (?=\w+:)")
_STRETCH = 2.5
"""The factor by which each side of a 95% confidence interval is widened before it counts against a
row, which makes about five standard deviations. One plain interval in forty lies above the truth,
and a run has thousands of rows."""
_NAMED_CURVES = 4
"""The most curves that the message on one warning names."""
_ROUNDING = 1e-9
"""The allowance for floating-point error in a comparison."""


def warnings_of(row: Row) -> list[str]:
    """Return the row's warnings, each with its reason."""
    return _SEPARATOR.split(row["warning"]) if row["warning"] else []


def warning_words(row: Row) -> list[str]:
    """Return the distinct words, such as "unserved", that the row's warnings start with."""
    return list(dict.fromkeys(warning.partition(":")[0] for warning in warnings_of(row)))


def is_disqualified(row: Row) -> bool:
    """Return whether the row left out a flow or is off target, and so has no gain and no win."""
    return not {"unserved", "off_target"}.isdisjoint(warning_words(row))


def row_warnings(rows: Iterable[Row]) -> list[str]:
    """Return a message for each distinct warning in the rows, which names its first curves."""
    curves: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        for warning in warnings_of(row):
            curves[warning][f'"{row["variant"]}"'] = None
    messages = []
    for warning, labels in curves.items():
        names = ", ".join([*labels][:_NAMED_CURVES])
        names += f" and {len(labels) - _NAMED_CURVES} more" if len(labels) > _NAMED_CURVES else ""
        verb = "has" if len(labels) == 1 else "have"
        messages.append(f'{names} {verb} rows that are {warning}. See the column "warning".')
    return messages


def add_warning(row: Row, warning: str) -> None:
    """Append `warning` to the row's warnings, unless it is already among them."""
    row["warning"] = "; ".join(dict.fromkeys([*warnings_of(row), warning]))


def mark_off_target(rows: Iterable[tuple[Point, Row]]) -> None:
    """Add the warning `off_target` to each row that misses its target or violates a bound.

    The miss must be too large to be chance. A bound applies to the rows with the same SNR and scope
    in curves of the same system, which differ only in their method and stop rule.
    """
    comparable: dict[tuple[str, float, str], list[Row]] = defaultdict(list)
    for point, row in rows:
        allowed = row["per_allowed"]
        if allowed is not None and _lowest_plausible(row, "per") > allowed + _ROUNDING:
            add_warning(row, ABOVE_TARGET)
        # A curve that leaves out flows gives their airtime to the others, so no bound applies.
        if point.system and not point.experiment.leaves_out_flows:
            comparable[point.system, round(point.esn0_db, 9), row["scope"]].append(row)
    for group in comparable.values():
        for bound in (row for row in group if row["source"] == "bound"):
            for row in (row for row in group if row["source"] != "bound"):
                for warning in _bound_violations(row, bound):
                    add_warning(row, warning)


def _bound_violations(row: Row, bound: Row) -> Iterator[str]:
    """Yield a warning if the throughput of `row` is above `bound`, or its outage is below."""
    most_allowed = _highest_plausible(bound, "throughput") * (1 + _ROUNDING)
    # The capacity bounds only the total. Its plan may take other routes, which favour other flows.
    if row["scope"] == "total" and _lowest_plausible(row, "throughput") > most_allowed:
        yield ABOVE_BOUND
    # Outage is counted by cycle of a schedule, so queues have none. One flow's outage is its PER.
    metric = "per" if row["outage"] is None and row["scope"] != "total" else "outage"
    if _highest_plausible(row, metric) < _lowest_plausible(bound, "outage") * (1 - _ROUNDING):
        yield BELOW_BOUND


def _lowest_plausible(row: Row, metric: str) -> float:
    """Return the lowest true value of `metric` that chance allows: value · (low / value)^2.5.

    The interval is widened in the logarithm, so that the result cannot be negative. Without an
    interval the result is 0.
    """
    value, low = row[metric], row[f"{metric}_low"]
    return value * (low / value) ** _STRETCH if value and low is not None else 0.0


def _highest_plausible(row: Row, metric: str) -> float:
    """Return the highest true value of `metric` that chance allows: value + 2.5 (high − value).

    A bound without an interval is exact. Any other row without one gives infinity.
    """
    value, high = row[metric], row[f"{metric}_high"]
    if value is not None and high is not None:
        return value + (high - value) * _STRETCH
    return value if value is not None and row["source"] == "bound" else math.inf
