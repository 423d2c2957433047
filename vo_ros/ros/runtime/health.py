"""What a node says of itself, in the log and on /diagnostics."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

_PERIOD = 1.0  # s between reports
_HOLD = 3.0  # s for which a problem stays in the report after it was last seen
_LOG_PERIOD = 30.0  # s between log lines on one problem
_COUNTS = ("processed", "dropped", "unpaired", "skipped")


@dataclass(frozen=True)
class _Problem:
    text: str
    level: bytes
    until: float


def wording(sentence: str) -> str:
    """A key for a sentence whose figures may change while its meaning does not."""
    return "".join(filter(str.isalpha, sentence))


class Health:
    """Any thread may report to it; the intake's thread calls `publish`."""

    def __init__(self, node: Node, is_ending: Callable[[], bool]) -> None:
        self._node, self._is_ending = node, is_ending
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._lock = threading.Lock()
        self._problems: dict[str, _Problem] = {}
        self._logged: dict[str, float] = {}
        self._values: dict[str, object] = {"state": "starting"}
        self._latencies: list[float] = []
        self._has_news = False
        self._published = time.monotonic()
        self.counts = Counter(dict.fromkeys(_COUNTS, 0))
        self._published_counts = self.counts.copy()

    def warn(self, key: str, text: str, lasting: bool = False, logged: bool = True) -> None:
        """Say what is wrong and how to mend it. Unless `lasting`, it fades when it is not said again."""
        self._say(key, text, DiagnosticStatus.WARN, lasting, logged)

    def error(self, key: str, text: str, logged: bool = True) -> None:
        """As `warn`, for what stops the node's output."""
        self._say(key, text, DiagnosticStatus.ERROR, lasting=False, logged=logged)

    def clear(self, key: str) -> None:
        with self._lock:
            self._has_news |= self._problems.pop(key, None) is not None

    def show(self, **values: object) -> None:
        with self._lock:
            self._values |= values

    def count(self, name: str, number: int = 1) -> None:
        with self._lock:
            self.counts[name] += number

    def processed(self, arrival: float) -> None:
        """Count a message that arrived at the monotonic time `arrival` and has now been answered."""
        with self._lock:
            self.counts["processed"] += 1
            self._latencies.append(time.monotonic() - arrival)

    def problems(self) -> list[str]:
        """What is wrong now, the worst first."""
        return [problem.text for problem in self._current()]

    def publish(self) -> None:
        """Send a report, if one is due or a problem has come or gone."""
        now = time.monotonic()
        if now - self._published >= _PERIOD:
            self._close_period(now)
        elif not self._has_news:
            return
        self._has_news = False
        if self._publisher.get_subscription_count():
            report = DiagnosticArray(status=[self._status()])
            report.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(report)

    def _say(self, key: str, text: str, level: bytes, lasting: bool, logged: bool) -> None:
        if self._is_ending():
            return  # the other nodes are leaving too, so a wait that ends in vain is no fault
        now = time.monotonic()
        with self._lock:
            self._has_news |= key not in self._problems
            self._problems[key] = _Problem(text, level, math.inf if lasting else now + _HOLD)
            if not logged or now - self._logged.get(key, -math.inf) < _LOG_PERIOD:
                return
            self._logged = {key: at for key, at in self._logged.items() if now - at < _LOG_PERIOD} | {key: now}
        # rclpy ties a severity to each line of source that logs.
        if level == DiagnosticStatus.ERROR:
            self._node.get_logger().error(text)
        else:
            self._node.get_logger().warning(text)

    def _current(self) -> list[_Problem]:
        now = time.monotonic()
        with self._lock:
            self._problems = {key: problem for key, problem in self._problems.items() if problem.until > now}
            return sorted(self._problems.values(), key=lambda problem: problem.level, reverse=True)

    def _close_period(self, now: float) -> None:
        with self._lock:
            latencies, self._latencies = self._latencies, []
            new, self._published_counts = self.counts - self._published_counts, self.counts.copy()
        drop_rate = new["dropped"] / max(new["dropped"] + new["processed"], 1)
        self.show(
            rate_hz=f"{new['processed'] / (now - self._published):.1f}",
            latency_ms=f"{1e3 * max(latencies, default=0.0):.1f}",
            drop_rate=f"{drop_rate:.2f}",
        )
        self._published = now
        if new["dropped"]:
            self.warn(
                "dropped",
                f"{drop_rate:.0%} of the frames were dropped because the processor is too slow; "
                "lower the frame rate or the image size, or use composed:=true",
            )

    def _status(self) -> DiagnosticStatus:
        problems = self._current()
        with self._lock:
            values = self._values | self.counts
        return DiagnosticStatus(
            level=problems[0].level if problems else DiagnosticStatus.OK,
            name=self._node.get_fully_qualified_name(),
            message=" | ".join(problem.text for problem in problems) or str(values["state"]),
            hardware_id="vo_ros",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
