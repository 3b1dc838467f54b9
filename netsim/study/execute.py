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
from netsim.report.answer.findings import Findings
from netsim.report.results.verdicts import row_warnings
from netsim.report.store.atomic import write_file
from netsim.report.store.folder import write_results
from netsim.status import doing
from netsim.study.planning import output_folder
from netsim.study.prepared import PreparedStudy, prepare

__all__ = ["RunOutcome", "execute", "prepare", "write_trace"]


@dataclass(frozen=True)
class RunOutcome:
    """What one run has found, and the files that it wrote."""

    findings: Findings
    files: list[Path]
    interrupted: bool
    """Whether Ctrl-C ended the run. The findings then hold what was counted until then."""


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
    planned = prepared.planned_points()
    with ExitStack() as stack:
        if out is not None:
            stack.enter_context(output_folder(prepared.study, out))
        try:
            results = run_points(
                [each.point for each in planned],
                folder=out,
                workers=workers,
                cluster=cluster,
                fresh=fresh,
                watch=watch,
            )
        except Interrupted as interruption:
            results, interrupted = interruption.results, True
        # `left_out` says why a protocol is left out, or does not work as its name suggests.
        notes = [*prepared.left_out, *prepared.warnings]
        findings = Findings(results, prepared.layout, planned, notes)
        if out is not None:
            with doing("writing the report"):
                files = write_results(out, findings, prepared.resolved(), replays=not interrupted)
    for message in row_warnings(findings.rows):
        warnings.warn(message, InputWarning, stacklevel=2)
    return RunOutcome(findings, files, interrupted)


def write_trace(prepared: PreparedStudy, path: Path) -> None:
    """Write one line of JSON for each event in the first cycles of each point.

    The events come from a short separate run, so tracing changes no result.
    """
    lines = []
    for point in prepared.points():
        # `variant` is the curve's label. A point has `units` only if the scenario has `radio`.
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
