"""Recognise the files in an output folder that have netsim's names, but are not from netsim."""

from pathlib import Path

from netsim.errors import InputError
from netsim.report.results.layout import LINKS, NODES, RECORD, REPORT, RESULTS


def check_for_foreign_files(folder: Path, is_resumed: bool) -> None:
    """Raise InputError if a run would overwrite another program's file in `folder`.

    Other programs write a results.csv, run.json or report.html too. A folder that `is_resumed`
    holds a run's stored counts, so those three are taken to be netsim's.
    """
    for name in () if is_resumed else (RESULTS, RECORD, REPORT):
        if _is_foreign(folder / name):
            raise InputError(
                f"{folder / name} is not from netsim, and would be replaced. "
                "Move it, or choose another folder with --out."
            )


def users_tables(folder: Path) -> set[str]:
    """Return which of nodes.csv and links.csv in `folder` are the user's own.

    Topology files often have those names. A run leaves them alone, and writes its tables beside
    them, as netsim_nodes.csv and netsim_links.csv.
    """
    return {name for name in (NODES, LINKS) if _is_foreign(folder / name)}


def _is_foreign(path: Path) -> bool:
    """Return whether a file with one of netsim's names lacks a word that netsim's own contains."""
    try:
        contents = path.read_bytes()
    except OSError:
        return False
    mark = {RECORD: b'"netsim"', REPORT: b"netsim"}.get(path.name, b"esn0_db")
    # Without its zero bytes, a file that was saved as UTF-16 shows the word too.
    return bool(contents) and mark not in contents.replace(b"\0", b"")
