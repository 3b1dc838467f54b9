"""Judge each row against its error target and against the bounds of the same run.

The column `warning` holds any number of warnings, each a word, a colon and the reason.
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
"""One 95% interval in forty lies above the truth, and a run has thousands of rows. So each side
is stretched this far, to about five standard deviations, before it counts against a row."""
_ROUNDING = 1e-9


def warnings_of(row: Row) -> list[str]:
    """Each of a row's warnings, with its reason."""
    return _SEPARATOR.split(row["warning"]) if row["warning"] else []


def warning_words(row: Row) -> list[str]:
    """The words, such as "unserved", that a row's warnings start with."""
    return list(dict.fromkeys(warning.partition(":")[0] for warning in warnings_of(row)))


def is_disqualified(row: Row) -> bool:
    """Whether the row left out a flow or is off target. It then wins nothing, and has no gain."""
    return not {"unserved", "off_target"}.isdisjoint(warning_words(row))


def row_warnings(rows: Iterable[Row]) -> list[str]:
    """One sentence for each curve and each warning that some row of it has."""
    found = dict.fromkeys((row["variant"], each) for row in rows for each in warnings_of(row))
    return [
        f'"{label}" has rows that are {each}. See the column "warning".' for label, each in found
    ]


def add_warning(row: Row, warning: str) -> None:
    """Put `warning` after those that the row has."""
    row["warning"] = "; ".join(dict.fromkeys([*warnings_of(row), warning]))


def mark_off_target(rows: Iterable[tuple[Point, Row]]) -> None:
    """Add `off_target` to the warnings of each row that chance cannot excuse."""
    alike: dict[tuple[str, float, str], list[Row]] = defaultdict(list)
    for point, row in rows:
        allowed = row["per_allowed"]
        if allowed is not None and _least(row, "per") > allowed + _ROUNDING:
            add_warning(row, ABOVE_TARGET)
        # Flows that are left out leave their airtime to the others.
        if point.system and not point.experiment.leaves_out_flows:
            alike[point.system, round(point.esn0_db, 9), row["scope"]].append(row)
    for group in alike.values():
        for bound in (row for row in group if row["source"] == "bound"):
            for row in (row for row in group if row["source"] != "bound"):
                for warning in _beyond(row, bound):
                    add_warning(row, warning)


def _beyond(row: Row, bound: Row) -> Iterator[str]:
    if _least(row, "throughput") > _most(bound, "throughput") * (1 + _ROUNDING):
        yield ABOVE_BOUND
    # Queues have no cycles and so no outage, but one flow's outage is its PER.
    metric = "per" if row["outage"] is None and row["scope"] != "total" else "outage"
    if _most(row, metric) < _least(bound, "outage") * (1 - _ROUNDING):
        yield BELOW_BOUND


def _least(row: Row, metric: str) -> float:
    """The lowest true value that chance allows, stretched in the logarithm to stay above 0."""
    value, low = row[metric], row[f"{metric}_low"]
    return value * (low / value) ** _STRETCH if value and low is not None else 0.0


def _most(row: Row, metric: str) -> float:
    """The highest true value that chance allows. A bound without an interval is exact."""
    value, high = row[metric], row[f"{metric}_high"]
    if value is not None and high is not None:
        return value + (high - value) * _STRETCH
    return value if value is not None and row["source"] == "bound" else math.inf
