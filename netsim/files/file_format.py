"""Describes one file format. `graph.formats` and `matrix.formats` each keep a list of these."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

File = TypeVar("File")
Result = TypeVar("Result")


class FileFormat(NamedTuple, Generic[File, Result]):
    """A file format: how to recognise it, and how to read it.

    Formats are tried in the order of their list. The first that matches either reads the whole file
    or refuses it; no later format is tried.
    """

    name: str
    """The format's name, for messages."""
    matches: Callable[[File], object]
    """Returns a true value if the file is in this format."""
    read: Callable[[File], Result]
