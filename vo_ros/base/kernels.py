"""The decorator for inner loops: compiled by numba, free of the GIL and cached on disk."""

import functools
import sys
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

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


def _cached(function: Function, **options: Any) -> Function:
    # A called kernel is built twice, alone and within its caller, and the two round differently. Unless it is
    # inlined, the process that compiles calls the one, and a process that loads the cache calls the other.
    options |= _OPTIONS | {"forceinline": True}
    # The cache file is named after the function, and numba only watches the function's own file.
    bounds = "_checked" if numba.config.BOUNDSCHECK else ""  # type: ignore[attr-defined]
    function.__qualname__ += f"_{_imports_checksum(function.__module__):08x}{bounds}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        warnings.warn(
            "no writable folder for compiled kernels, so every start compiles; set NUMBA_CACHE_DIR", stacklevel=1
        )
        return cast(Function, numba.njit(**options)(function))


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
        if imported and (
            type(value).__module__.startswith("numba.") or hasattr(sys.modules[str(name)], "register_jitable")
        ):
            names.add(str(name))
    return names
