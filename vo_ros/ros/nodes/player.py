"""The node `player`: any source that `vo-ros run` reads, published as a robot would."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.base.errors import InputError
from vo_ros.base.settings import split_names
from vo_ros.geometry.poses import invert
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.odometry.settings import WheelSettings
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.wheels import WHEELS_FILE, read_wheels
from vo_ros.ros.inputs.subscriptions import Unexecuted, drain
from vo_ros.ros.messages.common import make_header, stamp_of
from vo_ros.ros.outputs.displays import PathDisplay
from vo_ros.ros.outputs.sensors import SensorPublishers, sendable
from vo_ros.ros.runtime.settings import (
    PLAYED_WHEELS,
    CalibrationSettings,
    DepthSettings,
    OutputSettings,
    PlayerSettings,
    RigSettings,
)
from vo_ros.ros.runtime.stage import StageNode, run
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.pairing import PairingSettings
from vo_ros.sensors.wheels import NO_MOUNTING, WheelFeed

_SETTLE = 0.5  # s for the last subscriptions to be matched on the publishers' side too
_PATIENCE = 10.0  # s of waiting for the graph before that is said; in lockstep, playing then goes on
_LONGEST_PAUSE = 10.0  # s; a longer gap in a recording is cut short
_CATCH_UP = 0.02  # s of lateness that is made up for


class PlayerNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("player", **options)
        self._settings = settings = node.declare(PlayerSettings, self._on_change)
        calibration = node.declare(CalibrationSettings)
        if not settings.source:
            raise InputError("the player has nothing to play; set the parameter source")
        stereo = node.declare(RigSettings).stereo
        has_depth = stereo and node.declare(DepthSettings).use_depth
        # Before a large bag is opened, so that no node takes the wait for a wrong topic.
        self._sensors = SensorPublishers(node, stereo, has_depth)
        self._recording = open_recording(
            settings.source,
            calibration.calibration or None,
            mono=not stereo,
            rectified=calibration.rectified,
            topics=settings.topics,
            approx_sync_max_interval=to_seconds(node.declare(PairingSettings).max_skew),
        )
        if has_depth != self._recording.rig.has_depth and (has_depth or settings.wait_for):
            which = "no depth image; leave out" if has_depth else "a depth image in place of a right one; set"
            raise InputError(f"{settings.source}: there is {which} use_depth:=true")
        if stereo and not has_depth and settings.wait_for and self._recording.rig.right is None:
            raise InputError(f"{settings.source}: there is one camera and the graph needs two; use mono.launch.py")
        self._wheels = self._read_wheels(node.declare(WheelSettings))
        self._sensors.mount(self._recording.rig, settings.base_frame, self._wheels is not None)
        self._clock_publisher = node.publisher(Clock, "/clock")
        self._truth = PathDisplay(node, "truth", settings.odom_frame, OutputSettings().path_length)
        self._T_odom_world: Array | None = None
        self._unready = set(split_names(settings.wait_for))
        self._reports = self._listen(DiagnosticArray, "/diagnostics", self._on_report) if self._unready else None
        self._poses = self._listen(Odometry, "odom", self._on_pose) if settings.lockstep else None
        self._answered: int | None = None
        self._has_played = False
        self._said = 0  # of the recording's warnings
        node.polls.append(self._play_once_ready)

    def _on_change(self, settings: PlayerSettings) -> None:
        self._settings = settings

    def _read_wheels(self, settings: WheelSettings) -> Trajectory | None:
        """Those that were asked for, or else the folder's own. A bag's `odom` may be anything, so it must be named."""
        source, own = Path(self._settings.source), Path(self._settings.source, WHEELS_FILE).absolute()
        if settings.fuses_wheels:
            if self._recording.rig.T_base_left is None:
                raise InputError(f"{source}: {NO_MOUNTING}")
            means_own = settings.wheels.strip("/") == PLAYED_WHEELS and own.is_file()
            return read_wheels(source, str(own) if means_own else os.path.expanduser(settings.wheels))
        try:
            return read_wheels(source, str(own)) if own.is_file() else None
        except InputError as error:
            self._recording.warn(str(error))
            return None

    def _play_once_ready(self) -> None:
        if not self._has_played and self._graph_is_ready():
            self._has_played = True
            self.node.stopping.wait(_SETTLE)
            self.node.health.show(state="playing")
            self._play(is_first_lap=True)
            while self._settings.loop and self.node.health.counts["processed"] and not self.node.stopping.is_set():
                self._play(is_first_lap=False)
            self._say_what_was_skipped()
            self.node.health.show(state="finished")
            self.node.get_logger().info(
                f"played {self.node.health.counts['processed']} frames of {self._recording.name}"
            )

    def _graph_is_ready(self) -> bool:
        if self._reports:
            drain(self._reports)
        is_ready = not self._unready and self._sensors.is_watched
        if not is_ready and time.monotonic() - self.node.created > _PATIENCE:
            awaited = ", ".join(sorted(self._unready)) or "a subscriber to the left image"
            self.node.health.warn("waiting", f"waiting for {awaited} before playing")
        return is_ready

    def _play(self, is_first_lap: bool) -> None:
        self._truth.clear()
        due, played, wheels = time.monotonic(), None, WheelFeed(self._wheels)
        # After a loop the nodes hold the first frame back until the second shows that time has started again.
        expects_answer = is_first_lap
        for item in self._recording:
            pause = 0.0 if played is None else min(max(to_seconds(item.stamp - played), 0.0), _LONGEST_PAUSE)
            played = item.stamp if played is None else max(played, item.stamp)
            # Time that was lost stays lost: a burst to catch up would flood the nodes.
            due = max(due + pause / self._settings.rate, time.monotonic() - _CATCH_UP)
            if self.node.stopping.wait(due - time.monotonic()):
                return
            if isinstance(item, Frame):
                for stamp, pose in wheels.until(item.stamp):
                    self._sensors.send_wheels(stamp, pose)
                self._send(item, expects_answer)
                expects_answer = True
            else:
                self._sensors.send_gyro(item)

    def _send(self, frame: Frame, expects_answer: bool) -> None:
        start, stamp = time.monotonic(), sendable(frame.stamp)
        self._clock_publisher.publish(Clock(clock=make_header(stamp, "").stamp))
        self._sensors.send_frame(frame)
        self._show_truth(frame.stamp)
        self.node.health.processed(start)
        self._say_what_was_skipped()
        if (
            self._poses
            and expects_answer
            and not self.node.wait_until(lambda: self._has_answer(stamp), start + _PATIENCE)
        ):
            self.node.health.warn("lockstep", "a frame got no pose on odom; see what the other nodes say")

    def _say_what_was_skipped(self) -> None:
        self.node.health.count("skipped", self._recording.skipped - self.node.health.counts["skipped"])
        for sentence in self._recording.warnings[self._said :]:
            self.node.health.warn(sentence, sentence, lasting=True)
        self._said = len(self._recording.warnings)

    def _show_truth(self, stamp: int) -> None:
        """The base's true path, laid into the odom frame at the first frame that has truth."""
        truth = self._recording.true_poses
        if truth is None or truth.stamps is None or not truth.stamps[0] <= stamp <= truth.stamps[-1]:
            return
        T_world_base = truth.poses[truth.stamps.searchsorted(stamp)] @ invert(self._sensors.T_base_left)
        if self._T_odom_world is None:
            self._T_odom_world = invert(T_world_base)
        self._truth.add(sendable(stamp), self._T_odom_world @ T_world_base)
        self._truth.throttle.publish()

    def _has_answer(self, stamp: int) -> bool:
        drain(self._poses)
        return self._answered == stamp

    def _listen(self, kind: type, topic: str, callback: Callable[[Any], None]) -> Any:
        return self.node.create_subscription(kind, topic, callback, 100, callback_group=Unexecuted())

    def _on_pose(self, message: Odometry) -> None:
        self._answered = stamp_of(message)

    def _on_report(self, report: DiagnosticArray) -> None:
        for status in report.status:
            namespace, _, name = status.name.rpartition("/")
            is_ready = any(entry.key == "ready" and entry.value == "True" for entry in status.values)
            if is_ready and namespace == self.node.get_namespace().rstrip("/"):
                self._unready.discard(name)


def main() -> None:
    run(PlayerNode)
