"""Filters scored on Dask's workers. Only this module needs Dask."""

import contextlib
import itertools
import logging
import queue
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from multiprocessing import resource_tracker
from typing import Any

import cv2
import dask
from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, get_worker
from distributed.comm import get_address_host_port

from vo_ros.base.errors import InputError
from vo_ros.learning.detector.search import Search

_LOOPBACK = "127.0.0.1"
_CONNECTING = 10.0  # s
_POLLING = 0.2  # s between looks at whether to stop
_SILENT_POLLS = 50  # without a score, after which the workers are counted
_IN_FLIGHT = 1024  # filters that the scheduler knows of at once
# The profiler serves the dashboard only, and a long pause is normal while the frames are unpacked.
_CONFIGURATION = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.limit": "1h"}


class _SearchHolder(WorkerPlugin):
    """The scheduler hands a plugin to each worker once, also to one that joins later or was restarted."""

    def __init__(self, search: Search) -> None:
        self.search = search

    def setup(self, worker: Any) -> None:
        cv2.setNumThreads(1)


def _score(holder: str, number: int) -> tuple[int, float]:
    plugin = get_worker().plugins[holder]
    assert isinstance(plugin, _SearchHolder)
    return number, plugin.search.score(number)


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """The address of a scheduler with `workers` processes, which listen on loopback alone and serve no pages."""
    quiet = _CONFIGURATION | {f"distributed.{role}.http.routes": [] for role in ("scheduler", "worker")}
    with dask.config.set(quiet), contextlib.ExitStack() as running:
        with _deaf_children():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=None,
                host=_LOOPBACK,
                scheduler_port=0,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},  # a port that is opened even without one
                silence_logs=logging.CRITICAL,
            )
            running.enter_context(cluster)
        yield cluster.scheduler_address


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """Threads and processes that start in this block never hear Ctrl-C: it is for the command to end them."""
    resource_tracker.ensure_running()  # or it would start within the block, and unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def scores_on(
    scheduler: str,
    search: Search,
    name: str,
    numbers: Iterable[int],
    stop: threading.Event,
    say: Callable[[str], None],
) -> Iterator[Iterator[tuple[int, float]]]:
    """Each filter's number and score as they come in, until `stop` is set. `name` is the search's fingerprint."""
    holder = f"vo-ros-{name}"
    with _connect(scheduler) as client:
        try:
            _hand_out(client, search, holder, scheduler)
            yield _gather(client, holder, iter(numbers), stop, say)
        except KilledWorker:
            raise InputError(
                f"{scheduler}: workers keep dying; give them more memory or lower --frames, and run this again"
            ) from None
        except (CancelledError, OSError):
            raise InputError(f"{scheduler}: the scheduler is gone; start it, and run this again to resume") from None
        finally:
            if client.status == "running":
                with contextlib.suppress(Exception):  # a worker that never took it must not hide the outcome
                    client.unregister_worker_plugin(holder)


def _connect(scheduler: str) -> Client:
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # a lost scheduler gets one line of ours
    try:
        get_address_host_port(scheduler)  # a client that fails on the address itself hangs when it is deleted
        return Client(scheduler, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{scheduler}: no Dask scheduler answers ({error!s:.100}); give its address, such as tcp://HOST:8786"
        ) from None


def _hand_out(client: Client, search: Search, holder: str, scheduler: str) -> None:
    try:
        client.register_plugin(_SearchHolder(search), name=holder)
    except OSError:
        raise
    except Exception as error:  # a worker's error arrives without its type
        raise InputError(
            f"{scheduler}: a worker cannot take the search ({error!s:.100}); install the same vo_ros there"
        ) from None


def _gather(
    client: Client, holder: str, numbers: Iterator[int], stop: threading.Event, say: Callable[[str], None]
) -> Iterator[tuple[int, float]]:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending: set[Any] = set()
    silence = 0
    while not stop.is_set():
        for number in itertools.islice(numbers, _IN_FLIGHT - len(pending)):
            future = client.submit(_score, holder, number, priority=-number)
            future.add_done_callback(finished.put)
            pending.add(future)
        if not pending:
            return
        try:
            future = finished.get(timeout=_POLLING)
        except queue.Empty:
            silence += 1
            if silence == _SILENT_POLLS and not client.nthreads():
                say("the scheduler has no workers; waiting for one, which `dask worker ADDRESS` starts")
        else:
            pending.remove(future)
            silence = 0
            yield future.result()
