"""Compile kernels with numba, behind a disk cache that can be trusted.

A kernel is a function that is compiled just in time (JIT) to machine code, and that Python calls. A
helper is compiled into the kernels that call it.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import overload

from phy.simd.cache import KernelCache
from phy.simd.pipelines import KernelPipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# With numpy's error model, division by zero raises nothing. `_nrt` turns on numba's run-time
# library, which allocates arrays and counts references to them.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
_KERNEL_OPTIONS = _OPTIONS | {"nogil": True, "pipeline_class": KernelPipeline}
HELPER_OPTIONS = _OPTIONS | {"forceinline": True}

_ROOT = Path(__file__).parents[2]
# Matches a line "from phy.x import …". Its group is the name of the module.
_IMPORT = re.compile(rb"^from (phy[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk, or in memory where no folder is writable."""
    # numba notices changes only in the kernel's own file. But it names its cache after the
    # function, so a hash of the imported files in that name makes it recompile when they change.
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = njit(function, **_KERNEL_OPTIONS)
    with suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call the compiled form."""
    overload(function, jit_options=HELPER_OPTIONS, strict=False)(lambda *arguments: function)
    return function


@cache
def _digest(module: str) -> str:
    """Return a hash of a module's source and of all that it imports from `phy`, at any depth.

    Only imports of the form `from phy.x import y` are followed.
    """
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _ROOT.joinpath(*name.split(".")).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_bytes()
            waiting += [found.decode() for found in _IMPORT.findall(sources[name])]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]
