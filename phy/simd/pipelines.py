"""A compiler pipeline that halves the time which numba takes over our kernels.

A kernel is a compiled function that Python calls, and a helper is one that only compiled code
calls: ours, or numba's own, such as `np.empty`. numba translates each into the intermediate
representation (IR) of LLVM, its back end. It then optimises each helper and generates its machine
code, and does both again in each caller. Here helpers stay in IR until a kernel links them in.

`phy.simd.jit` gives kernels this pipeline. numba has no option for the pipeline of its own helpers,
so two of its methods are replaced while a kernel compiles. It holds its global compiler lock for
that long, so no other compilation sees them. The classes here override methods of numba's.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NopythonRewrites
from numba.core.types import BaseFunction
from numba.core.untyped_passes import InlineClosureLikes

from phy.garbage import collector_paused

_LOG = logging.getLogger(__name__)
_numba_call_type, _numba_pipelines = BaseFunction.get_call_type, Compiler.define_pipelines
_resolved_calls: dict[Any, tuple[Any, Any]] = {}
"""The signature and the implementation of each call that `_remembered_call_type` has resolved."""


class KernelPipeline(Compiler):
    """numba's pipeline with this module's short cuts. It also logs that it runs."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function. This is numba's entry point into a pipeline."""
        _LOG.info("compiling %s.%s", function.__module__, function.__name__)
        with _short_cuts():
            return super().compile_extra(function)


@contextmanager
def _short_cuts() -> Iterator[None]:
    """Replace two methods of numba, and pause the garbage collector, during the block."""
    function_type: Any = BaseFunction
    before = function_type.get_call_type, Compiler.define_pipelines
    function_type.get_call_type, Compiler.define_pipelines = _remembered_call_type, _lean_pipelines
    try:
        with collector_paused():
            yield
    finally:
        function_type.get_call_type, Compiler.define_pipelines = before


def _remembered_call_type(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """Return the signature of a call with arguments of these types, and search for it only once.

    numba tries dozens of implementations for every `a + b`, in every round of its type inference.
    """
    counts_references = ConfigStack().top().nrt  # an implementation inherits this from its caller
    call = function, tuple(args), tuple(keywords.items()), counts_references
    if call not in _resolved_calls:
        signature = _numba_call_type(function, context, args, keywords)
        _resolved_calls[call] = signature, function.get_impl_key(signature)
    signature, implementation = _resolved_calls[call]
    function._impl_keys[signature.args] = implementation  # where numba's own search leaves it
    return signature


def _lean_pipelines(compiler: Any) -> list[Any]:
    """Return numba's passes without those that do nothing here, and choose the code's library."""
    state = compiler.state
    state.flags.no_cfunc_wrapper = True  # nothing is called from C
    if state.library is None:
        library = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
    needless = {NopythonRewrites}  # it fuses whole-array expressions, and kernels use loops
    if not any(isinstance(constant, CodeType) for constant in state.func_id.code.co_consts):
        needless.add(InlineClosureLikes)  # the function defines no other
    (pipeline,) = _numba_pipelines(compiler)
    pipeline.passes = [(step, title) for step, title in pipeline.passes if step not in needless]
    pipeline.finalize()
    return [pipeline]


class _Library(JITCodeLibrary):
    """A library of LLVM code that leaves nearly all optimising until its parts are linked."""

    def _optimize_functions(self, module: Any) -> None:
        """Only move variables to registers, so that numba can cancel their reference counts."""
        if not hasattr(self._codegen, "_pass_builder"):  # numba 0.61
            super()._optimize_functions(module)
            return
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())


class _KernelLibrary(_Library):
    """The library of a kernel, and of the wrapper that unpacks its arguments for Python."""

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":  # it is long, and runs only once in a call
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)


class _HelperLibrary(_Library):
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
