"""What a sensor of motion must offer: one factor between each two frames, and a conclusion from how it fared."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vo_ros.backend.factors.factor import Factor
from vo_ros.backend.state import Pose
from vo_ros.base.arrays import Array
from vo_ros.sensors.imu import ImuHistory
from vo_ros.sensors.wheels import WheelHistory

_ADAPTATION = 0.1  # per frame
_MOST_INFLATION = 1e4  # of a variance


@dataclass(frozen=True, eq=False)
class Readings:
    """What the sensors beside the cameras have delivered. Frames are those of the left camera as calibrated."""

    imu: ImuHistory = field(default_factory=ImuHistory)
    wheels: WheelHistory = field(default_factory=WheelHistory)
    guess: Array | None = None  # T_previous_current from any source; it only says where to look
    clock_offset: int = 0  # ns; what the sensors' clock has stepped by, which the frames' stamps leave out


class Interval(NamedTuple):
    """From the last frame to the current one."""

    start: int  # ns, on the sensors' clock
    end: int
    seconds: float
    first: Pose
    second: Pose
    velocity: Array  # (3,) m/s in the camera's frame, as far as it is known; else zero


class MotionReading(NamedTuple):
    factor: Factor
    turn: Array | None = None  # R_first_second, if it measures that
    measures_travel: bool = False
    may_slip: bool = False  # if so, it must agree with the sensors before it to have a part in the prediction
    was_refuted: bool = False  # a moment ago
    at_rest: bool | None = None  # whether it looks like a standstill; None where the sensor cannot tell


class Outcome(NamedTuple):
    used: bool  # whether the reading entered the window
    surprise: float | None = None  # its squared distance from what vision saw, per degree of freedom
    is_seen: bool = False  # whether both frames had a fit
    seen_turn: Array | None = None  # R_first_second by those fits, unless they may have followed something that moves
    turn_variance: float = 0.0  # rad^2, of that
    speed_sigma: float = 0.0  # m/s, of the estimate
    step: Array = np.zeros(6)  # its translation and rotation vector over the interval


class MotionSensor(ABC):
    warnings: tuple[str, ...] = ()  # what is wrong with it now, each with its remedy

    @abstractmethod
    def measure(self, interval: Interval, readings: Readings) -> MotionReading | None:
        """None where it has nothing to say. It may add its own unknowns to the window."""

    @abstractmethod
    def conclude(self, interval: Interval, outcome: Outcome) -> None:
        """Called once after each `measure`, when the window has been solved."""

    def forget(self) -> None:  # noqa: B027
        """Between two frames: what vision has taught it may be wrong."""

    def calibration(self) -> dict[str, float]:
        """What it has learned about itself, for people to read."""
        return {}


def adapted(inflation: float, outcome: Outcome) -> float:
    """A factor on a sensor's variance that grows while it surprises vision, and else returns to 1.

    No data sheet covers a shaking mount or jittering stamps.
    """
    if outcome.surprise is None:
        return inflation
    return min(max(inflation * min(max(outcome.surprise, 0.3), 100.0) ** _ADAPTATION, 1.0), _MOST_INFLATION)
