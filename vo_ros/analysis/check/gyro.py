"""Which fault of an IMU explains its disagreement with vision."""

import math
from collections.abc import Sequence

import numpy as np

from vo_ros.analysis.check.findings import Finding, Verdict
from vo_ros.analysis.check.gyro_fit import MAX_OFFSET, GyroFit
from vo_ros.analysis.check.turns import Step
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import rotation_angle
from vo_ros.geometry.transforms import R_BODY_OPTICAL
from vo_ros.sensors.cameras import Rig

_CLEAR = 2.0  # times one error must exceed another to count as larger
_SIGMAS = 3.0
_DEGREES = math.degrees(1)
_SCALE_TOLERANCE = 1.4
_BRISK = math.radians(5.0)  # rad/s; turning that no noise of vision fakes
_BIAS_WARNING = 0.15  # rad/s; beyond the bias that is learned while running
_ROTATION_WARNING, _ROTATION_FAULT = math.radians(4.0), math.radians(10.0)
_BODY_FRAME_TOLERANCE = math.radians(20.0)
_MEASURED_ROTATION = math.radians(2.0)  # largest sigma of a rotation worth giving out
_OFFSET_WARNING, _OFFSET_FAULT = 0.010, 0.020  # s
_MEASURED_OFFSET = 0.010  # s
_MIRRORS = {"x axis is": (-1, 1, 1), "y axis is": (1, -1, 1), "z axis is": (1, 1, -1), "axes are all": (-1, -1, -1)}
_TURN_MORE = "record a few seconds in which the rig turns back and forth about two axes"
_PASTE = "use the rotation that `vo-ros check` prints, in mounting.yaml or in tf"
_BODY_FRAME = "the images carry a body frame id (x ahead), not an optical one (z ahead)"
_BODY_FRAME_REMEDY = "stamp them with the camera's optical frame"
_LEAST_TRAVEL = 0.5  # m
_ALONG = 0.9  # cosine


def judge_gyro(fit: GyroFit | None, rig: Rig) -> list[Finding]:
    if fit is None:
        return [Finding("imu", Verdict.UNKNOWN, "too few frames were tracked while the IMU ran", _TURN_MORE)]
    noise = min(fit.error(fit.best_axes(handedness)) for handedness in (1, -1))
    if fit.turning < _CLEAR * noise:
        return [_judge_unrelated(fit)]
    units = _judge_units(fit.scale)
    axes, R_left_imu = _judge_axes(fit, rig.R_left_imu, noise)
    findings = [units, axes, _judge_offset(fit, rig.imu_time_offset)]
    if units.verdict is Verdict.OK:
        findings.append(_judge_bias(fit.mean_measured - R_left_imu.T @ fit.mean_seen))
    return findings


def judge_heading(steps: Sequence[Step], rig: Rig) -> list[Finding]:
    """A camera that moves where it looks, while tf says that this is straight up, has the wrong kind of frame."""
    travel = sum((step.T_start_end[:3, 3] for step in steps), np.zeros(3))
    distance = float(np.linalg.norm(travel))
    if rig.T_base_left is None or distance < _LEAST_TRAVEL:
        return []
    if rig.T_base_left[2, 2] > _ALONG and abs(travel[2]) > _ALONG * distance:
        text = f"by tf the robot moves straight up or down, so it seems that {_BODY_FRAME}"
        return [Finding("frame_id", Verdict.WARNING, text, _BODY_FRAME_REMEDY)]
    return []


def _judge_unrelated(fit: GyroFit) -> Finding:
    """Nothing fits: the rig hardly turned, or the gyro tells of something else."""
    measured = math.hypot(float(np.linalg.norm(fit.measured.std(axis=0))), float(np.linalg.norm(fit.mean_measured)))
    seen = math.hypot(fit.turning, float(np.linalg.norm(fit.mean_seen)))
    if measured > _DEGREES / _SIGMAS * seen and measured > _BIAS_WARNING:
        text = f"the gyro reads {measured:.2g} where vision sees {seen:.2g} rad/s: degrees a second, or a huge bias"
        return Finding("imu_units", Verdict.FAULT, text, "publish the rates in rad/s, and calibrate the gyro at rest")
    if fit.turning > _BRISK:
        remedy = f"check that it is this rig's IMU, and that its clock is within {MAX_OFFSET:g} s of the camera's"
        return Finding("imu", Verdict.WARNING, "the gyro does not follow the turns that vision sees", remedy)
    return Finding("imu", Verdict.UNKNOWN, "the rig turned too little to hold the gyro against vision", _TURN_MORE)


