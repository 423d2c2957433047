"""The stages of one method, chained in one process."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.base.errors import InputError
from vo_ros.base.settings import Value, resolve
from vo_ros.frontend.boxes import Box
from vo_ros.frontend.frames import Frame, GyroSample
from vo_ros.frontend.gyro import GyroIntegrator, OrientationHistory
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.cameras import Rig
from vo_ros.odometry.estimate import Estimate, Hints
from vo_ros.odometry.methods import find_method


class Odometry:
    """Visual odometry for one rig: give it gyro samples and frames in order of time, and get poses."""

    def __init__(self, rig: Rig, method: str = "pas", **settings: Value) -> None:
        self._method = find_method(method)
        self.settings = resolve(self._method.settings, settings)
        if not self._method.stereo:
            rig = dataclasses.replace(rig, right=None, T_right_left=None)
        elif rig.right is None:
            raise InputError(f"the method {method} needs two cameras and this rig has one; use the method mono")
        self._rectifier = Rectifier(rig)
        self.rectified_rig = self._rectifier.rig
        self._integrator = GyroIntegrator()
        self._orientations = None if rig.R_left_imu is None else OrientationHistory(rig.R_left_imu, rig.imu_time_offset)
        self.reset()

    def reset(self) -> None:
        """Start again from the origin."""
        self._estimator = self._method.build(self._rectifier.rig, self.settings)
        self._stamp: int | None = None
        self.rectified: Frame | None = None  # the last frame, as the estimator saw it

    def add_gyro(self, sample: GyroSample) -> None:
        """Take a gyro sample. Without `Rig.R_left_imu` it is of no use, and is ignored."""
        if self._orientations is not None and (orientation := self._integrator.integrate(sample)):
            self._orientations.add(orientation)

    def track(self, frame: Frame, guess: Array | None = None, boxes: Iterable[Box] = ()) -> Estimate:
        """Estimate the pose at `frame`. `guess` is the camera's motion since the last frame, if known.

        `boxes` outline the objects in the rectified image, for the method mono.
        A frame that cannot be used raises `InputError` and changes nothing.
        """
        if self._stamp is not None and frame.stamp <= self._stamp:
            raise InputError("the frame's stamp is not later than the last one's; skip it, or reset first")
        if guess is not None and not (np.shape(guess) == (4, 4) and np.isfinite(guess).all()):
            raise InputError("the guess is not a finite 4x4 pose; leave it out where the motion is unknown")
        watch = Stopwatch()
        rectified = self._rectifier.rectify(frame)
        turn = None
        if self._orientations is not None and self._stamp is not None:
            turn = self._orientations.turn(self._stamp, frame.stamp)
        watch.lap("rectify")
        estimate = self._estimator.track(rectified, Hints(turn, guess, tuple(boxes)))
        self._stamp, self.rectified = frame.stamp, rectified
        return dataclasses.replace(estimate, milliseconds=watch.milliseconds | estimate.milliseconds)

    def debug_image(self) -> Array | None:
        """A BGR picture of what the last frame was matched on."""
        return self._estimator.debug_image()
