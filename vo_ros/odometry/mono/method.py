"""The method `mono`: odometry without a scale, and then the ground plane. The graph has a node for each."""

from collections.abc import Mapping
from dataclasses import replace

from vo_ros.backend.settings import GyroNoiseSettings
from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.base.settings import Value
from vo_ros.odometry.estimate import Estimate, Estimator, Hints, State
from vo_ros.odometry.ground.odometry import GroundOdometry
from vo_ros.odometry.ground.settings import GroundSettings
from vo_ros.odometry.ground.unscaled import Unscaled
from vo_ros.odometry.methods import Method
from vo_ros.odometry.mono.odometry import MonoOdometry
from vo_ros.odometry.mono.settings import MonoSettings
from vo_ros.odometry.output import OutputSettings
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame


class MetricMono(Estimator):
    def __init__(self, rig: RectifiedRig, settings: Mapping[str, Value]) -> None:
        self.ground = GroundOdometry(rig, GroundSettings.pick(settings), OutputSettings.pick(settings))
        self.mono = MonoOdometry(rig, settings)
        self.unscaled: Unscaled | None = None  # of the last frame

    def track(self, frame: Frame, hints: Hints) -> Estimate:
        if hints.first_stage is not None:
            return self.ground.track(frame, hints.first_stage, hints.boxes, hints.mask, hints.readings)
        frame = Frame(frame.stamp, frame.left.copy())  # it is kept, and the caller may fill its buffer again
        watch = Stopwatch()

        def first_stage() -> Estimate:
            estimate = self.mono.track(frame, hints)
            watch.restart()  # the ground's time is what this thread spends on it, or waits for it
            return estimate

        free, _ = self.mono.tracks.mapper.threads.side_by_side(first_stage, self.ground.tracker.catch_up)
        self.unscaled = Unscaled(free.state is State.TRACKING, free.pose, free.twist_covariance, self.mono.points)
        metric = self.ground.track(frame, self.unscaled, hints.boxes, hints.mask, hints.readings)
        watch.lap("ground")
        return replace(
            metric,
            features=free.features,
            score=free.score,
            warnings=tuple(dict.fromkeys(free.warnings + metric.warnings)),
            calibration=free.calibration,
            milliseconds=free.milliseconds | watch.milliseconds,
        )

    def debug_image(self) -> Array | None:
        return self.mono.debug_image()


METHOD = Method((MonoSettings, GroundSettings, GyroNoiseSettings, OutputSettings), MetricMono, stereo=False)
# The first stage alone, for the node `mono`.
UNSCALED = Method((MonoSettings, GyroNoiseSettings), MonoOdometry, stereo=False)
