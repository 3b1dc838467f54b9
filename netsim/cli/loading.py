"""Reads and checks a command's scenario before anything slow is imported.

The result is a `Study`: the scenario expanded into its curves. A *curve* is one configuration over
a range of signal-to-noise ratios. `netsim.cli.app` calls these functions for each command.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from netsim.campaign.workers.processes import start_workers_early, without_garbage_collection
from netsim.cli.terminal import say
from netsim.methods import warm_up
from netsim.protocols import PROTOCOLS
from netsim.study.curves import Study, expand
from netsim.study.examples import find_scenario
from netsim.study.plugins import load_plugins
from netsim.study.protected_files import check_output_path
from netsim.study.source import read

__all__ = [
    "check_output_path",
    "default_folder",
    "load",
    "without_garbage_collection",
    "workers_starting",
]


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


@contextmanager
def workers_starting(workers: int | None, cluster: str | None) -> Iterator[None]:
    """Start the local workers early, so that they import netsim while this process does.

    `workers` is the number of processes. None are started if a `cluster` does the work. Each runs
    `warm_up`, which imports the simulator and starts the compiler numba.
    """
    with nullcontext() if cluster else start_workers_early(workers, warm_up):
        yield
