"""The checks of `vo-ros check`, run beside a node. Some take several frames' time, so nodes `defer` them."""

import dataclasses
from typing import Any

import numpy as np

from vo_ros.analysis.check.watch import InputWatch
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.ros.runtime.health import Health, wording
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import Frame, GyroSample


class LiveChecks:
    """Says each fault for as long as the evidence shows it. Evidence is dropped when the rig changes."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._identity: tuple = ()
        self._watch: InputWatch | None = None

    def look_at_images(self, rig: Rig, frame: Frame) -> None:
        watch = self._follow(rig)
        watch.add_frame(frame)
        self._say(watch)

    def look_at_motion(self, rig: Rig, estimate: Estimate, samples: list[GyroSample], **mountings: Any) -> None:
        """`mountings` are fields of `Rig` that tf and the parameters tell."""
        watch = self._follow(rig, **mountings)
        for sample in samples:
            watch.add_gyro(sample)
        watch.add_pose(estimate.stamp, estimate.pose if estimate.state is State.TRACKING else None)
        self._say(watch)

    def _follow(self, rig: Rig, **mountings: Any) -> InputWatch:
        identity = (rig, *(np.asarray(value, float).tobytes() for value in mountings.values()))
        if self._watch is None or identity != self._identity:
            self._identity, self._watch = identity, InputWatch(dataclasses.replace(rig, **mountings))
        return self._watch

    def _say(self, watch: InputWatch) -> None:
        for sentence in watch.faults:
            self._health.warn(wording(sentence), sentence)
