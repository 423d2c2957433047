"""The second thread, which both stages share."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

First = TypeVar("First")
Second = TypeVar("Second")


class Threads:
    """No job may change what the job beside it reads. Their results meet after the join, so order cannot matter."""

    def __init__(self, count: int) -> None:
        self._worker = ThreadPoolExecutor(1, "mono") if count > 1 else None

    def start(self, job: Callable[[], Second]) -> Callable[[], Second]:
        """Hand `job` to the worker. What is returned joins it and gives its result."""
        if self._worker is None:
            return job
        future = self._worker.submit(job)
        # A job that has not begun, because the worker is busy or has no core, is done sooner by the caller.
        return lambda: job() if future.cancel() else future.result()

    def side_by_side(self, first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
        """The results of both jobs. `first` runs on the caller's thread, and may start jobs itself."""
        join = self.start(second)
        try:
            result = first()
        finally:
            other = join()
        return result, other
