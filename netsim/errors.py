"""The error and the warning that users see."""

from collections.abc import Iterable
from difflib import get_close_matches

RESUMES = "the same command resumes, if it has no --fresh"


class InputError(ValueError):
    """Something that the user can mend. The message says where, what and how."""


class InputWarning(UserWarning):
    """Input that works, but probably not as the user meant."""


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The cure for a mistyped name: the nearest right one, or else the first few."""
    by_lower = {choice.lower(): choice for choice in choices}
    if near := get_close_matches(wrong.lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[near[0]]}"?'
    names = list(by_lower.values())
    return f"Use one of: {', '.join(names[:16])}{', …' if len(names) > 16 else '.'}"


KeyPath = tuple[str | int, ...]


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


class BadKey(InputError):
    """A fault in one key of a scenario. Whoever knows the file adds its name and the line."""

    def __init__(self, key: str | KeyPath, problem: str) -> None:
        super().__init__(key, problem)
        self.path: KeyPath = tuple(key.split(".")) if isinstance(key, str) else key
        self.problem = problem

    def __str__(self) -> str:
        return f"{dotted(self.path) or 'the scenario'} {self.problem}"


class Unfit(BadKey):
    """A protocol cannot work on this network. `netsim compare` leaves it out, and says why."""
