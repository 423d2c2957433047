"""Whether the camera has a rolling shutter, and how long its readout takes.

Such a shutter bends each image by the motion of that moment. Where the motion changes from one frame to the next, no
rigid motion takes the one image to the other, and what is left over is in proportion to the readout time.
"""

from collections.abc import Callable, Sequence

import cv2
import numpy as np
from scipy.interpolate import CubicSpline

from vo_ros.analysis.check.findings import Finding, Verdict
from vo_ros.analysis.check.turns import Step
from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_seconds, to_stamp
from vo_ros.geometry.poses import invert, make_pose, pose_to_vector, rotation_log, transform
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import GyroSample
from vo_ros.sensors.shutter import Readout

_TRIAL = 0.03  # s, a usual readout time
_LEAST_STEPS = 15
_ROUNDS, _LOSS_SCALE = 4, 0.3  # of reweighting, and px
_NOTICEABLE = 0.006  # s; a shorter readout costs little, and errors of the calibration can look like one
_SIGMAS = 3.0
_RESAMPLINGS = 200

TurnRates = Callable[[int], Array]  # (3,) rad/s of the left camera at a stamp


def gyro_rates(samples: Sequence[GyroSample], R_left_imu: Array, time_offset: float) -> TurnRates:
    stamps, rates = np.array([each.stamp for each in samples]), np.array([each.rate for each in samples])

    def at(stamp: int) -> Array:
        near = np.abs(stamps - stamp - to_stamp(time_offset))
        return R_left_imu @ np.nan_to_num(rates[near <= max(to_stamp(_TRIAL / 2), near.min())]).mean(axis=0)

    return at


def judge_shutter(rig: RectifiedRig, steps: Sequence[Step], gyro: TurnRates | None) -> list[Finding]:
    """Nothing where the rig shakes too little to tell, as on most floors.

    Without a `gyro`, the rates come from the steps, which miss any shaking that is faster than the frames.
    """
    fits = np.array([_fit(rig, step, twists) for step, twists in _with_twists(steps, gyro)]).reshape(-1, 2)
    if len(fits := fits[fits[:, 1] > 0]) < _LEAST_STEPS:
        return []
    # Errors repeat within a step, so only the scatter between steps tells how sure the result is.
    draws = np.random.default_rng(0).integers(len(fits), size=(_RESAMPLINGS, len(fits)))
    seconds, sigma = _weighted_median(fits), float(np.std([_weighted_median(fits[draw]) for draw in draws]))
    values = {"readout_time_s": seconds, "sigma_s": sigma}
    if seconds > max(_NOTICEABLE, _SIGMAS * sigma):
        text = f"a rolling shutter reads the rows out over {1e3 * seconds:.0f} ms, give or take {1e3 * sigma:.1f} ms"
        return [Finding("shutter", Verdict.WARNING, text, f"set readout_time to {seconds:.3f}", values)]
    if abs(seconds) + sigma < _NOTICEABLE:
        return [Finding("shutter", Verdict.OK, "all rows are taken at one time, as by a global shutter", values=values)]
    return []


def _with_twists(steps: Sequence[Step], gyro: TurnRates | None) -> list[tuple[Step, Array]]:
    """Each step that has tracks and lies between two others, with the left camera's (2, 6) twists at its ends."""
    found = []
    for before, step, after in zip(steps, steps[1:], steps[2:], strict=False):
        if step.tracks is None or before.end != step.start or step.end != after.start:
            continue
        times = (np.array([before.start, step.start, step.end, after.end]) - step.start) / NANOSECONDS
        way = np.cumsum([np.zeros(6), *(pose_to_vector(each.T_start_end) for each in (before, step, after))], axis=0)
        twists = CubicSpline(times, way)([0.0, to_seconds(step.end - step.start)], 1)
        if gyro is not None:
            twists[:, 3:] = gyro(step.start), gyro(step.end)
        found.append((step, twists))
    return found


def _fit(rig: RectifiedRig, step: Step, twists: Array) -> tuple[float, float]:
    """The readout time that suits this step's tracks best, with the step's motion left free, and its weight."""
    assert step.tracks is not None
    pixels, disparities, followed = (each.astype(float) for each in step.tracks)
    T_rect_left = make_pose(rig.R_rect_left)
    T_end_start = T_rect_left @ invert(step.T_start_end) @ invert(T_rect_left)
    twists = (twists.reshape(4, 3) @ rig.R_rect_left.T).reshape(2, 6)

    def errors(readout_time: float) -> Array:
        first, second = (Readout(rig, readout_time, twist) for twist in twists)
        points = transform(T_end_start, rig.triangulate(*first.stereo_to_stamp(pixels, disparities)))
        return (second.to_stamp(followed, 1 / points[:, 2]) - rig.project(points)).ravel()

    motion = rotation_log(T_end_start[:3, :3]), T_end_start[:3, 3].copy()
    by_motion = cv2.projectPoints(rig.triangulate(pixels, disparities), *motion, rig.matrix, np.zeros(5))[1][:, :6]
    residuals = errors(0.0)
    jacobian = np.column_stack((by_motion, (residuals - errors(_TRIAL)) / _TRIAL))
    left = residuals
    for _ in range(_ROUNDS):
        weights = 1 / (1 + np.square(left / _LOSS_SCALE).reshape(-1, 2).sum(axis=1)).repeat(2)
        covariance = np.linalg.pinv(jacobian.T * weights @ jacobian, hermitian=True)
        solution = covariance @ (jacobian.T * weights @ residuals)
        left = residuals - jacobian @ solution
    return solution[-1], 1 / covariance[-1, -1] if covariance[-1, -1] > 0 and jacobian[:, -1].any() else 0.0


def _weighted_median(fits: Array) -> float:
    values, weights = fits[fits[:, 0].argsort()].T
    return float(np.interp(weights.sum() / 2, weights.cumsum() - weights / 2, values))
