"""The decorator for inner loops: compiled by numba, free of the GIL and cached on disk."""

import contextlib
import functools
import gc
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from vo_ros.base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

READYING = "vo_ros:kernel"  # the numba event that lasts while a kernel is loaded or compiled

# numba compiles a kernel once more for each constant that it is called with, unless that went through this.
as_int: Callable[[Any], int] = cast(Any, np.int64)

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, or load it from the cache."""
    return _cached(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that others call in their loops. It may allocate nothing, and so spares the atomic reference counts."""
    return _cached(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A small step of a kernel, expanded into its callers by numba and never compiled alone."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class Kernel(CPUDispatcher):
    """What the decorators return."""

    def enable_caching(self) -> None:
        self._cache = KernelCache(self.py_func)

    @property
    def is_cached(self) -> bool:
        return isinstance(self._cache, KernelCache)

    def compile(self, sig: Any) -> Any:
        shared = self._cache.locked() if self.is_cached else contextlib.nullcontext()
        readying = event.trigger_event(READYING, {"dispatcher": self, "args": sig})
        # In this order, or two threads could each hold the lock that the other waits for.
        with global_compiler_lock, readying, shared, _without_garbage_collection():
            return super().compile(sig)


def _cached(function: Function, **options: Any) -> Function:
    # A called kernel is built twice, alone and within its caller, and the two round differently. Unless it is
    # inlined, the process that compiles calls the one, and a process that loads the cache calls the other.
    options |= _OPTIONS | {"forceinline": True, "nopython": True, "no_cfunc_wrapper": True}
    # The cache file is named after the function, and numba only watches the function's own file.
    bounds = "_checked" if numba.config.BOUNDSCHECK else ""  # type: ignore[attr-defined]
    function.__qualname__ += f"_{_imports_checksum(function.__module__):08x}{bounds}"
    compiled = Kernel(function, targetoptions=options)
    try:
        compiled.enable_caching()
    except RuntimeError:
        warnings.warn(
            "no writable folder for compiled kernels, so every start compiles; set NUMBA_CACHE_DIR", stacklevel=1
        )
    return cast(Function, compiled)


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of small objects, and looking through them again and again is a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _imports_checksum(module_name: str) -> int:
    """A checksum over the source of every module of ours that `module_name` takes compiled code from."""
    checksum = 0
    for name in sorted(_modules_with_kernels(module_name)):
        source = Path(str(sys.modules[name].__file__)).read_bytes()
        checksum = zlib.crc32(source, checksum ^ _imports_checksum(name))
    return checksum


def _modules_with_kernels(module_name: str) -> set[str]:
    names = set()
    for value in vars(sys.modules[module_name]).values():
        name = getattr(value, "__module__", None)
        imported = isinstance(name, str) and name.startswith("vo_ros.") and name != module_name
        compiled = isinstance(value, Kernel) or type(value).__module__.startswith("numba.")
        if imported and (compiled or hasattr(sys.modules[str(name)], "register_jitable")):
            names.add(str(name))
    return names
