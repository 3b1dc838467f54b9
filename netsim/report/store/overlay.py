"""Read saved runs back from their folders, and merge several for one set of plots.

`netsim plot` uses this. A run's layout holds its display settings, from its run.json. A sweep is a
run that varies a scenario key, which may then be the x axis in place of an SNR.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from netsim.errors import InputError
from netsim.report.results.columns import COLUMNS, DENSITY_COLUMNS, Row
from netsim.report.results.layout import DENSITIES, RECORD, RESULTS, ReportLayout
from netsim.report.results.lines import SNR_AXES, chosen_plots
from netsim.report.store.csv_file import read_csv
from netsim.report.store.record import read_layout


class SavedRun(NamedTuple):
    """The contents of an output folder: the rows of its two CSV files, and how to show them."""

    rows: list[Row]
    densities: list[Row]
    """The rows of llr_density.csv, if the run wrote that file."""
    layout: ReportLayout


def run_folder(path: Path) -> Path:
    """Return the output folder, given either that folder or the results.csv in it."""
    return path.parent if path.name.lower() == RESULTS else path


def read_run(folder: Path) -> SavedRun:
    """Read an output folder. Without a run.json, the results get the default layout."""
    folder = run_folder(folder)
    if not os.path.isfile(folder / RESULTS):
        raise InputError(f"{folder} holds no {RESULTS}. Name a folder that a run wrote.")
    rows = read_csv(folder / RESULTS, COLUMNS)
    densities = []
    if (folder / DENSITIES).exists():
        densities = read_csv(folder / DENSITIES, DENSITY_COLUMNS)
    layout = read_layout(folder / RECORD) if (folder / RECORD).exists() else ReportLayout()
    return SavedRun(rows, densities, layout)


def overlay(folders: Sequence[Path]) -> SavedRun:
    """Read the runs in `folders`, and merge them into one.

    The merged run has every plot of every run, and the first run's SNR axis and target error rate.
    If there are several runs, each curve's label starts with the name of its folder.
    """
    runs = [read_run(folder) for folder in folders]
    first = runs[0].layout
    if len(runs) == 1:
        return runs[0]
    title = first.title if all(run.layout.title == first.title for run in runs) else ""
    x = next((run.layout.x for run in runs if run.layout.x in SNR_AXES), first.x)
    plots = []
    for rows, _, layout in runs:
        for plot in chosen_plots(rows, layout):
            # A run that is drawn against an SNR takes the shared axis, and a sweep keeps its own.
            run_x = x if layout.x in SNR_AXES else layout.x
            plot_x = plot.x or run_x
            plots.append(replace(plot, x=None if plot_x == x else plot_x))
    adapts = all(run.layout.adapts for run in runs)
    shared = ReportLayout(title, x, tuple(dict.fromkeys(plots)), target=first.target, adapts=adapts)
    joined = SavedRun([], [], shared)
    for name, (rows, densities, layout) in zip(_distinct_names(folders), runs, strict=True):
        for source, target in ((rows, joined.rows), (densities, joined.densities)):
            target.extend(row | {"variant": f"{name}: {row['variant']}"} for row in source)
        # A variant is a curve's label, and its family is that label without any swept values.
        for variant in dict.fromkeys(row["variant"] for row in rows):
            joined.layout.swept[f"{name}: {variant}"] = layout.swept.get(variant, {})
            family = f"{name}: {layout.family(variant)}".removesuffix(": ")
            joined.layout.families[f"{name}: {variant}"] = family
    return joined


def _distinct_names(folders: Sequence[Path]) -> list[str]:
    """Return a name for each folder: as few last parts of the paths as tell them all apart."""
    paths = [run_folder(folder).resolve().parts for folder in folders]
    depth = 1
    while len({path[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    return ["/".join(path[-depth:]) for path in paths]
