"""Whether frames and gyro samples come often and evenly enough."""

from collections.abc import Sequence

import numpy as np

from vo_ros.analysis.check.findings import Finding, Verdict
from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS
from vo_ros.sensors.imu import MAX_GAP

_LEAST_FRAME_RATE = 4.0  # Hz
_GAP = 1.8  # usual steps
_MAX_MISSING = 0.05  # share of the time that lies in gaps
_MAX_SKEW = 5.0  # ms; a turn of 30 degrees a second then shifts a VGA image by over a pixel


def judge_frames(stamps: Sequence[int], skews: Sequence[int]) -> list[Finding]:
    if len(stamps) < 2:
        return [Finding("frame_rate", Verdict.FAULT, "there is only one frame", "record for longer")]
    steps = np.diff(stamps) / NANOSECONDS
    rate = 1 / float(np.median(steps))
    if rate < _LEAST_FRAME_RATE:
        remedy = "move slowly, or record at 10 Hz or more; check the unit of the stamps"
        findings = [Finding("frame_rate", Verdict.WARNING, f"only {rate:.2g} frames a second", remedy, {"hz": rate})]
    else:
        findings = [Finding("frame_rate", Verdict.OK, f"{rate:.1f} Hz", values={"hz": rate})]
    gaps = steps[steps * rate > _GAP]
    text = f"{len(gaps)} in {steps.sum():.1f} s" + (f", the longest {gaps.max():.2f} s" if len(gaps) else "")
    values = {"count": len(gaps), "longest_s": float(gaps.max(initial=0.0))}
    if (gaps - 1 / rate).sum() > _MAX_MISSING * steps.sum():
        remedy = "lower the image size or the rate, or record to a faster disk"
        findings.append(Finding("gaps", Verdict.WARNING, f"frames are missing; gaps: {text}", remedy, values))
    else:
        findings.append(Finding("gaps", Verdict.OK, text, values=values))
    return [*findings, _judge_skew(skews)] if skews else findings


def judge_imu_rate(stamps: Array, rates: Array) -> Finding:
    steps = np.diff(stamps)
    rate = NANOSECONDS / float(np.median(steps)) if len(steps) and np.median(steps) > 0 else 0.0
    values = {"hz": rate, "longest_gap_s": float(steps.max(initial=0)) / NANOSECONDS}
    if not rate:
        fault, remedy = "the IMU's stamps do not advance", "make its driver stamp each sample"
    elif not np.isfinite(rates).all():
        fault, remedy = "some of the IMU's rates are not numbers", "check its driver"
    elif steps.max() > MAX_GAP:
        fault, remedy = f"the IMU pauses for up to {values['longest_gap_s']:.2f} s", "check its cable and its rate"
    else:
        return Finding("imu_rate", Verdict.OK, f"{rate:.0f} Hz", values=values)
    return Finding("imu_rate", Verdict.WARNING, fault, remedy, values)


def _judge_skew(skews: Sequence[int]) -> Finding:
    skew = float(np.median(np.abs(skews))) / 1e6
    text, values = f"left and right stamps are {skew:.1f} ms apart", {"ms": skew}
    if skew > _MAX_SKEW:
        return Finding("skew", Verdict.WARNING, text, "trigger the cameras together", values)
    return Finding("skew", Verdict.OK, text, values=values)
