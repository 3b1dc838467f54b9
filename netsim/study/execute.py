"""Running a prepared study, and writing its result files.

A study is all the curves (variants) of one scenario, and a point is one curve at one
signal-to-noise ratio. Counts are a point's running totals, such as its errors and packets.
"""

import json
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netsim.campaign.control.runner import run_points
from netsim.campaign.control.workers import Workers
from netsim.campaign.result import Interrupted, PointResult
from netsim.errors import InputError, InputWarning
from netsim.report.results.columns import Row
from netsim.report.results.rows import to_rows, with_swept
from netsim.report.results.verdicts import row_warnings
from netsim.report.store.atomic import write_file
from netsim.report.store.folder import write_results
from netsim.status import doing
from netsim.study.planning import output_folder
from netsim.study.prepared import PreparedStudy, prepare

__all__ = ["RunOutcome", "execute", "prepare", "write_trace"]


@dataclass(frozen=True)
class RunOutcome:
    """The rows of results from one run, and the files that it wrote."""

    rows: list[Row]
    files: list[Path]
    interrupted: bool
    """Whether Ctrl-C ended the run. The rows and files then hold what was counted until then."""


def execute(
    prepared: PreparedStudy,
    out: Path | None,
    workers: Workers | int | None = None,
    cluster: str | None = None,
    fresh: bool = False,
    watch: Callable[[Sequence[PointResult]], None] | None = None,
) -> RunOutcome:
    """Run all points, and write the results into the folder `out`, if one is given.

    Counts that are stored in `out` are reused, unless `fresh` is set. The points run on the
    `workers`, or on that many local processes, or on the Dask `cluster` at that address. `watch` is
    called with the results so far.
    """
    files, interrupted = [], False
    with ExitStack() as stack:
        if out is not None:
            stack.enter_context(output_folder(prepared.study, out))
        try:
            results = run_points(
                prepared.points(),
                folder=out,
                workers=workers,
                cluster=cluster,
                fresh=fresh,
                watch=watch,
            )
        except Interrupted as interruption:
            results, interrupted = interruption.results, True
        if out is not None:
            stack.enter_context(doing("writing the report"))
            files = write_results(
                out,
                results,
                prepared.layout,
                prepared.resolved(),
                prepared.drawings(),
                prepared.left_out,
            )
    rows = with_swept(to_rows(results), prepared.layout)
    for message in row_warnings(rows):
        warnings.warn(message, InputWarning, stacklevel=2)
    return RunOutcome(rows, files, interrupted)


def write_trace(prepared: PreparedStudy, path: Path) -> None:
    """Write one line of JSON for each event in the first cycles of each point.

    The events come from a short separate run, so tracing changes no result.
    """
    lines = []
    for point in prepared.points():
        place = {"variant": point.variant, "esn0_db": round(point.esn0_db, 10)}
        if point.units:
            place["power_dbm"] = point.units.power_dbm
        events: list[dict[str, object]] = []
        with doing(f"tracing {point.name}"):
            point.experiment.trace(point.esn0_db, np.random.default_rng(point.seed), events.append)
        lines += [json.dumps(place | event, ensure_ascii=False) + "\n" for event in events]
    if not lines:
        raise InputError("--trace has no events to record. It needs a curve with method: simulate.")
    write_file(path, "".join(lines).encode(errors="backslashreplace"))
