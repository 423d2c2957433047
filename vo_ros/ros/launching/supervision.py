"""The processes of one graph stand or fall together, and take no one else's with them."""

import time
from typing import Any

import launch.logging
from launch import Event, EventHandler, LaunchContext
from launch.actions import EmitEvent, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessIO, OnShutdown
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from vo_ros.base.errors import InputError
from vo_ros.ros.launching.arguments import BAD_INPUT

_RESPAWN_DELAY = 0.5  # s
_CRASHES, _CRASH_WINDOW = 3, 60.0  # so many within so many seconds, and a node is given up
_KEPT_BYTES = 2000  # of each node's last words


class _Failed(Event):
    name = "vo_ros.Failed"


class ProcessGroup:
    """A failure stops these processes only. If nothing else runs, the launch then ends with an error."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._nodes: list[Node] = []
        self._watchers: list[Any] = []
        self._is_stopping = False
        self._cause: str | None = None

    def add(self, executable: str, respawn: bool, **options: Any) -> None:
        """A node that does not `respawn` ends the group with itself."""
        last_words = bytearray()
        crashes: list[float] = []

        def on_stderr(event: Any) -> None:
            last_words[:] = (last_words + event.text)[-_KEPT_BYTES:]

        def on_exit(event: Any, context: LaunchContext) -> list[Any]:
            if context.is_shutdown or self._is_stopping:
                return []
            now, code = time.monotonic(), event.returncode
            crashes[:] = [at for at in crashes if now - at < _CRASH_WINDOW] + [now] * (code > 0)
            # A node that refuses its parameters would refuse them at every respawn.
            if respawn and code != BAD_INPUT and len(crashes) < _CRASHES:
                return []
            if code:
                said = last_words.decode(errors="replace").strip().rpartition("\n")[2].removeprefix("error: ")
                self.fail(f"{executable}: {said if code > 0 and said else f'ended with exit code {code}'}")
            self._is_stopping = True
            return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(node))) for node in self._nodes]

        node = Node(executable=executable, respawn=respawn, respawn_delay=_RESPAWN_DELAY, on_exit=on_exit, **options)
        self._nodes.append(node)
        self._watchers.append(OnProcessIO(target_action=node, on_stderr=on_stderr))

    def add_viewer(self, **options: Any) -> None:
        """A process that may be closed at any time, and that ends with the others."""
        self._nodes.append(Node(**options))

    def warn(self, sentence: str) -> None:
        launch.logging.get_logger(self._label).warning(sentence)

    def fail(self, cause: str) -> None:
        self._cause = cause
        launch.logging.get_logger(self._label).error(cause)

    def actions(self) -> list[Any]:
        # An exception is the one way to a non-zero exit code, and it ends the whole launch. So it waits until that
        # ends anyway, and has an event of its own, so that others' handlers of the shutdown still run.
        failed = _Failed()
        handlers = [
            *self._watchers,
            OnShutdown(on_shutdown=lambda event, _: [EmitEvent(event=failed)] if event.reason == "idle" else []),
            EventHandler(matcher=lambda event: event is failed, entities=[OpaqueFunction(function=self._raise)]),
        ]
        return [*map(RegisterEventHandler, handlers), *([] if self._cause else self._nodes)]

    def _raise(self, _: LaunchContext) -> None:
        if self._cause:
            raise InputError(f"{self._label}: {self._cause}")
