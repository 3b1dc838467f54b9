"""Keeps a command from writing over a file that it reads, or that a run keeps in its folder.

One file can have many names: through links, and on the usual disks of macOS and Windows, which
ignore the case of letters. So paths are never compared as plain text.

A study is a scenario expanded into its curves.
"""

import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from netsim.campaign.storage.claim import CLAIM_NAME
from netsim.campaign.storage.lock import LOCK_NAME
from netsim.campaign.storage.store import STORE_NAME
from netsim.errors import InputError
from netsim.report.results.layout import DENSITIES, LINKS, NODES, RECORD, REPORT, RESULTS
from netsim.report.store.foreign import users_tables
from netsim.study.curves import Study

RUN_FILES = (
    *(STORE_NAME + suffix for suffix in ("", "-journal", ".bak", ".bak-journal")),
    *(LOCK_NAME, CLAIM_NAME),
    *(RESULTS, NODES, LINKS, DENSITIES, RECORD, REPORT),
    *(f"netsim_{name}" for name in (NODES, LINKS)),
)
"""The names of the files that a run keeps in its output folder, apart from its pictures."""


def input_files(study: Study) -> list[Path]:
    """Return the scenario's own file, if it has one, and the matrix and topology files it names."""
    files = [Path(study.source.name)] if study.source.document else []
    for curve in study.curves:
        scenario = curve.scenario
        input_paths = (scenario.code.path, *scenario.topology.paths)
        files += [scenario.file(path) for path in input_paths if path]
    return list(dict.fromkeys(files))


def check_output_path(
    option: str, target: Path | None, study: Study, other_inputs: Iterable[Path], out: Path
) -> None:
    """Refuse an output path that is a folder, an input file, or one of the run's own files.

    `target` is the path that was given to the command-line `option`, or None if it was not used.
    `other_inputs` are the files that other options name, and `out` is the output folder.
    """
    if target is None:
        return
    if os.path.isdir(target):
        raise InputError(f'{option} "{target}" is a folder. Name a file.')
    for protected in (*input_files(study), *other_inputs, *(out / name for name in RUN_FILES)):
        if _may_be_one(Path(os.path.realpath(target)), Path(os.path.realpath(protected))):
            raise InputError(
                f'{option} "{target}" could replace {protected}, which the run needs. Name another.'
            )


def check_output_folder(study: Study, out: Path) -> None:
    """Refuse an output folder in which one of the run's own files would replace an input."""
    replaced = set(RUN_FILES) - users_tables(out)
    for given in input_files(study):
        if any(_is_one(given, out / name) for name in replaced):
            raise InputError(
                f"{given} is an input, and the run would replace it with a file of its own. "
                "Rename it, or choose another folder with --out."
            )


def _is_one(a: Path, b: Path) -> bool:
    """Return whether both paths exist, and lead to the same file or folder."""
    try:
        return os.path.samefile(a, b)
    except (OSError, ValueError):
        return False


def _may_be_one(a: Path, b: Path) -> bool:
    """Return whether two absolute paths are one file, or would be on a disk that ignores case.

    A disk cannot be asked about a file that is still to be written, so any disk is taken to be so.
    """
    if _is_one(a, b):
        return True
    if not (a.name and b.name):  # one of them is the root
        return a == b
    return _folded(a.name) == _folded(b.name) and _may_be_one(a.parent, b.parent)


def _folded(name: str) -> str:
    """Return a file name without what some disks ignore.

    That is case, how an accent is encoded (on macOS), and final dots and spaces (on Windows).
    """
    return unicodedata.normalize("NFD", name.casefold()).rstrip(". ")
