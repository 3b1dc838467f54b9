"""A registry maps the names that a scenario may use to the classes that implement them."""

from collections.abc import Iterator
from importlib import import_module
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Registry(Generic[Item]):
    """The built-in entries of one kind, such as receivers, and those that plug-ins add.

    A built-in entry that is slow to import is given as the string "module:name". It is imported
    when it is first looked up.
    """

    def __init__(self, **built_in: str | Item) -> None:
        self._built_in = built_in
        self._added: dict[str, Item] = {}

    def add(self, name: str, entry: Item) -> None:
        """Register a plug-in's entry. It may replace another plug-in's, but no built-in one."""
        if name in self._built_in:
            raise ValueError(f'"{name}" is built in; choose another name')
        self._added[name] = entry

    def withdraw(self, name: str) -> bool:
        """Free the name of a built-in entry for a plug-in, and return whether it had one."""
        return self._built_in.pop(name, None) is not None

    def __iter__(self) -> Iterator[str]:
        return iter([*self._built_in, *self._added])

    def __getitem__(self, name: str) -> Item:
        if name in self._added:
            return self._added[name]
        entry = self._built_in[name]
        if not isinstance(entry, str):
            return entry
        module, _, attribute = entry.partition(":")
        return getattr(import_module(module), attribute)

    def loaded_built_ins(self) -> dict[str, Item]:
        """Return the built-in entries that were given as objects, and so need no import."""
        return {name: entry for name, entry in self._built_in.items() if not isinstance(entry, str)}

    def is_added(self, name: str) -> bool:
        """Return whether a plug-in registered this name."""
        return name in self._added
