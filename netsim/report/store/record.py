"""run.json: what was run, with what, and how it is shown."""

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
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "simpy", "networkx", "matplotlib")
_OUR_FILE = re.compile(r"\w+\.png|llr_density\.csv")


def provenance(scenario: dict[str, Any], seed: int | None) -> dict[str, Any]:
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
    """Strict JSON: paths, infinities and the like become text."""
    return json.dumps(json.loads(json.dumps(data, default=str), parse_constant=str), indent=2)


def record(origin: dict[str, Any], layout: ReportLayout, files: Sequence[str]) -> bytes:
    data = {"format": FORMAT, **origin, "layout": layout.to_json(), "files": files}
    data["model_version"] = MODEL_VERSION
    return f"{to_json(data)}\n".encode()


def read_layout(path: Path) -> ReportLayout:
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
    """The plots and densities that an earlier run wrote beside this record, if it is readable."""
    try:
        return set(filter(_OUR_FILE.fullmatch, json.loads(path.read_bytes())["files"]))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return set()


def _cpu() -> str:
    with contextlib.suppress(OSError):
        if name := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.processor() or platform.machine()
