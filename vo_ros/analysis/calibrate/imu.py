"""The IMU's rotation and delay, from the gyro held against the turns of the calibrated cameras."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vo_ros.analysis.calibrate.structure import Structure
from vo_ros.analysis.check.findings import Verdict
from vo_ros.analysis.check.gyro import judge_gyro
from vo_ros.analysis.check.gyro_fit import GyroFit, fit_gyro, mean_rates
from vo_ros.analysis.check.turns import Step
from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_stamp
from vo_ros.geometry.poses import invert, rotation_angle, rotation_exp, rotation_log
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import GyroSample

ROTATION, TWIST, DELAY = "IMU's rotation", "IMU's rotation about the axis of the turns", "IMU's delay"
_LONGEST_STEP = to_stamp(2.0)
_ROTATION_TOLERANCE, _DELAY_TOLERANCE = math.radians(1.0), 0.01  # rad and s, of a standard deviation
_LEAST_TURN = math.radians(0.3)  # a gyro's axes are no truer than this
_SIGNIFICANT = 2.0  # standard deviations
_WORTHWHILE = 0.1  # share of the held-out misfit that a change must gain
_CLEAR = 2.0  # times one error must exceed another to count as larger


class ImuFit(NamedTuple):
    rig: Rig
    changed: list[str]
    hidden: list[str]  # that the drive does not show
    before: float | None = None  # deg/s; the median misfit of the rates on the held-out clips
    after: float | None = None
    fault: str = ""  # that no calibration mends


def fit_imu(
    rig: Rig, samples: Sequence[GyroSample], fitted: Sequence[Structure], held_out: Sequence[Structure]
) -> ImuFit:
    usable = {sample.stamp: sample.rate for sample in samples if np.isfinite(sample.rate).all()}
    stamps = np.array(sorted(usable), np.int64)
    rates = np.array([usable[stamp] for stamp in stamps]).reshape(-1, 3)
    fit = fit_gyro(_steps(fitted), stamps, rates, rig.imu_time_offset)
    findings = {finding.check: finding for finding in judge_gyro(fit, rig)}
    is_mirrored = fit is not None and fit.error(fit.best_axes(1)) > _CLEAR * fit.error(fit.best_axes(-1))
    obstacle = findings.get("imu") or findings["imu_units"]
    if obstacle.verdict is Verdict.OK and is_mirrored:
        obstacle = findings.get("imu_axes", obstacle)
    if fit is None or obstacle.verdict is not Verdict.OK:
        return ImuFit(rig, [], [ROTATION, DELAY], fault=obstacle.sentence if obstacle.is_alarm else "")

    rotation, hidden = _rotation(fit, rig.R_left_imu)
    found, changed = replace(rig, R_left_imu=rotation), [ROTATION] * (rotation is not rig.R_left_imu)
    if fit.offset_sigma > _DELAY_TOLERANCE:
        hidden.append(DELAY)
    elif abs(fit.offset - rig.imu_time_offset) > _SIGNIFICANT * fit.offset_sigma and rotation is not None:
        found, changed = replace(found, imu_time_offset=fit.offset), [*changed, DELAY]
    before, after = (_misfit(each, fit, _steps(held_out), stamps, rates) for each in (rig, found))
    if before is not None and after is not None and after > (1 - _WORTHWHILE) * before:
        return ImuFit(rig, [], hidden, before, before)
    return ImuFit(found, changed, hidden, before, after)


def _steps(structures: Sequence[Structure]) -> list[Step]:
    return [
        Step(start, end, first @ invert(second))
        for each in structures
        for (start, first), (end, second) in itertools.pairwise(zip(each.clip.stamps, each.poses, strict=True))
        if end - start <= _LONGEST_STEP
    ]


def _rotation(fit: GyroFit, stated: Array | None) -> tuple[Array | None, list[str]]:
    """R_left_imu, which is `stated` itself unless the drive says otherwise, and what the drive hides of it."""
    rotation, hidden = fit.best_axes(1), []
    sigma = fit.rotation_sigma(rotation)
    if sigma > _ROTATION_TOLERANCE:
        # A ground robot turns about one axis. That axis can be put right, but not the twist about it.
        _, strengths, axes = np.linalg.svd(fit.seen, full_matrices=False)
        sigma = fit.error(rotation) / float(strengths[0])
        if stated is None or sigma > _ROTATION_TOLERANCE:
            return stated, [ROTATION]
        believed = stated @ rotation.T @ axes[0]
        normal = np.cross(believed, axes[0])
        sine = float(np.linalg.norm(normal))
        normal = normal / sine if sine else axes[1]
        rotation, hidden = rotation_exp(math.atan2(sine, believed @ axes[0]) * normal) @ stated, [TWIST]
    if stated is not None and rotation_angle(rotation @ stated.T) < max(_SIGNIFICANT * sigma, _LEAST_TURN):
        return stated, hidden
    return rotation, hidden


def _misfit(rig: Rig, fit: GyroFit, steps: Sequence[Step], stamps: Array, rates: Array) -> float | None:
    """With the gyro's scale and bias taken out, which the odometry learns by itself."""
    if rig.R_left_imu is None or not steps:
        return None
    spans = (np.array([step[:2] for step in steps]) - stamps[0]) / NANOSECONDS
    seen = np.array([rotation_log(step.T_start_end[:3, :3]) for step in steps]) / np.diff(spans)
    measured = mean_rates((stamps - stamps[0]) / NANOSECONDS, rates, spans + rig.imu_time_offset)
    errors = seen - fit.mean_seen - (measured - fit.mean_measured) @ rig.R_left_imu.T / fit.scale
    return math.degrees(np.median(np.linalg.norm(errors, axis=1)))
