"""What every node runs on: callbacks only enqueue, and one worker does the job."""

import faulthandler
import functools
import gc
import signal
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, Protocol, final

import cv2
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from vo_ros.base.errors import InputError
from vo_ros.base.settings import S, Settings
from vo_ros.ros.inputs.intake import Intake
from vo_ros.ros.inputs.subscriptions import UPSTREAM, Input, Need, Via
from vo_ros.ros.inputs.transforms import Transforms
from vo_ros.ros.launching.arguments import BAD_INPUT
from vo_ros.ros.runtime.health import Health, wording
from vo_ros.ros.runtime.parameters import Parameters
from vo_ros.ros.runtime.settings import NODE_SETTINGS
from vo_ros.scene.settings import SCENE_SETTINGS

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
IDLE_PERIOD = 0.1  # s between the worker's polls while no job comes
_TICK = 0.2  # s between looks at the inputs
_POLL = 0.001  # s between looks while a frame waits for another sensor
_PATIENT_POLL = 0.01  # s; the same where its message wakes the worker
_FIRST_JOBS = 8  # may all wait, since building a stage takes the time of a few frames
_DEFERRED = 100  # steps that may wait; the oldest is then left out
_STOP_TIME = 2.0  # s; a worker that is compiling cannot be interrupted, so it is left behind
_STOP_LIMIT = 8.0  # s from Ctrl-C until the process is ended by force


Job = Callable[[float], None]  # takes the monotonic time of its arrival


