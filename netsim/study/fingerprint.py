"""A hash of a user's plug-in, so that stored counts are never reused after its code has changed.

A plug-in is a protocol or receiver class of the user's own. Counts are the totals, such as errors
and packets, that a run stores so that a later run can resume from them.
"""

import hashlib
import inspect
import pickle
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from weakref import WeakKeyDictionary

_LIBRARY_PACKAGES = ("netsim", "phy", "abc", "builtins")
_CONSTANTS = (str, bytes, int, float, complex, type(None))
_file_hashes: "WeakKeyDictionary[type, bytes]" = WeakKeyDictionary()


def note_files(plug_in: type) -> None:
    """Hash the source files of a plug-in class and of its user-written base classes.

    Call this when the class is defined. A later edit changes the file, but not the class that runs.
    """
    for base in _user_classes(plug_in):
        if base not in _file_hashes:
            try:
                source = Path(inspect.getfile(base)).read_bytes()
                _file_hashes[base] = hashlib.sha256(source).digest()
            except (OSError, TypeError):  # typed into a notebook
                _file_hashes[base] = b""


def fingerprint(plug_in: type) -> str:
    """Return a hash of a class's user-written code and constants, or "" for a built-in class."""
    if not _user_classes(plug_in):
        return ""
    note_files(plug_in)
    digest = hashlib.sha256()
    for base in _user_classes(plug_in):
        digest.update(_file_hashes[base])
        has_file = bool(_file_hashes[base])
        for part in _DependencyWalk(base.__module__, whole=not has_file).parts(base):
            digest.update(ascii(part).encode())
    return digest.hexdigest()


def _user_classes(plug_in: type) -> list[type]:
    """Return the class and its bases, without those of netsim and of Python itself."""
    return [
        base
        for base in plug_in.__mro__
        if base.__module__.partition(".")[0] not in _LIBRARY_PACKAGES
    ]


class _DependencyWalk:
    """A walk through everything that a class uses from its own module.

    It always yields the constants, because a script may set those without changing the file. With
    `whole`, it also yields the byte code and other data, for a class that has no source file.
    """

    def __init__(self, module: str, whole: bool) -> None:
        self._module, self._whole = module, whole
        self._seen: dict[int, object] = {}

    def parts(self, thing: object) -> Iterator[object]:
        """Yield the constants that can be reached from `thing`, visiting each object once."""
        if isinstance(thing, _CONSTANTS):
            yield thing
        elif id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            for inner in self._inside(thing):
                yield from self.parts(inner)

    def _inside(self, thing: object) -> list[object]:
        """Return the objects that `thing` refers to. Code from other modules counts only by its
        name."""
        for wrapped in ("__wrapped__", "fget", "func"):  # static methods, properties, numba
            if not isinstance(thing, type | ModuleType) and hasattr(thing, wrapped):
                return [getattr(thing, wrapped), getattr(thing, "keywords", None)]
        if isinstance(thing, type | FunctionType) and thing.__module__ != self._module:
            return [thing.__module__, thing.__qualname__]
        if isinstance(thing, type):
            # Take the methods and the class's own data, but not Python's bookkeeping.
            return [
                value
                for name, value in vars(thing).items()
                if callable(value) or not name.startswith(("__", "_abc"))
            ]
        if isinstance(thing, FunctionType):
            # A function depends on the globals that it names, and on the variables that it closes
            # over.
            names = [n for code in _code_objects(thing.__code__) for n in code.co_names]
            used = [thing.__globals__.get(name) for name in names]
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *used, *cells]
        if isinstance(thing, tuple):
            return list(thing)
        return self._data(thing) if self._whole else []

    def _data(self, thing: object) -> list[object]:
        """Return the contents of byte code or of mutable data, in an order that is repeatable."""
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_names, thing.co_consts]
        if isinstance(thing, ModuleType):
            return [thing.__name__]
        if isinstance(thing, set | frozenset):
            return sorted(thing, key=repr)
        if isinstance(thing, list | dict):
            return list(thing.items() if isinstance(thing, dict) else thing)
        try:
            return [pickle.dumps(thing)]
        except Exception:
            return [type(thing)]


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code object, and those of all functions nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)
