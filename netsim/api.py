"""netsim from Python."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netsim.errors import InputWarning
from netsim.protocols import PROTOCOLS
from netsim.study.curves import expand
from netsim.study.plugins import load_plugins
from netsim.study.scenario import Scenario
from netsim.study.source import read

Given = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def run(
    scenario: Given,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    fresh: bool = False,
) -> list[dict[str, Any]]:
    """Run every point of a file, a dict or a Scenario, and return the rows of results.csv.

    A cell that does not apply is None. With `out`, the run writes its files there and resumes
    from them. Bad input raises InputError.
    """
    return _rows(scenario, False, out, workers=workers, cluster=cluster, fresh=fresh)


def compare(
    scenario: Given,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    fresh: bool = False,
) -> list[dict[str, Any]]:
    """Like `run`, for every protocol that fits. An InputWarning says why any is left out."""
    return _rows(scenario, True, out, workers=workers, cluster=cluster, fresh=fresh)


def _rows(
    scenario: Given, comparing: bool, out: str | os.PathLike[str] | None, **options: Any
) -> list[dict[str, Any]]:
    load_plugins(())
    study = expand(read(scenario), list(PROTOCOLS) if comparing else ())

    from netsim.study.execute import execute, prepare  # slow, so after the scenario's faults

    prepared = prepare(study, comparing)
    for why in prepared.left_out:
        warnings.warn(why, InputWarning, stacklevel=3)
    outcome = execute(prepared, None if out is None else Path(out), **options)
    if outcome.interrupted:
        raise KeyboardInterrupt
    return outcome.rows
