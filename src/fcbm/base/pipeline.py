"""numba's compiler, less the work that kernels made of many helpers do not need.

numba optimises every function three times and makes machine code of it, and does all that again
wherever the function is called. Here a helper is optimised once and gets no machine code of its
own. If numba renames a method that is overridden here, that only costs the time again.
"""

import gc
from types import FunctionType

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult

_OURS = "_ZN4fcbm"  # how the mangled names of this package's functions begin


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


class Pipeline(Compiler):  # type: ignore[misc]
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
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
