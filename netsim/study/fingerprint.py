"""A hash of the user's code behind a class, so that an edit never reuses old counts."""

import hashlib
import inspect
import pickle
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from weakref import WeakKeyDictionary

_OURS = ("netsim", "phy", "abc", "builtins")
_CONSTANTS = (str, bytes, int, float, complex, type(None))
_files: "WeakKeyDictionary[type, bytes]" = WeakKeyDictionary()


def note_files(entry: type) -> None:
    """Hash a class's files as it is defined: a later edit changes them, and not the class."""
    for base in _own_bases(entry):
        if base not in _files:
            try:
                _files[base] = hashlib.sha256(Path(inspect.getfile(base)).read_bytes()).digest()
            except (OSError, TypeError):  # typed into a notebook
                _files[base] = b""


def fingerprint(entry: type) -> str:
    if not _own_bases(entry):
        return ""
    note_files(entry)
    digest = hashlib.sha256()
    for base in _own_bases(entry):
        digest.update(_files[base])
        for part in _Walk(base.__module__, whole=not _files[base]).parts(base):
            digest.update(ascii(part).encode())
    return digest.hexdigest()


def _own_bases(entry: type) -> list[type]:
    return [base for base in entry.__mro__ if base.__module__.partition(".")[0] not in _OURS]


class _Walk:
    """What a class uses of its module: the constants, which a script may set from outside, and
    where no file stands for them, the `whole` code and data too."""

    def __init__(self, module: str, whole: bool) -> None:
        self._module, self._whole = module, whole
        self._seen: dict[int, object] = {}

    def parts(self, thing: object) -> Iterator[object]:
        if isinstance(thing, _CONSTANTS):
            yield thing
        elif id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            for inner in self._inside(thing):
                yield from self.parts(inner)

    def _inside(self, thing: object) -> list[object]:
        for wrapped in ("__wrapped__", "fget", "func"):  # static methods, properties, numba
            if not isinstance(thing, type | ModuleType) and hasattr(thing, wrapped):
                return [getattr(thing, wrapped), getattr(thing, "keywords", None)]
        if isinstance(thing, type | FunctionType) and thing.__module__ != self._module:
            return [thing.__module__, thing.__qualname__]
        if isinstance(thing, type):
            named = vars(thing).items()
            return [v for k, v in named if callable(v) or not k.startswith(("__", "_abc"))]
        if isinstance(thing, FunctionType):
            names = [n for code in _codes(thing.__code__) for n in code.co_names]
            used = [thing.__globals__.get(name) for name in names]
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *used, *cells]
        if isinstance(thing, tuple):
            return list(thing)
        return self._data(thing) if self._whole else []

    def _data(self, thing: object) -> list[object]:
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


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
