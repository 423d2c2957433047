"""The gyro: the turn between two frames."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vo_ros.backend.factors.relative_poses import motion_rows
from vo_ros.backend.factors.sensor import Interval, MotionReading, MotionSensor, Outcome, Readings, adapted
from vo_ros.backend.gyro_monitor import DISAGREEMENT, GyroMonitor
from vo_ros.backend.imu_model import Corrected, ImuModel, SpanSummary
from vo_ros.backend.normal_equations import Linearised
from vo_ros.backend.rate_trend import RateTrend
from vo_ros.backend.settings import ImuSettings
from vo_ros.backend.state import State
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.geometry.poses import make_pose, rotation_log
from vo_ros.sensors.cameras import ImuNoise
from vo_ros.sensors.imu import ImuMounting

_SAMPLING_ERROR = 0.2  # share of a change of rate that samples miss, over the time between two of them
_LEAST_SIGMA = 1e-5  # rad
# A wide prior on the bias would let a mover's turn pass for it, so that comes only once the whole scene asks for it.
_UNCALIBRATED_BIAS, _UNCALIBRATED_SURPRISE, _LEARNING_TIME = 0.05, 3.0, 2.0  # rad/s, per degree of freedom, and s
_IDENTITY = np.eye(3)


@dataclass(frozen=True, eq=False)
class GyroFactor:
    interval: Interval
    samples: Corrected
    sigma: float  # rad

    def linearise(self, state: State) -> Linearised:
        samples, first, second = self.samples, self.interval.first, self.interval.second
        columns, by_poses, error = motion_rows(state, first, second, make_pose(samples.turn))
        # The residual moves with the measured turn as it does with the first pose, in that pose's axes.
        jacobian = np.concatenate((by_poses[3:], by_poses[3:, 3:6].dot(samples.slopes[:3])), axis=1)
        return Linearised(np.concatenate((columns, samples.columns)), jacobian, error[3:], _IDENTITY / self.sigma**2)


class ImuInterval(NamedTuple):
    """What the accelerometer needs of the gyro's work."""

    seconds: float
    summary: SpanSummary
    samples: Corrected
    mounting: ImuMounting
    noise: ImuNoise
    model: ImuModel


class Gyro(MotionSensor):
    def __init__(self, window: Window, R_rect_left: Array, settings: ImuSettings) -> None:
        self._window, self._R_rect_left, self._settings = window, R_rect_left, settings
        self._model: ImuModel | None = None
        self._monitor, self._trend = GyroMonitor(), RateTrend()
        self._inflation = 1.0
        self._learned_for = 0.0  # s in which vision has shown the bias
        self._last_rate: list[float] | None = None
        self._mounting: ImuMounting | None = None
        self._raw_turn: Array | None = None  # of this interval, with the bias still in it
        self.last: ImuInterval | None = None  # None unless this interval gave a reading

    @property
    def has_reading(self) -> bool:
        """For this interval, even if it is not believed."""
        return self._raw_turn is not None

    def measure(self, interval: Interval, readings: Readings) -> MotionReading | None:
        self.last = self._raw_turn = None
        self._mounting = mounting = readings.imu.mounting
        if mounting is None:
            return None
        delay = 0.0 if self._model is None else self._model.delay
        offset = to_stamp(mounting.time_offset + delay)
        if (span := readings.imu.span(interval.start + offset, interval.end + offset)) is None:
            return None
        R_camera_imu, summary = self._R_rect_left.dot(mounting.R_left_imu), SpanSummary.of(span)
        self._raw_turn = R_camera_imu.dot(summary.turn)
        if self._monitor.disagrees:
            return None

        self._model = self._model or ImuModel(self._window)
        noise = self._settings.noise(mounting.noise)
        trend = np.array(self._trend.add(interval, span, summary, noise.gyro_density))
        samples = self._model.correct(span, summary.turn, trend, delay, R_camera_imu)
        self.last = ImuInterval(interval.seconds, summary, samples, mounting, noise, self._model)
        rate, last_rate = [angle / interval.seconds for angle in summary.turn.tolist()], self._last_rate
        change, self._last_rate = 0.0 if last_rate is None else math.dist(rate, last_rate), rate
        missed = _SAMPLING_ERROR * change * summary.longest**2 / interval.seconds
        variance = noise.gyro_density**2 * interval.seconds + missed**2 + _LEAST_SIGMA**2
        factor = GyroFactor(interval, samples, math.sqrt(self._inflation * variance))
        return MotionReading(factor, samples.turn)

    def rate_around(self, stamp: int, seconds: float, readings: Readings) -> Array | None:
        """(3,) rad/s in the camera's frame: the mean over so many `seconds`, whose middle is the frame's `stamp`."""
        if (mounting := readings.imu.mounting) is None or self._monitor.disagrees:
            return None
        delay = 0.0 if self._model is None else self._model.delay
        middle, half = stamp + readings.clock_offset + to_stamp(mounting.time_offset + delay), to_stamp(seconds / 2)
        if (span := readings.imu.span(middle - half, middle + half)) is None:
            return None
        rate = self._R_rect_left @ mounting.R_left_imu @ np.average(span.rates, axis=0, weights=span.durations)
        if self.last is None or self._raw_turn is None:
            return rate
        # What the bias and the misalignment did to the last interval holds for this moment too.
        return rate + (rotation_log(self.last.samples.turn) - self._raw_turn) / self.last.seconds

    def conclude(self, interval: Interval, outcome: Outcome) -> None:
        self._inflation = adapted(self._inflation, outcome)
        if self._model is not None and self._mounting is not None:
            if self._learned_for < _LEARNING_TIME and outcome.seen_turn is not None:
                self._learned_for += interval.seconds
                if (outcome.surprise or 0.0) > _UNCALIBRATED_SURPRISE:
                    self._window.diffuse(self._model.gyro_bias, _UNCALIBRATED_BIAS**2)
            walk = self._settings.noise(self._mounting.noise).gyro_walk
            self._window.diffuse(self._model.gyro_bias, walk**2 * interval.seconds)
        if self._raw_turn is not None and outcome.seen_turn is not None:
            self._monitor.compare(
                self._raw_turn, rotation_log(outcome.seen_turn), outcome.turn_variance, interval.seconds
            )
        if self._monitor.disagrees:
            self._drop_model()  # what a wrong gyro has taught is wrong too, and must not outlast the fault
        self.warnings = (DISAGREEMENT,) if self._raw_turn is not None and self._monitor.disagrees else ()

    def forget(self) -> None:
        self._monitor, self.last = GyroMonitor(), None
        self._drop_model()

    def _drop_model(self) -> None:
        for unknown in () if self._model is None else self._model.unknowns:
            self._window.marginalise(unknown)
        self._model, self._inflation, self._learned_for = None, 1.0, 0.0

    def calibration(self) -> dict[str, float]:
        if self._model is None or self._mounting is None:
            return {}
        turn = map(math.degrees, self._window.state[self._model.misalignment].dot(self._R_rect_left).tolist())
        names = ("imu_misalignment_x", "imu_misalignment_y", "imu_misalignment_z")
        return {
            "imu_time_offset": self._mounting.time_offset + self._model.delay,
            **dict(zip(names, turn, strict=True)),
        }
