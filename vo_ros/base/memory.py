"""Memory that a process no longer needs."""

import contextlib
import ctypes
import gc
import mmap
from collections.abc import Iterator
from pathlib import Path

_COMPILER = "libllvmlite"


def release_memory() -> None:
    """For a process that is done with its kernels. Whatever is needed after all comes back by itself."""
    gc.collect()
    with contextlib.suppress(AttributeError, OSError):  # not glibc, or not Linux
        libc = ctypes.CDLL(None)
        # A library cannot be unloaded from Python, but its pages can be given up: 40 MB for LLVM.
        for start, end in list(_unchanged_mappings(_COMPILER)):
            libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)
        libc.malloc_trim(0)  # glibc would keep freed arrays for later ones, and Python's objects cannot use those


def _unchanged_mappings(library: str) -> Iterator[tuple[int, int]]:
    """The address ranges of `library` that are read-only and still as its file has them."""
    addresses, changed = None, False
    for line in Path("/proc/self/smaps").read_text(errors="replace").splitlines():
        first, second, *_ = *line.split(), "", ""
        if not first.endswith(":"):
            addresses = first if library in line and "w" not in second else None
            changed = False
        elif first in ("Anonymous:", "Swap:"):
            changed |= second != "0"
        elif first == "Rss:":
            changed |= second == "0"  # nothing to give up; and qemu says 0 for everything, changed pages too
        elif first == "VmFlags:" and addresses and not changed:
            start, end = addresses.split("-")
            yield int(start, 16), int(end, 16)
