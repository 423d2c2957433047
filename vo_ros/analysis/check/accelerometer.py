"""Whether an accelerometer shows gravity, in the right unit and the right way up."""

import math
from collections.abc import Sequence

import numpy as np

from vo_ros.analysis.check.findings import Finding, Verdict, cause_and_remedy
from vo_ros.backend.factors.accelerometer import fault_of
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import GyroSample, ImuSample

_CHECK = "accelerometer"
_STEEPEST = 60.0  # degrees; no ground robot stays tilted so far
_STRETCH = 20  # samples; their mean is free of vibration, and the rig has hardly turned in them


def judge_accelerometer(samples: Sequence[GyroSample], rig: Rig) -> list[Finding]:
    """Its faults are warnings, because odometry goes on with the gyro."""
    readings = np.array([sample.acceleration for sample in samples if isinstance(sample, ImuSample)]).reshape(-1, 3)
    readings = readings[np.isfinite(readings).all(axis=1)]
    if not len(readings):
        return []
    means = [stretch.mean(axis=0) for stretch in np.array_split(readings, max(len(readings) // _STRETCH, 1))]
    magnitude = float(np.median(np.linalg.norm(means, axis=1)))
    values = {"m_per_s2": magnitude}
    if fault := fault_of(magnitude):
        return [Finding(_CHECK, Verdict.WARNING, *cause_and_remedy(fault), values)]
    if rig.T_base_left is not None and rig.R_left_imu is not None:
        x, y, z = rig.T_base_left[:3, :3] @ rig.R_left_imu @ readings.mean(axis=0)
        if (tilt := math.degrees(math.atan2(math.hypot(x, y), z))) > _STEEPEST:
            text = f"by the accelerometer the base is tilted {tilt:.0f} degrees"
            remedy = "check its signs, axes and mounting: at rest it must read +9.8 m/s^2 upward"
            return [Finding(_CHECK, Verdict.WARNING, text, remedy, values)]
    return [Finding(_CHECK, Verdict.OK, f"it shows gravity: {magnitude:.2f} m/s^2", values=values)]
