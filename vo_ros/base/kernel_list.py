"""Which kernels each method calls, and with which types, so that a second process can compile them ahead of the first.

The list only saves time: a kernel that it lacks is compiled at its first call. `python test/kernel_list.py` writes it.
"""

import contextlib
import importlib
import json
import os
import select
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numba

from vo_ros.base.kernels import Kernel

types: Any = numba.types  # its type stubs are incomplete

PATH = Path(__file__).with_name("kernel_list.json")

# With this process's search path, or it might compile another copy of the package.
_HELPER = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _help; _help()"


def listed(method: str, part: str) -> list[str]:
    """In the order of their first calls. The `part` is "start", up to the first measured motion, or "later"."""
    return list(json.loads(PATH.read_text())[method][part])


def entry(kernel: Kernel, arguments: Sequence[Any]) -> str:
    """A kernel and the types of its arguments, as they are listed."""
    return json.dumps([_name(kernel.py_func), *map(_described, arguments)]).replace('"', "'")


def compile_entry(text: str) -> None:
    name, *arguments = json.loads(text.replace("'", '"'))
    _named(name).compile(tuple(map(_type, arguments)))


@contextlib.contextmanager
def compiling_elsewhere(entries: Sequence[str]) -> Iterator[None]:
    """Compile `entries` into the cache on another core, from the last to the first, until the block ends."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.ExitStack() as stack:
        if cores > 1:
            with contextlib.suppress(OSError):  # then this process does it all
                helper = subprocess.Popen(
                    [sys.executable, "-c", _HELPER, *sys.path],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,  # Ctrl-C must not stop it in the middle of a file
                )
                threading.Thread(target=helper.wait, daemon=True).start()
                assert helper.stdin is not None
                stack.enter_context(helper.stdin).write(json.dumps(entries[::-1]).encode() + b"\n")
        yield


def _help() -> None:
    """Takes its entries from the standard input, and stops when that is closed."""
    for text in json.loads(sys.stdin.readline()):
        if select.select([sys.stdin], [], [], 0)[0]:
            return
        with contextlib.suppress(Exception):  # the list may be older than the kernel
            compile_entry(text)


def _described(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    if isinstance(kind, types.BaseNamedTuple):
        return {_name(kind.instance_class): [_described(each) for each in kind]}
    return [_described(each) for each in kind] if isinstance(kind, types.BaseTuple) else str(kind)


def _type(described: Any) -> Any:
    if isinstance(described, dict):
        ((name, fields),) = described.items()
        return types.BaseTuple.from_types([_type(each) for each in fields], _named(name))
    if isinstance(described, list):
        return types.BaseTuple.from_types([_type(each) for each in described])
    name, *shape = described.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(shape[0]), shape[1], readonly="readonly" in shape) if shape else scalar


def _name(thing: Any) -> str:
    return f"{thing.__module__}.{thing.__name__}"


def _named(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(module), attribute)
