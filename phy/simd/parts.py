"""Compile the parts of a large kernel, such as a decoder.

A part is an `inline` helper that counts no references to its arrays, so it compiles sooner. It must
therefore neither allocate an array nor return one.

A kernel is a function that numba compiles to machine code, and an `inline` helper is compiled into
the kernels that call it: see `phy.simd.jit`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.extending import overload

from phy.simd.jit import HELPER_OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = HELPER_OPTIONS | {"_nrt": False}


def part(function: Function) -> Function:
    """Let kernels call `function`, which is compiled into them."""
    overload(function, jit_options=_OPTIONS, strict=False)(lambda *arguments: function)
    return function


def by_first_argument(choices: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Return a part that is one of `choices`, by the nearest class of its first argument.

    That argument is a named tuple. The choice is made at compile time, so it costs no branch.
    """

    def chosen(*arguments: Any) -> Any:
        raise TypeError("only a kernel can call this")

    def choose(*arguments: Any) -> Callable[..., Any]:
        classes = arguments[0].instance_class.__mro__
        return next(choices[each] for each in classes if each in choices)

    overload(chosen, jit_options=_OPTIONS, strict=False)(choose)
    return chosen


@part
def as_int64(number: Any) -> int:
    """Return an integer with 64 bits. numba's `int` keeps 32, which slows a loop that it bounds."""
    return int(np.int64(number))
