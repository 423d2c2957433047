"""While kernels are compiled, a second core helps and a bar shows how far that has come."""

import contextlib
from collections.abc import Iterator, Sequence

from numba.core import event
from tqdm import tqdm

from vo_ros.base.kernel_list import compiling_elsewhere, entry
from vo_ros.base.kernels import READYING, Kernel
from vo_ros.cli.common.terminal import progress_bar


@contextlib.contextmanager
def compiling(entries: Sequence[str]) -> Iterator[None]:
    """For a block that will call about these kernels. Where they are all in the cache, it does nothing."""
    with contextlib.ExitStack() as stack:
        progress = _Progress(entries, stack)
        with event.install_listener("numba:compile", progress), event.install_listener(READYING, progress):
            yield


class _Progress(event.Listener):
    def __init__(self, entries: Sequence[str], stack: contextlib.ExitStack) -> None:
        self._entries, self._waiting, self._stack = entries, set(entries), stack
        self._bar: tqdm | None = None

    def on_start(self, started: event.Event) -> None:
        kernel = started.data["dispatcher"]
        if started.kind != READYING and isinstance(kernel, Kernel) and self._bar is None:
            if kernel.is_cached:
                self._stack.enter_context(
                    compiling_elsewhere([each for each in self._entries if each in self._waiting])
                )
            self._bar = self._stack.enter_context(progress_bar("compiling, once only", len(self._waiting), "kernel"))

    def on_end(self, ended: event.Event) -> None:
        if ended.kind == READYING and (done := entry(ended.data["dispatcher"], ended.data["args"])) in self._waiting:
            self._waiting.remove(done)
            if self._bar is not None:
                self._bar.update()