def _judge_units(scale: float) -> Finding:
    values = {"scale": scale}
    if 1 / _SCALE_TOLERANCE < scale < _SCALE_TOLERANCE:
        return Finding("imu_units", Verdict.OK, f"rad/s: {scale:.2f} times the rates of vision", values=values)
    text = f"the gyro's rates are {scale:.3g} times those of vision"
    if 1 / _SCALE_TOLERANCE < scale / _DEGREES < _SCALE_TOLERANCE:
        remedy = "publish them in rad/s, or write [deg/s] in the header of the CSV file"
        return Finding("imu_units", Verdict.FAULT, f"{text}: they are in degrees a second (deg/s)", remedy, values)
    return Finding("imu_units", Verdict.FAULT, text, "check the gyro's range setting and its driver's units", values)


def _judge_axes(fit: GyroFit, stated: Array | None, noise: float) -> tuple[Finding, Array]:
    """The finding, and the axes that explain the rates."""
    rotation = fit.best_axes(1)
    sigma = fit.rotation_sigma(rotation)
    is_explained = stated is not None and fit.error(stated) < _CLEAR * noise
    must_be_mirrored = fit.error(rotation) > _CLEAR * noise
    if stated is not None and not is_explained:
        name, signs = min(_MIRRORS.items(), key=lambda mirror: fit.error(stated * mirror[1]))
        # Under turns about one or two axes a mirror image passes for a rotation, but it must then fit no worse.
        if fit.error(stated * signs) < (_CLEAR if must_be_mirrored else math.sqrt(_CLEAR)) * noise:
            doubt = (
                "" if must_be_mirrored else ", or the mounting is off by a rotation that looks the same on this path"
            )
            text = f"the gyro's {name} mirrored{doubt}"
            return Finding(
                "imu_axes", Verdict.FAULT, text, "negate the rate in the IMU's driver or file"
            ), stated * signs
    if must_be_mirrored and not is_explained:
        text = "an axis of the gyro is mirrored, or two are exchanged: no rotation takes its rates to those of vision"
        return Finding("imu_axes", Verdict.FAULT, text, "make its x, y and z a right-handed frame"), fit.best_axes(-1)
    values = {"R_left_imu": rotation.tolist(), "sigma_deg": math.degrees(sigma)} if sigma < _MEASURED_ROTATION else {}
    remedy = _PASTE if values else f"to measure it, {_TURN_MORE}"
    if stated is None:
        return Finding("imu_axes", Verdict.WARNING, "the IMU's mounting is not given", remedy, values), rotation
    angle = rotation_angle(rotation @ stated.T)
    off = f"{math.degrees(angle):.1f} \N{PLUS-MINUS SIGN} {math.degrees(sigma):.1f} degrees"
    if is_explained and (not values or angle < _ROTATION_WARNING + _SIGMAS * sigma):
        text = f"the mounting is right within {off}" if values else "the mounting fits the turns that were made"
        return Finding("imu_axes", Verdict.OK, text, values=values), stated
    if rotation_angle(R_BODY_OPTICAL @ rotation @ stated.T) < _BODY_FRAME_TOLERANCE:
        return Finding("frame_id", Verdict.FAULT, _BODY_FRAME, _BODY_FRAME_REMEDY, values), rotation
    verdict = Verdict.FAULT if angle > _ROTATION_FAULT else Verdict.WARNING
    text = f"the IMU's mounting is wrong: its rotation to the camera is off by {off}"
    return Finding("imu_axes", verdict if angle > _ROTATION_WARNING else Verdict.OK, text, remedy, values), rotation


def _judge_offset(fit: GyroFit, stated: float) -> Finding:
    error, sigma = abs(fit.offset - stated), fit.offset_sigma
    values = {"imu_time_offset": fit.offset, "sigma_s": sigma}
    text = f"the IMU's time offset is {1e3 * fit.offset:+.1f} \N{PLUS-MINUS SIGN} {1e3 * sigma:.0f} ms"
    # A gyro is filtered down to its rate, which delays it by half a period.
    if error - fit.period / 2 > max(_OFFSET_WARNING, _SIGMAS * sigma):
        verdict = Verdict.FAULT if error > _OFFSET_FAULT else Verdict.WARNING
        remedy = f"set imu_time_offset to {fit.offset:.4f}, or stamp both by one clock"
        return Finding("imu_offset", verdict, f"{text}, not {1e3 * stated:g} ms", remedy, values)
    if sigma > _MEASURED_OFFSET:
        return Finding("imu_offset", Verdict.UNKNOWN, "the turning was too even to tell the time offset", _TURN_MORE)
    return Finding("imu_offset", Verdict.OK, text, values=values)


def _judge_bias(bias: Array) -> Finding:
    text, values = f"a bias of {' '.join(f'{rate:+.3f}' for rate in bias)} rad/s", {"rad_per_s": bias.tolist()}
    if np.abs(bias).max() > _BIAS_WARNING:
        return Finding("imu_bias", Verdict.WARNING, f"the gyro has {text}", "calibrate it at rest", values)
    return Finding("imu_bias", Verdict.OK, f"{text}, which is learned while running", values=values)
