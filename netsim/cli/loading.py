"""Reads and checks a command's scenario before anything slow is imported.

The result is a `Study`: the scenario expanded into its curves. A *curve* is one configuration over
a range of signal-to-noise ratios. `netsim.cli.app` calls these functions for each command.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from netsim.campaign.storage.store import STORE_NAME
from netsim.campaign.workers.processes import start_workers_early, without_garbage_collection
from netsim.cli.terminal import say
from netsim.errors import InputError
from netsim.methods import warm_up
from netsim.protocols import PROTOCOLS
from netsim.report.results.layout import RECORD, REPORT, RESULTS
from netsim.study.curves import Study, expand
from netsim.study.examples import find_scenario
from netsim.study.plugins import load_plugins
from netsim.study.source import read


def default_folder(file: Path, suffix: str = "") -> Path:
    """Return results/<name><suffix>, where <name> is the scenario file's name without suffix."""
    return Path("results", (file.stem.strip(". ") or "scenario") + suffix)


def load(
    file: Path, settings: Sequence[str], plugins: Sequence[Path], comparing: bool = False
) -> Study:
    """Load the plug-ins, read the scenario, and expand it into its curves.

    `settings` are the KEY=VALUE texts of `--set`. With `comparing`, every protocol gets a curve.
    """
    load_plugins(plugins)
    found = find_scenario(file)
    if found != file:
        say(f"There is no {file} here, so the bundled {found.name} is used.", error=True)
    return expand(read(found, settings), list(PROTOCOLS) if comparing else ())


def check_output_path(
    option: str, target: Path | None, study: Study, plugins: Sequence[Path], out: Path
) -> None:
    """Refuse an output path that is a folder, an input file, or one of the run's own files.

    `target` is the path that was given to the command-line `option`, or None if it was not used.
    """
    if target is None:
        return
    if os.path.isdir(target):
        raise InputError(f'{option} "{target}" is a folder. Name a file.')
    protected = [Path(study.source.name), *plugins]
    # The run's own files: its stored counts, results.csv, run.json and report.html.
    protected += [out / name for name in (STORE_NAME, RESULTS, RECORD, REPORT)]
    for curve in study.curves:
        scenario = curve.scenario
        input_paths = (scenario.code.path, scenario.topology.path)
        protected += [scenario.file(path) for path in input_paths if path]
    if os.path.realpath(target) in map(os.path.realpath, protected):
        raise InputError(f'{option} "{target}" is a file that the run needs. Name another.')


def commands() -> Any:
    """Import and return the module `commands`, which loads the rest of netsim and is slow."""
    with without_garbage_collection():
        from netsim.cli import commands

    return commands


@contextmanager
def workers_starting(workers: int | None, cluster: str | None) -> Iterator[None]:
    """Start the local workers early, so that they import netsim while this process does.

    `workers` is the number of processes. None are started if a `cluster` does the work. Each runs
    `warm_up`, which imports the simulator and starts the compiler numba.
    """
    with nullcontext() if cluster else start_workers_early(workers, warm_up):
        yield
