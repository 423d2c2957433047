"""The first stage of the method `mono`: the frame loop in units of its own."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from vo_ros.backend.factors.sensor import Readings
from vo_ros.base.arrays import Array
from vo_ros.base.settings import Value
from vo_ros.odometry.estimate import Estimate, Hints
from vo_ros.odometry.frame_loop import FrameLoop
from vo_ros.odometry.mono.settings import MonoSettings
from vo_ros.odometry.mono.tracker import MonoTracker
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

# Limits and sensors in metres mean nothing in the map's units.
_WITHOUT_METRES: dict[str, Value] = {
    "covariance_scale": 1.0,
    "max_speed": 100.0,
    "max_acceleration": 200.0,
    "use_accelerometer": False,
}


class MonoOdometry(FrameLoop):
    def __init__(self, rig: RectifiedRig, settings: Mapping[str, Value]) -> None:
        self.tracks = MonoTracker(rig, MonoSettings.pick(settings))
        # The ground is measured by these poses, so a recovery's correction is given out at once and smoothed later.
        super().__init__(rig, {**settings, **_WITHOUT_METRES}, lambda _: self.tracks, blends=False)

    @property
    def points(self) -> Array:
        """Those of the last frame, as `Unscaled` has them."""
        return self.tracks.points

    def track(self, frame: Frame, hints: Hints) -> Estimate:
        readings = Readings(hints.readings.imu, clock_offset=hints.readings.clock_offset)
        estimate = super().track(frame, replace(hints, readings=readings))
        self.tracks.mapper.finish_frame()
        self.tracks.watch.lap("map")
        return replace(estimate, milliseconds=self.tracks.watch.milliseconds)


def warm_up(rig: RectifiedRig, frames: Iterable[Frame], readings: Readings) -> None:
    """Load or compile every kernel, those of recovery too, which is needed when there is least time."""
    odometry = MonoOdometry(rig, {})
    for frame in frames:
        odometry.track(frame, Hints(readings))
    odometry.track(Frame(frame.stamp + 1, np.ascontiguousarray(frame.left[::-1])), Hints())
