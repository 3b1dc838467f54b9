"""Write a run's output folder, and redraw its plots from the files in it.

A point is one curve at one SNR. The `layout` holds the settings of the tables and plots, and is
kept in run.json (`RECORD`). `densities` are the rows of llr_density.csv: histograms of
log-likelihood ratios, which most runs do not have.
"""

import contextlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from netsim.errors import InputError, suggest
from netsim.report.answer.findings import Findings
from netsim.report.results.columns import COLUMNS, DENSITY_COLUMNS, Row
from netsim.report.results.layout import (
    DENSITIES,
    LINKS,
    NODES,
    RECORD,
    REPORT,
    RESULTS,
    ReportLayout,
    known_style,
)
from netsim.report.results.rows import density_rows
from netsim.report.store.atomic import write_file
from netsim.report.store.csv_file import to_csv
from netsim.report.store.earlier import keep_earlier_results
from netsim.report.store.foreign import users_tables
from netsim.report.store.overlay import overlay, run_folder
from netsim.report.store.record import listed_files, provenance, record, to_json

if TYPE_CHECKING:
    from netsim.report.plots.charts import Chart

FORMATS = ("png", "svg", "pdf")
"""The image formats in which plots can be redrawn."""


class Replot(NamedTuple):
    """The outcome of `replot`: the rows and layout that were read, and the plot files written."""

    rows: list[Row]
    layout: ReportLayout
    files: list[Path]
    densities: list[Row]
    """The rows of llr_density.csv, if the runs have that file."""


def write_results(
    folder: Path, findings: Findings, scenario: dict[str, Any], replays: bool = True
) -> list[Path]:
    """Write the CSV files, run.json, the pictures and the HTML report, and return their paths.

    The numbers are written first, so that a failure in plotting cannot lose them. `scenario` is the
    resolved scenario, for run.json. With `replays`, a few frames are simulated for the report.
    """
    rows, layout, results = findings.rows, findings.layout, findings.results
    densities = density_rows(results)
    keep_earlier_results(folder)
    columns = list(rows[0]) if rows else COLUMNS  # the rows also have the swept keys
    written = [write_file(folder / RESULTS, to_csv(rows, columns))]
    taken = users_tables(folder)
    for name, table in ((NODES, findings.node_rows()), (LINKS, findings.link_rows())):
        if table:
            path = folder / (f"netsim_{name}" if name in taken else name)
            written.append(write_file(path, to_csv(table, list(table[0]))))
    if densities:
        written.append(write_file(folder / DENSITIES, to_csv(densities, DENSITY_COLUMNS)))

    planned = {f"{chart.stem}.png": chart for chart in _charts(rows, densities, layout)}
    # run.json lists the files that not every run writes, so that the next run can remove them.
    files = [*planned, *(path.name for path in written if path.name != RESULTS)]
    # Remove the old plots first, so that a run that dies here leaves none beside new numbers.
    for name in listed_files(folder / RECORD) - {path.name for path in written} - taken:
        with contextlib.suppress(OSError):
            (folder / name).unlink()
    run_details = provenance(scenario, results[0].point.seed if results else None)
    run_details["seed"] = scenario.get("seed", run_details["seed"])
    written.append(write_file(folder / RECORD, record(run_details, layout, files)))
    plots = []
    for name, chart in planned.items():
        image = chart.image("png")
        plots.append((chart.caption, image))
        written.append(write_file(folder / name, image))

    from netsim.report.diagrams.drawing import MAP, drawings  # these import matplotlib too
    from netsim.report.page.html_report import report_page

    # `shown` starts with the point that the answer is about. If `why` explains it, the map shows
    # it.
    diagrams = dict(drawings(findings.shown, maps_first=bool(findings.why)))
    written += write_pictures(folder, diagrams.items())
    page = report_page(findings, diagrams.get(MAP), plots, to_json(run_details), replays)
    return [*written, write_file(folder / REPORT, page)]


def _charts(
    rows: Sequence[Row], densities: Sequence[Row], layout: ReportLayout, style: str | None = None
) -> Sequence["Chart"]:
    """Return the run's charts. matplotlib is imported only here, after the numbers are written."""
    from netsim.report.plots.charts import charts

    return charts(rows, densities, layout, style)


def write_pictures(folder: Path, pictures: Iterable[tuple[str, bytes]]) -> list[Path]:
    """Write each pair of a name and a PNG image as `folder`/name.png, and return the paths."""
    return [write_file(folder / f"{stem}.png", image) for stem, image in pictures]


def replot(
    folders: Sequence[Path],
    out: Path | None = None,
    format: str = "png",
    target: float | None = None,
    style: str | None = None,
) -> Replot:
    """Redraw the plots of one saved run, or overlay those of several, without simulating.

    The plots go to `out`. The default is the run's own folder, or for several runs the subfolder
    `overlay` of the first. `target` (an error rate) and `style` replace the saved settings.
    """
    format = format.lower().lstrip(".")
    if format not in FORMATS:
        raise InputError(f'"{format}" is not a plot format. {suggest(format, FORMATS)}')
    style = known_style(style) if style else None
    if target is not None and not 0 < target < 1:
        raise InputError(f"The target must be an error rate such as 1e-3, not {target:g}.")
    distinct = {_identity(folder): folder for folder in map(run_folder, folders)}
    folders = list(distinct.values())
    if not folders:
        raise InputError("Name at least one folder that a run wrote.")
    rows, densities, layout = overlay(folders)
    layout = replace(layout, target=target or layout.target)
    out = out or (folders[0] if len(folders) == 1 else folders[0] / "overlay")
    planned = _charts(rows, densities, layout, style)
    if not planned:
        raise InputError(f"{folders[0] / RESULTS} holds nothing to plot. Finish its run first.")
    files = [write_file(out / f"{chart.stem}.{format}", chart.image(format)) for chart in planned]
    return Replot(rows, layout, files, densities)


def _identity(folder: Path) -> Hashable:
    """Return a value that all names of a folder share, also on a disk that ignores case."""
    with contextlib.suppress(OSError):
        status = folder.stat()
        if status.st_ino:  # some network disks number no files
            return status.st_dev, status.st_ino
    return folder.resolve()
