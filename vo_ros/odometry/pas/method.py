"""The method `pas`: edge stereo, then Perspective Alignment Search."""

import dataclasses
from collections.abc import Mapping

from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.base.settings import Value
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.odometry.estimate import Estimate, Estimator, Hints
from vo_ros.odometry.methods import Method
from vo_ros.odometry.motion import MotionSettings
from vo_ros.odometry.pas.odometry import PasOdometry
from vo_ros.odometry.pas.settings import PasSettings
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame


class PasEstimator(Estimator):
    def __init__(self, rig: RectifiedRig, settings: Mapping[str, Value]) -> None:
        self._stereo = EdgeStereo(rig, EdgeSettings.pick(settings))
        self.odometry = PasOdometry(rig, PasSettings.pick(settings), MotionSettings.pick(settings))

    def track(self, frame: Frame, hints: Hints) -> Estimate:
        watch = Stopwatch()
        edges = self._stereo.match(frame) if hints.first_stage is None else hints.first_stage
        watch.lap("edges")
        estimate = self.odometry.align(frame, edges, hints)
        return dataclasses.replace(estimate, milliseconds=watch.milliseconds | estimate.milliseconds)

    def debug_image(self) -> Array | None:
        return self.odometry.debug_image()


METHOD = Method((EdgeSettings, PasSettings, MotionSettings), PasEstimator)
