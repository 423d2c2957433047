"""The gyro held against vision: the rotation, scale, bias and time offset that make the two agree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.analysis.check.turns import Step
from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS
from vo_ros.geometry.poses import rotation_log
from vo_ros.sensors.imu import MAX_GAP

LEAST_STEPS = 15
MAX_OFFSET = 0.25  # s, either way from the one that is stated
_OFFSET_STEP = 0.002  # s
_OUTLIER = 3.0  # times the median error
_ROUNDS = 2
_LEAST_NOISE = 1e-3  # rad/s; no vision is trusted to be better


class GyroFit(NamedTuple):
    """Mean rates over the steps that fit, at the best time offset. Means are taken out, and with them any bias."""

    seen: Array  # (n, 3) rad/s, in the left camera's frame
    measured: Array  # (n, 3), in the IMU's frame and unit
    mean_seen: Array
    mean_measured: Array
    offset: float  # s
    offset_sigma: float
    period: float  # s between gyro samples

    @property
    def turning(self) -> float:
        """How much the rate that vision saw varied, in rad/s."""
        return _rms(self.seen)

    @property
    def scale(self) -> float:
        """Of the gyro's rates to those of vision."""
        agreement = np.linalg.svd(self.seen.T @ self.measured, compute_uv=False).sum()
        return float(np.square(self.measured).sum() / agreement) if agreement else 0.0

    def best_axes(self, handedness: int) -> Array:
        """The R_left_imu that fits best: a rotation for a `handedness` of 1, a mirror image of one for -1."""
        left, _, right = np.linalg.svd(self.seen.T @ self.measured)
        left[:, 2] *= handedness * np.sign(np.linalg.det(left @ right))
        return left @ right

    def error(self, R_left_imu: Array) -> float:
        """What is left of the rates under this mounting, in rad/s. The gyro's scale is put right first."""
        return max(_rms(self.seen - self.measured @ R_left_imu.T / (self.scale or 1.0)), _LEAST_NOISE)

    def rotation_sigma(self, R_left_imu: Array) -> float:
        """Of the best rotation about its weakest axis, in radians. That is the axis of most turning."""
        strengths = np.linalg.svd(self.measured, compute_uv=False) / (self.scale or 1.0)
        return self.error(R_left_imu) / max(float(np.sqrt(3 * np.square(strengths[1:]).sum())), 1e-12)


def fit_gyro(steps: Sequence[Step], stamps: Array, rates: Array, stated_offset: float) -> GyroFit | None:
    """None where fewer than `LEAST_STEPS` steps lie within the gyro's (n,) `stamps` and (n, 3) `rates`."""
    is_finite = np.isfinite(rates).all(axis=1)
    stamps, order = np.unique(stamps[is_finite], return_index=True)
    if len(steps) < LEAST_STEPS or len(stamps) < 2:
        return None
    times, rates = (stamps - stamps[0]) / NANOSECONDS, rates[is_finite][order]
    spans = (np.array([step[:2] for step in steps]) - stamps[0]) / NANOSECONDS
    seen = np.array([rotation_log(step.T_start_end[:3, :3]) for step in steps]) / np.diff(spans)
    reach = spans + stated_offset + (-MAX_OFFSET, MAX_OFFSET)
    pauses = np.interp(reach, times, np.cumsum(np.diff(stamps, prepend=stamps[0]) > MAX_GAP))
    kept = (reach[:, 0] >= 0) & (reach[:, 1] <= times[-1]) & (pauses[:, 0] == pauses[:, 1])
    if kept.sum() < LEAST_STEPS:
        return None
    offsets = stated_offset + np.arange(-MAX_OFFSET, MAX_OFFSET + _OFFSET_STEP / 2, _OFFSET_STEP)
    seen, measured = seen[kept], mean_rates(times, rates, spans[kept] + offsets[:, None, None])
    for _ in range(_ROUNDS):
        errors = _errors(seen, measured)
        errors = errors[np.square(errors).sum(axis=1).argmin()]
        fits = errors <= _OUTLIER * max(float(np.median(errors)), _LEAST_NOISE)
        seen, measured = seen[fits], measured[:, fits]
    costs = np.square(_errors(seen, measured)).sum(axis=1)
    best = int(costs.argmin())
    # The offsets that cost one more variance than the best lie within one sigma. A step's errors go together.
    variance = max(costs[best] / len(seen), _LEAST_NOISE**2)
    sigma = max(float(np.abs(offsets[costs <= costs[best] + variance] - offsets[best]).max()), _OFFSET_STEP / 2)
    mean_seen, mean_measured = seen.mean(axis=0), measured[best].mean(axis=0)
    offset = float(offsets[best]) + _OFFSET_STEP * _vertex(costs[max(best - 1, 0) : best + 2])
    period = float(np.median(np.diff(times)))
    return GyroFit(seen - mean_seen, measured[best] - mean_measured, mean_seen, mean_measured, offset, sigma, period)


def mean_rates(times: Array, rates: Array, spans: Array) -> Array:
    """(..., 3) means over (..., 2) spans of the rates, which run straight from sample to sample."""
    durations = np.diff(times)[:, None]
    angles = np.vstack((np.zeros(3), np.cumsum(durations * (rates[1:] + rates[:-1]) / 2, axis=0)))
    before = np.clip(np.searchsorted(times, spans) - 1, 0, len(times) - 2)
    elapsed, slopes = (spans - times[before])[..., None], np.diff(rates, axis=0) / durations
    reached = angles[before] + elapsed * (rates[before] + elapsed * slopes[before] / 2)
    return (reached[..., 1, :] - reached[..., 0, :]) / np.diff(spans)


def _errors(seen: Array, measured: Array) -> Array:
    """(offsets, n) lengths of what no scaled rotation or mirroring of (offsets, n, 3) `measured` explains."""
    seen, measured = seen - seen.mean(axis=0), measured - measured.mean(axis=1, keepdims=True)
    left, strengths, right = np.linalg.svd(measured.swapaxes(1, 2) @ seen)
    gains = strengths.sum(axis=1) / np.maximum(np.square(measured).sum(axis=(1, 2)), 1e-30)
    return np.linalg.norm(seen - gains[:, None, None] * measured @ left @ right, axis=2)


def _vertex(costs: Array) -> float:
    """Where the parabola through three costs is least, in steps from the middle one."""
    curvature = costs[0] - 2 * costs[1] + costs[2] if len(costs) == 3 else 0.0
    return float((costs[0] - costs[2]) / (2 * curvature)) if curvature > 0 else 0.0


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.square(vectors).sum(axis=1).mean()))
