"""What every estimator takes beside its images, and what it gives out."""

import enum
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vo_ros.backend.factors.sensor import Readings
from vo_ros.backend.propagation import ImuState
from vo_ros.base.arrays import Array
from vo_ros.geometry.planes import GroundPlane
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import NO_MASK, Mask
from vo_ros.sensors.shutter import Readout
from vo_ros.sensors.streams.faults import Fault

UNKNOWN_VARIANCE = 9999.0  # the value by which ROS odometry sources say "do not use this"


class State(str, enum.Enum):
    INITIALISING = "initialising"
    TRACKING = "tracking"
    LOST = "lost"


@dataclass(frozen=True, eq=False)
class Hints:
    """What comes with a frame."""

    readings: Readings = field(default_factory=Readings)
    boxes: tuple[Box, ...] = ()  # what a detector saw in this frame
    first_stage: Any = None  # what the method's first stage made of this frame, where another process has run it
    mask: Mask = NO_MASK  # no feature may come from there, or be matched there
    fault: Fault | None = None  # of the stream, which makes this frame unusable
    after_gap: bool = False  # frames are missing before this one, for longer than any stream stutters
    had_dots: bool = False  # a projector's were removed, and have left faint specks that travel with the cameras
    readout: Readout | None = None  # of a rolling shutter; the frame loop adds it


@dataclass(frozen=True, eq=False)
class Estimate:
    """The left camera's optical frame, as calibrated, at one frame. The origin is that frame at the start."""

    stamp: int  # ns
    state: State
    pose: Array  # 4x4 T_origin_camera
    pose_covariance: Array  # 6x6, of the position and of small turns about the origin's axes
    twist: Array  # (6,) m/s and rad/s in the camera's frame
    twist_covariance: Array  # 6x6
    features: int = 0
    score: float = 0.0  # 0 to 1: how much of the scene agrees with the pose
    points: Array = field(default_factory=lambda: np.empty((0, 3)))  # added to the map by this frame, in the origin
    warnings: tuple[str, ...] = ()  # what is wrong now, each with its remedy
    milliseconds: dict[str, float] = field(default_factory=dict)  # by stage
    ground: GroundPlane | None = None  # the ground ahead in the rectified camera's frame, where it is measured
    gravity: Array | None = None  # (3,) m/s^2 in the origin's axes, where an accelerometer shows it
    calibration: dict[str, float] = field(default_factory=dict)  # what has been learned about the IMU and the wheels


class Estimator(ABC):
    """Rectified frames in, poses out. To start again, make a new one."""

    learned_mask = NO_MASK  # what it has found to be the robot's own body
    since_rest = math.inf  # s from when the IMU or the wheels last looked like a standstill, to the last frame

    @abstractmethod
    def track(self, frame: Frame, hints: Hints) -> Estimate:
        """Estimate the pose at `frame`, whose stamp is later than the last one's."""

    def imu_state(self) -> ImuState | None:
        """What carries the last frame's pose on with the IMU's samples, where the estimator knows that."""
        return None

    def debug_image(self) -> Array | None:
        """A BGR picture of the last frame's matches, drawn only when asked for."""
        return None