@final
class StageNode(Node):
    """The ROS node that each class in `nodes` owns, with its parameters, diagnostics and threads.

    The intake's thread takes the images and watches the inputs. Its callbacks `enqueue` jobs for the worker. An
    `InputError` skips the job that raised it, and is said. rclpy's executor has only the services and the clock.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        self.given = Parameters(self)
        self.inputs: list[Input] = []
        self.warm_ups: list[Callable[[], object]] = []  # the worker's, before its first job, to load kernels
        self.polls: list[Callable[[], None]] = []  # the worker's, after each job and while it is idle
        self.ticks: list[Callable[[], None]] = []  # the intake's, before each look at the inputs
        self.endings: list[Callable[[], object]] = []  # once the threads have stopped
        self.idle_period = IDLE_PERIOD
        self.queue_size = 1
        self.created = time.monotonic()
        self.stopping = threading.Event()
        self.is_interrupted: Callable[[], bool] = self.stopping.is_set
        self.health = Health(self, lambda: self.is_interrupted())  # `run` replaces that
        self._jobs: deque[tuple[float, Job]] = deque()
        self._transforms: Transforms | None = None
        self._job_came = threading.Condition()
        self._is_warm = False
        self._silences: set[str] = set()
        self._worker = threading.Thread(target=self._work, name="worker", daemon=True)
        self._deferred: deque[Callable[[], None]] = deque(maxlen=_DEFERRED)
        self._intake, self._arrivals = Intake(self), Intake(self)  # the latter is the worker's
        self._helpers = [threading.Thread(target=self._listen, name="intake", daemon=True)]
        self.repeat(self._catch_up, lambda: _TICK)

    @property
    def transforms(self) -> Transforms:
        """tf, listened to from the first use on."""
        self._transforms = self._transforms or Transforms(self)
        return self._transforms

    def leave_tf(self) -> None:
        """Stop listening until the next use, since a robot's /tf is busy. Nothing may hold on to `transforms`."""
        if self._transforms:
            self._transforms.close()
            self._transforms = None

    def declare(self, group: type[S], on_change: Callable[[S], None] | None = None) -> S:
        """Declare a group of settings as parameters, and give their values."""
        return self.given.declare(group, on_change)

    def warn_of_strays(self, method: Iterable[type[Settings]]) -> None:
        """Name each value given that no node of `method`'s graph knows. One node of each graph does this."""
        for sentence in self.given.strays((*method, *NODE_SETTINGS, *SCENE_SETTINGS)):
            self.health.warn(sentence, sentence, lasting=True)

    def publisher(self, kind: type, topic: str, latched: bool = False, depth: int = 10) -> Publisher:
        """A reliable publisher, to which any subscriber connects."""
        return self.create_publisher(kind, topic, LATCHED if latched else QoSProfile(depth=depth))

    def subscribe(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        need: Need = Need.ALWAYS,
        depth: int = 10,
        via: Via = Via.INTAKE,
    ) -> Input:
        self.inputs.append(Input(self, kind, topic, callback, need, depth, via))
        return self.inputs[-1]

    def enqueue(self, job: Job) -> None:
        with self._job_came:
            while self._is_full:
                self._jobs.popleft()
                # What a running camera sends while the node starts is no sign of a slow processor.
                self.health.count("dropped", int(self.health.counts["processed"] > 0))
            self._jobs.append((time.monotonic(), job))
            self._job_came.notify()

    def defer(self, step: Callable[..., None], *arguments: Any, **keywords: Any) -> None:
        """Have another thread do what no frame should wait for. Steps keep their order."""
        self._deferred.append(functools.partial(step, *arguments, **keywords))

    def repeat(self, step: Callable[[], None], period: Callable[[], float]) -> None:
        """Have a thread of its own call `step` from `begin` on, with `period()` seconds between the calls."""

        def loop() -> None:
            while not self.stopping.wait(period()):
                self._survive(step)

        self._helpers.append(threading.Thread(target=loop, name=step.__qualname__, daemon=True))

    def wait_until(
        self, is_there: Callable[[], bool], deadline: float, may_drop: bool = False, source: Input | None = None
    ) -> bool:
        """Hold the worker until `is_there`, but not past the deadline, nor so long that a frame is dropped.

        If only a message of `source` can make it true, the worker sleeps until one comes.
        """
        while not is_there():
            is_pressed = self._is_full and not may_drop
            if is_pressed or time.monotonic() > deadline or self.stopping.is_set():
                return False
            if source and (subscription := source.subscription):
                self._arrivals.wait_for_one(subscription, _PATIENT_POLL)
            else:
                time.sleep(_POLL)
        return True

    def wait_for(self, source: Input, is_there: Callable[[], bool], deadline: float) -> bool:
        """As `wait_until`, for a polled input. One that has sent nothing since it was last missed is not waited for."""

        def has_come() -> bool:
            source.drain()
            return is_there()

        if has_come() or (source.received > source.missed_at and self.wait_until(has_come, deadline, source=source)):
            return True
        source.missed_at = source.received
        return False

    def begin(self) -> None:
        """Start the threads, once the node is complete."""
        for thread in (self._worker, *self._helpers):
            thread.start()

    def _listen(self) -> None:
        while not self.stopping.is_set():
            urgent = [source.subscription for source in self.inputs if source.subscription and not source.polled]
            self._survive(self._intake.receive, urgent, _TICK)
            self._survive(self._tick)

    def _tick(self) -> None:
        """Watch the inputs and report."""
        if self.stopping.is_set() or self.is_interrupted():
            return  # the publishers are leaving too, which is no fault
        for chore in self.ticks:
            chore()
        for source in self.inputs:
            source.follow_publishers()
        self._report_silence()
        if not self.health.counts["processed"]:
            needed = (source for source in self.inputs if source.need not in (Need.EXTRA, Need.OPTIONAL))
            connected = all(source.has_publisher for source in needed)
            self.health.show(ready=self._is_warm and connected)
        self.health.publish()

    def destroy_node(self) -> None:
        self.stopping.set()
        self._intake.close()
        with self._job_came:
            self._job_came.notify()
        for thread in filter(threading.Thread.is_alive, (self._worker, *self._helpers)):
            thread.join(_STOP_TIME)
        while self.endings:
            self.endings.pop()()
        super().destroy_node()

    @property
    def _is_full(self) -> bool:
        is_starting = self._is_warm and self.health.counts["processed"] < _FIRST_JOBS
        return len(self._jobs) >= max(self.queue_size, _FIRST_JOBS * is_starting)

    def _report_silence(self) -> None:
        """One sentence for all the inputs that are silent for one reason."""
        silent: dict[str, list[Input]] = {}
        for source in self.inputs:
            if reason := source.silence(has_player=self.given.is_given("source")):
                silent.setdefault(reason, []).append(source)
        sentences = set()
        for reason, sources in silent.items():
            sentence = f"silent input {', '.join(source.topic for source in sources)}: {reason}"
            is_needed = any(source.need in (Need.ALWAYS, Need.ONCE) for source in sources)
            sentence += "" if is_needed else " (going on without it)"
            # One cause should not fill the terminal with a line from every node after it.
            say = self.health.error if is_needed else self.health.warn
            say(sentence, sentence, logged=reason is not UPSTREAM)
            sentences.add(sentence)
        for sentence in self._silences - sentences:
            self.health.clear(sentence)
        self._silences = sentences

    def _work(self) -> None:
        if self.warm_ups:
            self._survive(self._warm_up)
        self._is_warm = True
        self.health.show(state="waiting")
        while not self.stopping.is_set():
            with self._job_came:
                if not self._jobs:
                    self._job_came.wait(self.idle_period)
                arrival, job = self._jobs.popleft() if self._jobs else (0.0, None)
            if job is not None:
                if self._survive(job, arrival):
                    self.health.processed(arrival)
                else:
                    self.health.count("skipped")
            self._survive(self._poll)

    def _warm_up(self) -> None:
        from vo_ros.ros.runtime.compiling import saying_when_compiling  # a node without kernels is spared numba

        with saying_when_compiling(self.health):
            for warm_up in self.warm_ups:
                warm_up()

    def _poll(self) -> None:
        for source in self.inputs:
            if source.polled and time.monotonic() - source.drained > self.idle_period / 2:  # else a job just has
                source.drain()
        for chore in self.polls:
            chore()

    def _catch_up(self) -> None:
        while self._deferred and not self.stopping.is_set():
            self._survive(self._deferred.popleft())

    def _survive(self, step: Callable[..., object], *arguments: Any) -> bool:
        try:
            step(*arguments)
        except InputError as error:
            self.health.error(wording(str(error)), str(error))
        except Exception:
            if not self.stopping.is_set():
                self.health.error("bug", f"a fault in vo_ros; please report it:\n{traceback.format_exc()}")
        else:
            return True
        return False


