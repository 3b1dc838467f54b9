"""Compile the parts of a kernel. They get no wrapper for Python, so they compile sooner."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def part(function: Function) -> Function:
    overload(function, jit_options=_OPTIONS, strict=False)(lambda *arguments: function)
    return function


def by_first_argument(choices: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A part that is one of `choices`, by the NamedTuple class of its first argument."""

    def chosen(*arguments: Any) -> Any:
        raise TypeError("only a kernel can call this")

    overload(chosen, jit_options=_OPTIONS, strict=False)(
        lambda *arguments: choices[arguments[0].instance_class]
    )
    return chosen
