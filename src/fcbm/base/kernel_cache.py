"""numba's cache of machine code, keyed on all that a kernel uses.

numba's own key is the kernel's file, and pip leaves the cache behind, so an upgrade that changes
only a helper would run the old code. This key is read from the objects that numba compiles, and
not from their files, which may have been replaced since they were imported.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numba import types
from numba.core import caching, config
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

if TYPE_CHECKING:
    from filelock import BaseFileLock

_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"
_LONGEST_WAIT = 30  # seconds, for another process that may have been stopped
_PLAIN = (str, int, float, type(None))
_FILE = re.compile(r"(\w+)\.(\w+)([\w.]*)-(\w+).*\.nb[ic]")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


class _Description:
    """Spells out values and all that they refer to, in the same words in every process."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: dict[FunctionType, int] = {}

    def key(self, *values: object) -> str:
        return digest(repr(self._of(values)).encode())

    def _of(self, value: object) -> object:
        if isinstance(value, _PLAIN):
            return value
        if isinstance(value, tuple | list):
            record = None if type(value) in (tuple, list) else self._of(type(value))
            return record, [self._of(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(self._of(item)) for item in value)
        if isinstance(value, dict):
            return {name: self._of(item) for name, item in value.items()}
        if isinstance(value, np.ndarray):
            return repr(value.dtype), value.shape, digest(value.tobytes())
        if isinstance(value, EnumMeta):
            return self._of(dict(value.__members__))
        if isinstance(value, type):
            fields = [repr(getattr(value, name, "")) for name in ("_fields", "_field_defaults")]
            return value.__module__, value.__qualname__, fields
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, FunctionType):
            return self._function(value)
        return self._of_numba(value)

    def _of_numba(self, value: Any) -> object:
        if isinstance(value, Dispatcher):
            return self._of((value.py_func, value.targetoptions, value.locals))
        if isinstance(value, types.BaseTuple):  # its name does not show the order of its fields
            return self._of((getattr(value, "instance_class", None), value.types))
        if hasattr(value, "__wrapped__"):  # an intrinsic, with what `jit.intrinsic` notes of it
            return self._of((value.__wrapped__, getattr(value, "file_digest", None)))
        return repr(value)

    def _function(self, function: FunctionType) -> object:
        if not self._is_ours(function.__module__):
            return function.__module__, function.__qualname__
        if function in self._seen:
            return self._seen[function]
        self._seen[function] = len(self._seen)
        code, names = _read(function.__code__)
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        used = self._look_up(names, function.__globals__, set())
        bound = self._of((function.__defaults__, function.__kwdefaults__, closure))
        return code, bound, [(name, self._of(value)) for name, value in used]

    def _look_up(
        self, names: tuple[str, ...], scope: dict[str, object], entered: set[object]
    ) -> Iterator[tuple[str, object]]:
        """What the names stand for, as globals or as in `lanes.TERMS`."""
        for name in filter(scope.__contains__, names):
            yield name, (value := scope[name])
            is_new_module = isinstance(value, ModuleType) and value not in entered
            if is_new_module and self._is_ours(vars(value)["__name__"]):
                yield from self._look_up(names, vars(value), entered | {value})

    def _is_ours(self, module: str | None) -> bool:
        return str(module).partition(".")[0] in (self._package, __name__.partition(".")[0])


@cache
def _read(code: CodeType) -> tuple[str, tuple[str, ...]]:
    """A digest that leaves out lines and comments, and the globals and attributes that it names."""
    names, constants = code.co_names, list[object]()
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constant, inner_names = _read(constant)
            names += inner_names
        constants.append(sorted(map(repr, constant)) if type(constant) is frozenset else constant)
    variables = code.co_varnames, code.co_freevars
    spelled = repr((code.co_code, code.co_exceptiontable, names, variables, constants))
    return digest(spelled.encode()), tuple(dict.fromkeys(names))


class _Files:
    """A kernel's files, named MODULE.KERNEL-CODE-VARIANT.PYTHON.

    No file ever stands for other code, so neither a kill nor a second process can pair a new key
    with old machine code.
    """

    def __init__(self, folder: str, function: FunctionType) -> None:
        self._folder, self._function = Path(folder), function
        self._source = Path(function.__code__.co_filename)
        qualified = function.__qualname__.replace("<", "").replace(">", "")
        self.name = f"{self._source.stem}.{qualified}"

    def _entry(self, key: tuple[str, str]) -> Any:
        name = "-".join((self.name, *key))
        return caching.IndexDataCacheFile(str(self._folder), f"{name}.{_PYTHON}", None)

    def load(self, key: tuple[str, str]) -> object:
        return self._entry(key).load(key)

    def save(self, key: tuple[str, str], compiled: object) -> None:
        self._entry(key).save(key, compiled)
        self.flush(keep=key[0])

    def flush(self, keep: str | None = None) -> None:
        """Delete this kernel's other code, and that of kernels which no longer exist."""
        for path in self._folder.glob("*.nb[ic]"):
            if self._is_stale(path.name, keep):
                with suppress(OSError):  # another process or another user has it
                    path.unlink()

    def _is_stale(self, file: str, keep: str | None) -> bool:
        if not (parts := _FILE.fullmatch(file)):
            return False
        module, function, inner, code = parts.groups()
        if f"{module}.{function}{inner}" == self.name:
            return code != keep and f".{_PYTHON}" in file
        if module == self._source.stem:
            return function not in self._function.__globals__
        return not self._source.with_stem(module).exists()


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel
        self._cache_file = _Files(self.cache_path, kernel.py_func)

    def load_overload(self, sig: object, target_context: BaseContext) -> object:
        """Unlike numba's, it does not first import all that a compiler needs.

        Where another process is compiling the kernel, it waits for that. Otherwise it holds the
        claim until the kernel is saved.
        """
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            if (found := self._load_overload(sig, target_context)) is not None:
                return found
            with suppress(OSError, NotImplementedError):  # a timeout too
                self._claim.acquire(_LONGEST_WAIT)
            if (found := self._load_overload(sig, target_context)) is not None:
                self._claim.release(force=True)
        return found

    def save_overload(self, sig: object, data: object) -> None:
        try:
            super().save_overload(sig, data)
        finally:
            self._claim.release(force=True)

    @cached_property
    def _claim(self) -> "BaseFileLock":
        from filelock import FileLock

        path = Path(self.cache_path, f"{self._cache_file.name}.lock")
        return FileLock(path, thread_local=False, fallback_to_soft=False)

    def _index_key(self, sig: object, codegen: Any) -> tuple[str, str]:
        package = self._kernel.py_func.__module__.partition(".")[0]
        code = _Description(package).key(self._kernel, numba.__version__, np.__version__)
        machine = codegen.magic_tuple(), config.OPT, config.BOUNDSCHECK
        return code, _Description(package).key(sig, machine)