class HasNode(Protocol):
    node: StageNode


def run(make_node: Callable[[], HasNode]) -> None:
    """A node's `main`: spin until Ctrl-C, and end with exit code 2 on a bad parameter."""
    # The nodes share the cores already, and OpenCV's idle threads spin.
    cv2.setNumThreads(1)
    # Ctrl-C arrives twice under `ros2 launch`, and the second may interrupt the first's handler, so that takes no lock.
    interruptions: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: interruptions.append(number))
    try:
        _init()
        node = make_node().node
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    if node.warm_ups:
        node.warm_ups.append(gc.freeze)  # a full collection over numba's objects would take several frames' time
    node.is_interrupted = lambda: bool(interruptions)
    node.begin()
    executor = SingleThreadedExecutor()
    _spin(node, executor)
    # Fast DDS can deadlock while other nodes leave too. rclpy then holds the GIL, which this watchdog does not need.
    faulthandler.dump_traceback_later(_STOP_LIMIT, exit=True)
    node.destroy_node()
    executor.shutdown()  # left to the garbage collector, its parts may end in an order that makes it raise
    rclpy.shutdown()
    faulthandler.cancel_dump_traceback_later()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


def _spin(node: StageNode, executor: SingleThreadedExecutor) -> None:
    """Until Ctrl-C. The executor sleeps on a thread of its own, since Python handles signals only while this runs."""
    executor.add_node(node)

    def spin() -> None:
        while not node.is_interrupted():
            executor.spin_once()

    spinner = threading.Thread(target=spin, name="executor", daemon=True)
    spinner.start()
    while spinner.is_alive() and not node.is_interrupted():
        spinner.join(_TICK)
    if not node.is_interrupted():
        sys.exit(1)  # a callback has raised, and its thread has printed that
    executor.create_task(lambda: None)  # `wake` alone does not end `spin_once`
    spinner.join()


def _init() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = " ".join(str(error).split()).partition(", at ")[0]
        raise InputError(f"{cause}; check the remappings, and that a settings file has `ros__parameters`") from None
