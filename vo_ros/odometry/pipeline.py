"""The stages of one method, chained in one process."""

import dataclasses
import functools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from vo_ros.backend.factors.sensor import Readings
from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.base.errors import InputError
from vo_ros.base.settings import Value, resolve
from vo_ros.frontend.rectify import Rectifier
from vo_ros.odometry.body.learner import BodyLearner
from vo_ros.odometry.colours import caption, tint
from vo_ros.odometry.estimate import Estimate, Estimator, Hints, State
from vo_ros.odometry.flashes import FlashFilter
from vo_ros.odometry.methods import NEEDS_PAIR, Method, find_method
from vo_ros.odometry.odom_frame import OdomFrame
from vo_ros.odometry.settings import OdomSettings
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig, Rig
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.imu import ImuHistory, ImuMounting
from vo_ros.sensors.masks import NO_MASK, Mask, mask_image, read_mask
from vo_ros.sensors.streams.projector import Light
from vo_ros.sensors.streams.watch import StreamWatch
from vo_ros.sensors.wheels import NO_MOUNTING, WheelHistory


class Odometry:
    """Visual odometry for one rig: give it IMU samples and frames in order of time, and get poses.

    With a `RectifiedRig` it takes frames that are rectified already, as the nodes behind `rectify` get them.
    `mask` is an image of the left camera's size, or its file; what is black there is ignored.
    """

    def __init__(
        self,
        rig: Rig | RectifiedRig,
        method: str | Method = "pas",
        *,
        mask: Path | Array | Value | None = None,
        **settings: Value,
    ) -> None:
        self._method = method if isinstance(method, Method) else find_method(method)
        self.settings = resolve((*self._method.settings, OdomSettings), settings)
        self._rectifier: Rectifier | None = None
        self.imu = ImuHistory()  # a node puts its own here, which outlives each rig
        self.wheels = WheelHistory(rig.T_base_left if isinstance(rig, Rig) else None)  # the same
        self.odom = OdomFrame(self.wheels.T_base_left, OdomSettings.pick(self.settings))
        size = rig.left.size if isinstance(rig, Rig) else (rig.width, rig.height)
        if rig.has_depth and self._method.stereo and not self._method.takes_depth:
            raise InputError(NEEDS_PAIR)
        if isinstance(rig, Rig):
            if not self._method.stereo:
                rig = dataclasses.replace(rig, right=None, T_right_left=None, has_depth=False)
            elif rig.right is None and not rig.has_depth:
                raise InputError(f"the method {method} needs two cameras and this rig has one; use the method mono")
            self._rectifier, self.imu.mounting = Rectifier(rig), ImuMounting.of(rig)
            rig = self._rectifier.rig
        self.rectified_rig, self.given_mask = rig, NO_MASK
        self._ignored = None if mask is None else read_mask(mask, size)
        if self._ignored is not None:
            self.given_mask = (self._rectifier.rectify_mask if self._rectifier else Mask)(self._ignored)
        self.estimator = self._new_estimator()
        self.rectified: Frame | None = None  # the last frame, as the estimator saw it
        self._state = State.INITIALISING
        self._streams, self._flashes = StreamWatch(), FlashFilter()

    def reset(self) -> None:
        """Start again from the origin."""
        self.estimator, self.rectified = self._new_estimator(), None
        self.odom = OdomFrame(self.odom.T_base_camera, OdomSettings.pick(self.settings))
        self._streams, self._flashes = StreamWatch(), FlashFilter()

    def add_gyro(self, sample: GyroSample) -> None:
        """Take a `GyroSample` or an `ImuSample`. Without `Rig.R_left_imu` it is of no use, and is ignored."""
        self.imu.add(sample)

    def add_wheels(self, stamp: int, pose: Array) -> None:
        """Take the base's 4x4 pose by wheel odometry, in any fixed frame, at a stamp on the cameras' clock."""
        if self.wheels.T_base_left is None:
            raise InputError(NO_MOUNTING)
        self.wheels.add(stamp, pose)

    def track(
        self, frame: Frame, guess: Array | None = None, boxes: Iterable[Box] = (), first_stage: object = None
    ) -> Estimate:
        """Estimate the pose at `frame`. `guess` is the camera's motion since the last frame, if known.

        `boxes` outline the objects in the rectified image, for the method mono. `first_stage` is for a graph in which
        another node has run the method's first stage: its `Edges` for pas, its `Unscaled` for mono.
        A frame that cannot be used raises `InputError` and changes nothing.
        """
        if guess is not None and not (np.shape(guess) == (4, 4) and np.isfinite(guess).all()):
            raise InputError("the guess is not a finite 4x4 pose; leave it out where the motion is unknown")
        watch = Stopwatch()
        rectified = frame if self._rectifier is None else self._rectifier.rectify_on_demand(frame)
        seen = self._streams.inspect(frame, rectified, (self.imu, self.wheels))
        watch.lap("rectify")
        readings = Readings(self.imu, self.wheels, guess, seen.clock_offset)
        had_dots = seen.light is Light.DOTTED
        if had_dots and self._method.stereo:
            first_stage = None  # its edges are those of the dots
        hints = Hints(readings, tuple(boxes), first_stage, self.given_mask, seen.fault, seen.after_gap, had_dots)
        estimate = self._flashes.track(self.estimator, seen.frame, hints, seen.light is Light.FLASH)
        self.rectified, self._state = rectified, estimate.state
        return dataclasses.replace(
            estimate,
            stamp=frame.stamp,
            warnings=seen.warnings + estimate.warnings,
            milliseconds=watch.milliseconds | estimate.milliseconds,
        )

    @property
    def mask(self) -> Mask:
        """What is masked of the rectified left image now, given or learned, as `Mapper.track` takes it."""
        return self.given_mask | self.estimator.learned_mask

    def debug_image(self) -> Array | None:
        """A BGR picture of what the last frame was matched on: used in green, moving in red, masked in magenta.

        It reads the frame's images, so call it before their buffers are filled again.
        """
        picture = self.estimator.debug_image()
        if picture is not None:
            if (ignored := self.mask.ignored) is not None:
                tint(picture, ignored)
            caption(picture, self._state.value)
        return picture

    def mask_image(self) -> Array | None:
        """What is masked now, given or learned, as an image that serves as `mask`. None where nothing is."""
        ignored, learned = self._ignored, self.estimator.learned_mask
        if learned.ignored is not None:
            raw = self._rectifier.unrectify_mask(learned) if self._rectifier else learned.ignored
            ignored = raw if ignored is None else ignored | raw
        return None if ignored is None else mask_image(ignored)

    def _new_estimator(self) -> Estimator:
        build = functools.partial(self._method.build, self.rectified_rig, self.settings)
        # Without a depth, the robot's body cannot be told from the horizon.
        return BodyLearner(self.rectified_rig, build) if self._method.stereo else build()
