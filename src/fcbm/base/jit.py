"""The one place where numba is configured."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending

from fcbm.base.kernel_cache import KernelCache, digest
from fcbm.base.pipeline import Pipeline

F = TypeVar("F", bound=Callable[..., Any])

# numba compiles a callee again for each integer width and each literal that it is called with.
wide: Callable[[Any], int] = cast(Any, np.int64)

# numba tests the sign of every other index, in case it counts from the end.
unsigned: Callable[[Any], int] = cast(Any, np.uint32)

# Sums may be reordered so that loops vectorise. Infinities and NaN keep their meaning.
_REORDER_SUMS = {"reassoc", "contract"}


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(pipeline_class=Pipeline, **options)(function)
    if "no_cpython_wrapper" not in options and not numba.config.DISABLE_JIT:
        with suppress(RuntimeError):  # nowhere to write the cache
            compiled._cache = KernelCache(compiled)
    return cast(F, compiled)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Machine instructions for kernels to call.

    Its whole file counts as its code, since types and operators are registered beside it.
    """
    made = extending.intrinsic(function)
    module = function.__globals__
    made.file_digest = digest(module["__loader__"].get_data(module["__file__"]))
    return cast(Callable[..., Any], made)


def kernel(function: F) -> F:
    """A serial kernel that releases the GIL."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so needs no reference counts for threads to contest."""
    return _compile(function, _nrt=False)


def helper(function: F) -> F:
    """A lean function that only kernels call. It is compiled into its callers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def subroutine(function: F) -> F:
    """Like `helper`, but too large to copy into each caller."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def summing_helper(function: F) -> F:
    """A helper whose loop sums positive terms, in any order."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, fastmath=_REORDER_SUMS)
