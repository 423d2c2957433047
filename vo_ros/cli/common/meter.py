"""The time that frames take, without the time that numba takes to load or compile kernels."""

import contextlib
import threading
import time
from collections.abc import Iterator

import numpy as np
from numba.core import event

from vo_ros.analysis.run_log import Cost
from vo_ros.base.arrays import Array


class Meter(event.Listener):
    """Adds up the blocks under `running` until `take` is called."""

    def __init__(self) -> None:
        self._spent, self._compiling = np.zeros(2), np.zeros(2)  # wall and CPU seconds
        self._compilers = 0  # threads and nested calls that are in numba's compiler
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        with event.install_listener("numba:compiler_lock", self):
            start = _clocks()
            try:
                yield
            finally:
                self._spent += _clocks() - start

    def take(self) -> Cost:
        wall, cpu = np.maximum(1e3 * (self._spent - self._compiling), 0.0).tolist()
        cost = Cost(wall, cpu, 1e3 * float(self._compiling[0]))
        self._spent[:] = self._compiling[:] = 0.0
        return cost

    def on_start(self, event: object) -> None:
        with self._lock:
            self._compilers += 1
            if self._compilers == 1:
                self._compiling -= _clocks()

    def on_end(self, event: object) -> None:
        with self._lock:
            self._compilers -= 1
            if self._compilers == 0:
                self._compiling += _clocks()


def _clocks() -> Array:
    return np.array((time.perf_counter(), time.process_time()))
