"""Compiler pipelines that shorten the time which numba takes over our kernels.

numba optimises every helper function and generates its machine code, and then does both again in
each caller. Our helpers only ever run inlined, so they are left in LLVM's intermediate
representation (IR) until a kernel links them in.

A kernel is a compiled function that Python calls, and a helper is one that only compiled code
calls. `phy.simd.jit` chooses the pipeline. The methods here override those of numba.
"""

import gc
import logging
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_LOG = logging.getLogger(__name__)


class KernelPipeline(Compiler):
    """numba's own pipeline, which also logs that it runs and pauses the garbage collector."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function. This is numba's entry point into a pipeline."""
        _LOG.info("compiling %s.%s", function.__module__, function.__name__)
        collecting = gc.isenabled()
        gc.disable()  # the compiler's many small objects would set it off again and again
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class HelperPipeline(Compiler):
    """The pipeline of a function that only kernels call."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function as far as IR, into a library without machine code."""
        self.state.library = _IrLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _IrLibrary(JITCodeLibrary):
    """A library that can be linked into another, but has no machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)


class _WithoutEnvironment:
    """A code generator that does not store a function's Python globals in its machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass
