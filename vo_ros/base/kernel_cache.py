"""numba's cache on disk, changed so that loading a kernel does not load the compiler, and processes share the work."""

import contextlib
import fcntl
import functools
import time
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from llvmlite import binding
from numba.core import caching
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]

_LONGEST_WAIT = 60.0  # s; a process that was suspended while it compiled must not hold up the others for ever
_POLL_PERIOD = 0.02  # s


class _Contents(caching.CompileResultCacheImpl):
    def reduce(self, result: Any) -> tuple[Any, ...]:
        *rest, environments = super().reduce(result)
        # Loading one imports the module that it came from. Only one that holds Python objects is ever read.
        return (*rest, tuple(each for each in environments if each.consts))

    def rebuild(self, target_context: Any, payload: tuple[Any, ...]) -> Any:
        loader = SimpleNamespace(unserialize_library=functools.partial(_load, target_context.codegen(), payload[1]))
        context = SimpleNamespace(
            codegen=lambda: loader,
            get_executable=target_context.get_executable,
            typing_context=target_context.typing_context,
        )
        return super().rebuild(context, payload)._replace(target_context=target_context)


def _load(codegen: Any, description: Any, code: tuple[Any, ...]) -> Any:
    """As numba does it, but the bitcode stays unparsed until a caller is compiled with it, which few runs do."""
    name, _, (machine_code, bitcode) = code
    library = codegen.create_library(name)
    library.enable_object_caching()
    library._set_compiled_object(machine_code)
    library._finalize_final_module()
    library._get_module_for_linking = functools.cache(lambda: binding.parse_bitcode(bitcode))
    codegen._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    return library


class KernelCache(caching.FunctionCache):
    _impl_class = _Contents

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own first imports all that it can compile, SciPy's BLAS too, and compiles its runtime: 60 MB.
        _link_runtime()
        return self._load_overload(sig, target_context)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other processes from compiling this kernel meanwhile. They wait, and then load it."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # without a lock, the work is only done twice
                path = Path(
                    self.cache_path, f"{Path(self._py_func.__code__.co_filename).stem}.{self._py_func.__name__}.lock"
                )
                _lock(stack.enter_context(path.open("a")))
            yield


def _lock(file: IO[str]) -> None:
    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(_POLL_PERIOD)


@functools.cache
def _link_runtime() -> None:
    """Name the C functions that kernels allocate with. The rest of numba's runtime is within each kernel."""
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
