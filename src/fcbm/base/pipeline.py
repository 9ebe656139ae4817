"""numba's compiler, less the work that kernels made of many helpers do not need.

numba optimises every function three times and makes machine code of it, and does all that again
wherever the function is called. Here a helper is optimised once and gets no machine code of its
own. If numba renames a method that is overridden here, that only costs the time again.
"""

import gc
from collections.abc import Callable
from types import FunctionType

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_machinery import PassManager

_OURS = "_ZN4fcbm"  # how the mangled names of this package's functions begin
# Passes for closures, array expressions and inlining, none of which a kernel has.
_NEEDLESS = {"InlineClosureLikes", "NopythonRewrites", "InlineOverloads", "InlineInlinables"}
_LARGE_FRAME = 2**16  # words; its chunk is the next power of two


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: object) -> None:
        """They are optimised with the whole."""

    def _optimize_final_module(self) -> None:
        # An array is passed as seven words. LLVM drops the unused ones if it knows every caller.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_OURS):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _HelperCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """It is optimised with each kernel that calls it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _no_machine_code(*_: object) -> object:
    """numba tells a function's versions apart by a built-in callable. This is never called."""
    return object().__sizeof__


def _with_room(work: Callable[[FunctionType], CompileResult], on: FunctionType) -> CompileResult:
    """Python keeps frames in chunks, and asks the system for one at each call past a chunk's end.

    A compiler does that millions of times. This frame is so large that its chunk holds all others.
    """
    return work(on)


_with_room.__code__ = _with_room.__code__.replace(co_stacksize=_LARGE_FRAME)


class Pipeline(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[PassManager]:
        (steps,) = super().define_pipelines()
        steps.passes = [step for step in steps.passes if step[0].__name__ not in _NEEDLESS]
        steps.finalize()
        return [steps]

    def compile_extra(self, function: FunctionType) -> CompileResult:
        state = self.state
        kind = _HelperCode if state.flags.no_cpython_wrapper else _KernelCode
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        if kind is _HelperCode:
            state.targetctx = state.targetctx.subtarget(get_executable=_no_machine_code)
        was_collecting = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, and keeps most
        try:
            return _with_room(super().compile_extra, function)
        finally:
            if was_collecting:
                gc.enable()
