"""Write and read run.json, which records what was run, with which software, and how to show it.

The `layout` holds the settings of the run's tables and plots. The model version is a number that
rises whenever a change to netsim alters simulated counts.
"""

import contextlib
import json
import platform
import re
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from netsim.errors import InputError
from netsim.files.text import read_text
from netsim.report.results.layout import ReportLayout
from netsim.report.store.csv_file import LARGEST_BYTES
from netsim.version import MODEL_VERSION, __version__

FORMAT = 1
"""The version of the format of run.json."""
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "simpy", "networkx", "matplotlib")
"""The packages whose versions are recorded."""
_OUR_FILE = re.compile(r"\w+\.png|(llr_density|(netsim_)?(nodes|links))\.csv")
"""The names that `listed_files` accepts. A run deletes those files, so no path may pass."""


def provenance(scenario: dict[str, Any], seed: int | None) -> dict[str, Any]:
    """Return what is needed to repeat a run: scenario, seed, versions, processor and platform."""
    versions = {"netsim": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(PackageNotFoundError):
            versions[name] = version(name)
    return {
        "scenario": scenario,
        "seed": seed,
        "versions": versions,
        "cpu": _cpu(),
        "platform": platform.platform(),
    }


def to_json(data: dict[str, Any]) -> str:
    """Return `data` as strict JSON, in which paths, infinities and the like become strings."""
    # The first pass writes unknown types as strings. Reading it back does so for NaN and Infinity.
    return json.dumps(json.loads(json.dumps(data, default=str), parse_constant=str), indent=2)


def record(run_details: dict[str, Any], layout: ReportLayout, files: Sequence[str]) -> bytes:
    """Return the contents of run.json.

    `run_details` comes from `provenance`, and `files` names the plots and the CSV files beside
    results.csv that the run writes.
    """
    data = {"format": FORMAT, **run_details, "layout": layout.to_json(), "files": files}
    data["model_version"] = MODEL_VERSION
    return f"{to_json(data)}\n".encode()


def read_layout(path: Path) -> ReportLayout:
    """Return the layout in the run.json at `path`. A damaged or newer file raises InputError."""
    text = read_text(path, LARGEST_BYTES)
    try:
        data = json.loads(text)
        if data["format"] <= FORMAT:
            return ReportLayout.from_json(data["layout"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or not from netsim ({type(error).__name__}: {error}). "
            "Run the scenario again to rewrite it."
        ) from None
    raise InputError(
        f"{path} has format {data['format']}, from a newer netsim; "
        f"this one reads up to {FORMAT}. Upgrade netsim."
    )


def listed_files(path: Path) -> set[str]:
    """Return the names of the plots and the further CSV files that the run.json at `path` lists.

    The set is empty if that file cannot be read.
    """
    try:
        return set(filter(_OUR_FILE.fullmatch, json.loads(path.read_bytes())["files"]))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return set()


def _cpu() -> str:
    """Return the processor's model name, or its architecture if the name is unknown."""
    with contextlib.suppress(OSError):
        if name := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.processor() or platform.machine()
