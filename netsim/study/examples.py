"""The example scenarios that come with netsim."""

import shutil
from itertools import takewhile
from pathlib import Path

from netsim.errors import InputError


def bundled_folder() -> Path:
    """Return the examples' folder: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"


def summaries() -> dict[str, str]:
    """Return the first sentence of each example's opening comment, by file name."""
    found = {}
    for path in sorted(bundled_folder().glob("*.yaml")):
        lines = takewhile(lambda line: line.startswith("#"), path.read_text("utf-8").splitlines())
        found[path.name] = " ".join(line.lstrip("# ") for line in lines).partition(". ")[0]
    return found


def copy_examples(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the examples into `folder`.

    Return the files that were copied, and those that were left alone because the user has changed
    them.
    """
    copied, kept = [], []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sorted(path for path in bundled_folder().iterdir() if path.is_file()):
            target = folder / source.name
            if not target.exists():
                copied.append(Path(shutil.copyfile(source, target)))
            elif target.read_bytes() != source.read_bytes():
                kept.append(target)
    except OSError as error:
        raise InputError(
            f"Cannot write into {folder}: {error.strerror}. Name another folder."
        ) from None
    return copied, kept


def find_scenario(path: Path) -> Path:
    """Return `path`, or the example of that name if `NAME` or `scenarios/NAME` does not exist."""
    if not path.exists() and path.parent in (Path(), Path("scenarios")):
        for name in (path.name, f"{path.name}.yaml"):
            if (bundled := bundled_folder() / name).is_file():
                return bundled
    return path
