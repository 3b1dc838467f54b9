"""Names that a scenario may use, mapped to the code behind them."""

from collections.abc import Iterator
from importlib import import_module
from typing import Generic, TypeVar

Entry = TypeVar("Entry")


class Registry(Generic[Entry]):
    """An entry that is slow to import is given as "module:name", and loaded when it is used."""

    def __init__(self, **built_in: str | Entry) -> None:
        self._built_in = built_in
        self._added: dict[str, Entry] = {}

    def add(self, name: str, entry: Entry) -> None:
        if name in self._built_in:
            raise ValueError(f'"{name}" is built in; choose another name')
        self._added[name] = entry

    def __iter__(self) -> Iterator[str]:
        return iter([*self._built_in, *self._added])

    def __getitem__(self, name: str) -> Entry:
        if name in self._added:
            return self._added[name]
        if not isinstance(entry := self._built_in[name], str):
            return entry
        module, _, attribute = entry.partition(":")
        return getattr(import_module(module), attribute)

    def loaded_built_ins(self) -> dict[str, Entry]:
        """The built-in entries that need no import."""
        return {name: entry for name, entry in self._built_in.items() if not isinstance(entry, str)}

    def is_added(self, name: str) -> bool:
        return name in self._added
