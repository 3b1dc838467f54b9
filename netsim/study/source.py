"""Reading a scenario, and remembering where each key came from, for error messages."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from netsim.errors import BadKey, InputError, InputWarning, KeyPath, dotted, suggest
from netsim.files.yaml import YamlDocument, parse_yaml, read_yaml
from netsim.scenario.tree import Tree, assign, normalise_tree, split_key
from netsim.study.scenario import Scenario


@dataclass
class ScenarioSource:
    """A scenario as the user gave it, before its keys are checked."""

    name: str = "scenario"
    """The name by which messages refer to the scenario, usually its file's path."""
    folder: Path = field(default_factory=Path)
    """The folder from which the scenario's relative paths lead."""
    tree: Tree = field(default_factory=dict)
    """The keys, as nested dicts and lists."""
    document: YamlDocument | None = None
    """The parsed file, which knows each key's line. None for a scenario given from Python."""
    settings: list[KeyPath] = field(default_factory=list)
    """The keys that were given on the command line, with `--set`."""

    def where(self, path: KeyPath, entry: str = "") -> str:
        """Return "file:line" for a key, which may stand in `sweep` or in this `entry` of
        `compare`."""
        if any(path[: len(key)] == key for key in self.settings):
            return f"{self.name} (--set)"
        if self.document is None:
            return self.name
        # Look in `sweep` for the key and then for each section above it, and last in `compare`.
        places = [("sweep", dotted(path[:depth])) for depth in range(len(path), 0, -1)]
        given = [place for place in [*places, ("compare", entry, *path)] if self._has(place)]
        line = self.document.line(given[0] if given else path)
        return f"{self.name}:{line}" if line else self.name

    def _has(self, path: KeyPath) -> bool:
        """Return whether the user's keys contain this path."""
        tree: Any = self.tree
        for key in path:
            try:
                tree = tree[key]
            except (LookupError, TypeError):
                return False
        return True

    @contextmanager
    def locating(self, entry: str = "", curve: str | None = None) -> Iterator[None]:
        """Turn a BadKey into an InputError that names the file, the line and any `curve`."""
        try:
            yield
        except BadKey as error:
            suffix = f' (curve "{curve}")' if curve else ""
            raise InputError(f"{self.where(error.path, entry)}: {error}{suffix}") from None


def read(
    given: str | os.PathLike[str] | Mapping[str, Any] | Scenario, settings: Sequence[str] = ()
) -> ScenarioSource:
    """Read a scenario from a file, a dict or a Scenario, and apply each `KEY=VALUE` of
    `settings`."""
    data: Any = given
    source = ScenarioSource()
    if isinstance(given, str | os.PathLike):
        document = read_yaml(Path(given))
        data = document.data
        source = ScenarioSource(os.fspath(given), Path(given).parent, document=document)
    if not isinstance(data, Mapping | Scenario):
        raise InputError(
            f"{source.name}: this is not a scenario. It needs lines such as "
            "`topology: {kind: two_way}` and `snr: {esn0_db: 3}`; see `netsim examples`."
        )
    with source.locating():
        source.tree = normalise_tree(data)
        for setting in settings:
            _apply(source, setting)
    return source


def _apply(source: ScenarioSource, setting: str) -> None:
    """Apply one `--set KEY=VALUE`. If that key was swept, the value replaces the sweep."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set "{setting}" is not KEY=VALUE. Write --set stop.packets=1000.')
    path = _path(source.tree, key)
    source.settings.append(path)
    # On a command line, # starts no comment.
    bare = "#" in text and not text.lstrip().startswith(("'", '"', "[", "{"))
    value = text.strip() if bare else parse_yaml(text, f"--set {key}").data
    source.tree = assign(source.tree, path, value)
    if isinstance(sweep := source.tree.get("sweep"), dict):
        sweep.pop(dotted(path), None)


def _path(tree: Tree, key: str) -> KeyPath:
    """Split a dotted key into its parts, allowing for labels in `compare` that contain dots."""
    path, labels = split_key(key), tree.get("compare")
    if path[0] != "compare" or len(path) < 3 or not isinstance(labels, dict) or not labels:
        return path
    rest = key.partition(".")[2].strip()
    # Try the longest label first, since a shorter one may be the start of it.
    for label in sorted(labels, key=len, reverse=True):
        if f"{rest}.".startswith(f"{label}."):
            inside_entry = split_key(rest[len(label) + 1 :]) if rest != label else ()
            return ("compare", label, *inside_entry)
    message = f'--set {key} adds the curve "{path[1]}". {suggest(str(path[1]), labels)}'
    warnings.warn(message, InputWarning, stacklevel=2)
    return path
