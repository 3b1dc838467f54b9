"""`netsim.run` and `netsim.compare`: run a scenario from Python.

A *point* is one configuration at one signal-to-noise ratio. With an output folder, a run stores
each point's counts of packets and errors there, so that it can resume.
"""

import os
import warnings
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

from rich.console import Console

from netsim.api.calls import Folder, ScenarioInput, public
from netsim.campaign.control.workers import Workers
from netsim.errors import InputWarning
from netsim.protocols import PROTOCOLS
from netsim.report.results.layout import ReportLayout
from netsim.report.text.notebook import in_notebook
from netsim.report.text.progress import live_progress, notebook_progress
from netsim.study.curves import expand
from netsim.study.plugins import load_plugins
from netsim.study.source import read


class ResultRows(list[dict[str, Any]]):
    """The rows of a run. The list also carries the run's plot settings, for `netsim.plot`."""

    layout: ReportLayout


@public
def run(
    scenario: ScenarioInput,
    *,
    out: Folder | None = None,
    workers: int | None = None,
    cluster: Folder | None = None,
    fresh: bool = False,
    progress: bool | None = None,
) -> list[dict[str, Any]]:
    """Simulate every point of a scenario, and return the rows of results.csv as dicts.

    `scenario` is a file's path, a dict or a Scenario. In the rows, a cell that does not apply is
    None. Bad input raises InputError.

    With `out`, the run writes its files into that folder and resumes from them, unless `fresh` sets
    the stored counts aside. `workers` is the number of processes, and `cluster` is the address or
    file of a Dask scheduler. Progress shows in a terminal or a notebook; `progress` turns it off
    with False, and with True writes it to a log too.
    """
    return _run_scenario(scenario, False, out, workers, cluster, fresh, progress)


@public
def compare(
    scenario: ScenarioInput,
    *,
    out: Folder | None = None,
    workers: int | None = None,
    cluster: Folder | None = None,
    fresh: bool = False,
    progress: bool | None = None,
) -> list[dict[str, Any]]:
    """Run a scenario as `run` does, once for every protocol that suits its topology and flows.

    An InputWarning gives the reason for each protocol that is left out.
    """
    return _run_scenario(scenario, True, out, workers, cluster, fresh, progress)


def _run_scenario(
    scenario: ScenarioInput,
    comparing: bool,
    out: Folder | None,
    workers: int | None,
    cluster: Folder | None,
    fresh: bool,
    progress: bool | None,
) -> ResultRows:
    """Do the work of `run`, or of `compare` if `comparing`."""
    load_plugins(())
    # A study is the scenario expanded into its curves, one for each configuration.
    study = expand(read(scenario), list(PROTOCOLS) if comparing else ())

    # This import is slow, so it comes after any fault in the scenario has been reported.
    from netsim.study.execute import execute, prepare
    from netsim.study.planning import Planning

    folder = None if out is None else Path(out)
    address = None if cluster is None else os.fspath(cluster)
    with closing(Workers(workers, address)) as team, _progress_display(progress) as watch:
        # `Planning` finds each point's schedule and routes, or fetches them from the folder.
        # `prepare` builds and checks every curve, and `execute` simulates them.
        planning = Planning(study, folder, team, fresh)
        prepared = prepare(study, comparing, planning)
        # These notes say why a protocol is left out, or does not work as its name suggests.
        for why in prepared.left_out:
            warnings.warn(why, InputWarning, stacklevel=4)
        outcome = execute(prepared, folder, team, fresh=planning.fresh, watch=watch)
    if outcome.interrupted:
        raise KeyboardInterrupt
    rows = ResultRows(outcome.findings.rows)
    rows.layout = prepared.layout
    return rows


def _progress_display(progress: bool | None) -> AbstractContextManager[Any]:
    """Return a context that gives the progress callback, or gives None if nothing is shown."""
    console = Console(stderr=True)
    if progress is None:
        progress = in_notebook() or console.is_terminal
    if not progress:
        return nullcontext()
    return notebook_progress() if in_notebook() else live_progress(console)
