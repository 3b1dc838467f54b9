"""The bundled scenarios."""

import shutil
from itertools import takewhile
from pathlib import Path

from netsim.errors import InputError


def bundled_folder() -> Path:
    """Inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"


def summaries() -> dict[str, str]:
    """The first sentence of each scenario's opening comment."""
    found = {}
    for path in sorted(bundled_folder().glob("*.yaml")):
        lines = takewhile(lambda line: line.startswith("#"), path.read_text("utf-8").splitlines())
        found[path.name] = " ".join(line.lstrip("# ") for line in lines).partition(". ")[0]
    return found


def copy_examples(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files that were copied, and those that the user has changed, which are left alone."""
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
    """The file itself; if it is missing, the bundled one that `scenarios/NAME` or NAME means."""
    if not path.exists() and path.parent in (Path(), Path("scenarios")):
        for name in (path.name, f"{path.name}.yaml"):
            if (bundled := bundled_folder() / name).is_file():
                return bundled
    return path
