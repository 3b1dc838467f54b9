"""The `@public` decorator, which gives every public function the same checks and messages.

The public functions are those that users call, such as `netsim.run` and `netsim.plot`.
"""

import inspect
import os
import reprlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from numbers import Integral
from types import FrameType, NoneType
from typing import Any, ParamSpec, TypeVar

import numpy as np

from netsim.errors import InputError, InputWarning, suggest
from netsim.study.scenario import Scenario

ScenarioInput = str | os.PathLike[str] | Mapping[str, Any] | Scenario
Folder = str | os.PathLike[str]

_PATH = (str, os.PathLike)
_FLAG = (Integral, np.bool_, NoneType)  # Python's bool is an Integral
# For each argument name: the types that are accepted, and how a message describes them.
_ARGUMENT_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "scenario": ((*_PATH, Mapping, Scenario), "a path, a dict or a Scenario"),
    "out": ((*_PATH, NoneType), 'a folder, such as "results/mine"'),
    "workers": ((Integral, NoneType), "a whole number"),
    "cluster": ((*_PATH, NoneType), "the address of a Dask scheduler, or its file"),
    "fresh": (_FLAG, "True or False"),
    "progress": (_FLAG, "True, False or None"),
    "results": ((os.PathLike, Iterable), "the rows that netsim.run gave, or a run's folder"),
    "metric": ((str,), 'the name of one column, such as "ber"'),
    "x": ((str, NoneType), 'the name of a column, such as "ebn0_db"'),
    "scopes": ((Iterable, NoneType), 'a list such as ["total", "node:R"]'),
    "style": ((str, NoneType), '"screen" or "paper"'),
}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a public function so that mistakes point at the caller's code, not at netsim's.

    The arguments are checked first. An InputError loses its traceback within netsim, and an
    InputWarning names the caller's line.
    """

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            _check_arguments(function, args, kwargs)
            caller = sys._getframe(1)
            with _warnings_at(caller):
                return function(*args, **kwargs)
        except InputError as error:
            raise error.with_traceback(None) from None

    return call


def wrong_argument(name: str, value: object, wanted: str) -> InputError:
    """Return the error for an argument whose `value` is not what `wanted` describes."""
    return InputError(f"{name} must be {wanted}, not {reprlib.repr(value)}.")


def _check_arguments(
    function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> None:
    """Raise InputError for an argument that is unknown, missing or of the wrong type."""
    signature = inspect.signature(function)
    names = signature.parameters
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        if unknown := [name for name in kwargs if name not in names]:
            is_scenario_key = "scenario" in names and unknown[0] in Scenario.model_fields
            cure = "Put it into the scenario." if is_scenario_key else suggest(unknown[0], names)
            raise InputError(
                f'{function.__name__} has no argument "{unknown[0]}". {cure}'
            ) from None
        unannotated = [each.replace(annotation=each.empty) for each in names.values()]
        usage = f"{function.__name__}{inspect.Signature(unannotated)}"
        raise InputError(f"{function.__name__}: {error}. Call it as {usage}.") from None
    for name, value in given.items():
        # An argument that is not in the table may have any type here.
        types, wanted = _ARGUMENT_TYPES.get(name, ((object,), ""))
        if not isinstance(value, types):
            raise wrong_argument(name, value, wanted)


@contextmanager
def _warnings_at(caller: FrameType) -> Iterator[None]:
    """Show each InputWarning within the block as if it came from the line of `caller`."""
    original = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            place = caller.f_code.co_filename, caller.f_lineno
        original(message, category, *place, **more)

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = original
