"""The shape that all readers share. `graph` and `matrix` each hold one list of layouts."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

File = TypeVar("File")
Result = TypeVar("Result")


class FileFormat(NamedTuple, Generic[File, Result]):
    """The first layout that fits a file reads all of it, or refuses it. No other is tried."""

    name: str
    matches: Callable[[File], object]
    read: Callable[[File], Result]
