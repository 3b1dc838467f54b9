"""What every public function does for its caller: it checks the arguments, and keeps netsim's own
lines out of errors and warnings."""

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

_PATH, _FLAG = (str, os.PathLike), (Integral, np.bool_, NoneType)
_ARGUMENTS: dict[str, tuple[tuple[type, ...], str]] = {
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
    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            _check(function, args, kwargs)
            with _warnings_at(sys._getframe(1)):
                return function(*args, **kwargs)
        except InputError as error:
            raise error.with_traceback(None) from None

    return call


def wrong_argument(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"{name} must be {wanted}, not {reprlib.repr(value)}.")


def _check(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
    signature = inspect.signature(function)
    names = signature.parameters
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        if unknown := [name for name in kwargs if name not in names]:
            of_scenario = "scenario" in names and unknown[0] in Scenario.model_fields
            cure = "Put it into the scenario." if of_scenario else suggest(unknown[0], names)
            raise InputError(
                f'{function.__name__} has no argument "{unknown[0]}". {cure}'
            ) from None
        bare = [each.replace(annotation=each.empty) for each in names.values()]
        usage = f"{function.__name__}{inspect.Signature(bare)}"
        raise InputError(f"{function.__name__}: {error}. Call it as {usage}.") from None
    for name, value in given.items():
        types, wanted = _ARGUMENTS.get(name, ((object,), ""))
        if not isinstance(value, types):
            raise wrong_argument(name, value, wanted)


@contextmanager
def _warnings_at(caller: FrameType) -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            place = caller.f_code.co_filename, caller.f_lineno
        usual(message, category, *place, **more)

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = usual
