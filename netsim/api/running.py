"""`netsim.run` and `netsim.compare`."""

import os
import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from rich.console import Console

from netsim.api.calls import Folder, ScenarioInput, public
from netsim.errors import InputWarning
from netsim.protocols import PROTOCOLS
from netsim.report.layout import Layout
from netsim.report.notebook import in_notebook
from netsim.report.progress import live_progress, notebook_progress
from netsim.study.curves import expand
from netsim.study.plugins import load_plugins
from netsim.study.source import read


class ResultRows(list[dict[str, Any]]):
    """A list that remembers, for `netsim.plot`, how its run is shown."""

    layout: Layout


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
    """Run every point of a file, a dict or a Scenario, and return the rows of results.csv.

    A cell that does not apply is None. With `out`, the run writes its files there and resumes
    from them. Progress shows in a terminal or a notebook unless `progress` is False, and with True
    in a log too. Bad input raises InputError.
    """
    return _rows(scenario, False, out, workers, cluster, fresh, progress)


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
    """Like `run`, for every protocol that fits. An InputWarning says why any is left out."""
    return _rows(scenario, True, out, workers, cluster, fresh, progress)


def _rows(
    scenario: ScenarioInput,
    comparing: bool,
    out: Folder | None,
    workers: int | None,
    cluster: Folder | None,
    fresh: bool,
    progress: bool | None,
) -> ResultRows:
    load_plugins(())
    study = expand(read(scenario), list(PROTOCOLS) if comparing else ())

    from netsim.study.execute import execute, prepare  # slow, so after the scenario's faults

    prepared = prepare(study, comparing)
    for why in prepared.left_out:
        warnings.warn(why, InputWarning, stacklevel=4)
    folder = None if out is None else Path(out)
    address = None if cluster is None else os.fspath(cluster)
    with _watching(progress) as watch:
        outcome = execute(prepared, folder, workers, address, fresh, watch)
    if outcome.interrupted:
        raise KeyboardInterrupt
    rows = ResultRows(outcome.rows)
    rows.layout = prepared.layout
    return rows


def _watching(progress: bool | None) -> AbstractContextManager[Any]:
    console = Console(stderr=True)
    if not (in_notebook() or console.is_terminal if progress is None else progress):
        return nullcontext()
    return notebook_progress() if in_notebook() else live_progress(console)
