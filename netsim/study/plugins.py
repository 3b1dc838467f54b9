"""Plug-ins: users' own protocols and receivers.

Only the command line or an installed package can load code. A scenario file never does.
"""

import hashlib
import inspect
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

from netsim.errors import InputError, InputWarning
from netsim.protocols import PROTOCOLS
from netsim.protocols.protocol import Protocol
from netsim.study.fingerprint import note_files
from phy.receivers import RECEIVERS
from phy.registry import Registry

ENTRY_POINTS = "netsim.plugins"
"""The entry-point group in which an installed package names its plug-in modules."""
Class = TypeVar("Class", bound=type)
# The names that were built in after the first release. Users' plug-ins may have had them first.
_LATER_PROTOCOLS = ("anypath", "more")
_LATER_RECEIVERS = ("lattice",)


def register(name: str) -> Callable[[Class], Class]:
    """Return a class decorator that lets scenarios ask for a Protocol or a Receiver by `name`."""
    from phy.receivers.receiver import Receiver  # needs numba, and plug-ins load before any check

    def add(entry: Class) -> Class:
        if not issubclass(entry, Protocol | Receiver):
            raise TypeError(f"{entry.__name__} must derive from netsim.Protocol or netsim.Receiver")
        if inspect.isabstract(entry):
            method = min(entry.__abstractmethods__)
            raise TypeError(f"{entry.__name__} lacks the method {method}")
        if not (name.isidentifier() and name.islower()):
            raise ValueError(f'"{name}" cannot be a keyword; use lower case and underscores')
        if issubclass(entry, Protocol):
            _add(PROTOCOLS, name, entry, _LATER_PROTOCOLS)
        else:
            _add(RECEIVERS, name, entry, _LATER_RECEIVERS)
        note_files(entry)  # hashes the class's source files now, before anyone can edit them
        _send_by_value(sys.modules.get(entry.__module__))
        return entry

    return add


def _add(registry: Registry[Any], name: str, entry: type, later: tuple[str, ...]) -> None:
    """Add a plug-in's class. It takes the place of a built-in one whose name is among `later`."""
    if name in later and registry.withdraw(name):
        message = f'The plug-in "{name}" replaces netsim\'s own. To have both, rename yours.'
        warnings.warn(message, InputWarning, stacklevel=3)
    registry.add(name, entry)


def _send_by_value(module: ModuleType | None) -> None:
    """Pickle a module's code along with its objects, so that workers need no copy of its file."""
    if module is not None and module.__name__ != "__main__":
        cloudpickle.register_pickle_by_value(module)


def load_plugins(paths: Iterable[Path]) -> None:
    """Import the installed plug-ins and run the Python files in `paths`, which register classes."""
    _load_installed()
    for path in paths:
        try:
            source = path.read_bytes()
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Name a Python file after --plugin."
            ) from None
        # The module is named by a hash of its source, so that files with the same name do not
        # clash.
        module = ModuleType(f"netsim_plugin_{hashlib.sha256(source).hexdigest()[:12]}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        sys.path.append(str(path.resolve().parent))  # for the modules beside it
        try:
            exec(compile(source, path, "exec"), vars(module))
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(path)]
            # A syntax error has no frame in the file, but knows its own line.
            line = lines[-1] if lines else (getattr(error, "lineno", None) or 1)
            raise InputError(f"{path}:{line}: {type(error).__name__}: {error}. Mend it.") from None


@cache
def _load_installed() -> None:
    """Import the modules that installed packages name as plug-ins, once in each process."""
    for point in entry_points(group=ENTRY_POINTS):
        try:
            point.load()
        except Exception as error:
            problem = (
                f'The installed plug-in "{point.name}" fails: {error!r}. Mend or uninstall it.'
            )
            raise InputError(problem) from None
