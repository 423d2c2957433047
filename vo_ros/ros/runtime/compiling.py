"""Tells a compiler at work from a slow start."""

import contextlib
import time
from collections.abc import Iterator

from numba.core import event

from vo_ros.ros.runtime.health import Health

_NOTICEABLE = 2.0  # s of compiling before that is said


class _Listener(event.Listener):
    """numba sends this event only for a kernel that is not in its cache."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._first: float | None = None

    def on_start(self, _: event.Event) -> None:
        self._first = self._first or time.monotonic()
        if time.monotonic() - self._first >= _NOTICEABLE:
            sentence = "compiling, which happens once; vo-ros warmup does it ahead of time"
            self._health.warn("compiling", sentence, lasting=True)

    def on_end(self, _: event.Event) -> None:
        pass


@contextlib.contextmanager
def saying_when_compiling(health: Health) -> Iterator[None]:
    try:
        with event.install_listener("numba:compile", _Listener(health)):
            yield
    finally:
        health.clear("compiling")
