"""How far an estimate is from the truth. No scale is ever fitted."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds, to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.alignment import align_points
from vo_ros.geometry.poses import make_pose, rotation_exp, rotation_log, transform
from vo_ros.geometry.trajectory import Trajectory

SHORT_LENGTHS = (20.0, 40.0, 60.0, 80.0, 100.0)  # m
KITTI_LENGTHS = (100.0, 200.0, 300.0, 400.0, 500.0, 600.0, 700.0, 800.0)  # m
KITTI_STEP = 10  # frames between the starts of segments

_SAME_INSTANT = to_stamp(0.01)
_MAX_TRUTH_GAP = to_stamp(0.25)  # over a longer gap, interpolated truth is no truth


@dataclass(frozen=True)
class Drift:
    """The mean error at the end of a segment, per length. It is NaN where no segment fits the path."""

    percent: float
    degrees_per_metre: float
    segments: int
    lengths: tuple[float, ...]  # m


@dataclass(frozen=True)
class Scores:
    drift: Drift
    ate: float  # m; root mean square of the position error after a rigid alignment
    axis_errors: tuple[float, ...]  # m; root mean square along the first camera's x, y and z, with no alignment
    final_error: float  # m; at the last pose, with no alignment
    path_length: float  # m, of the truth
    poses: int  # that had truth
    estimated_length: float = math.nan  # m, of the whole estimate
    positions_only: bool = False  # of the truth. Then there is no drift, and every error is after the rigid alignment

    def as_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with the units in the names."""
        measured = self.drift.segments > 0
        return {
            "drift_percent": self.drift.percent if measured else None,
            "drift_deg_per_m": self.drift.degrees_per_metre if measured else None,
            "segments": self.drift.segments,
            "segment_lengths_m": list(self.drift.lengths),
            "ate_m": self.ate,
            "axis_errors_m": dict(zip("xyz", self.axis_errors, strict=True)),
            "final_error_m": self.final_error,
            "path_length_m": self.path_length,
            "scored_poses": self.poses,
            "positions_only": self.positions_only,
        }


def describe(scores: Scores) -> list[str]:
    """The scores as lines for a terminal."""
    drift = scores.drift
    span = " to ".join(f"{length:g}" for length in sorted({min(drift.lengths), max(drift.lengths)}))
    measured = f"{drift.percent:.4f}%, {drift.degrees_per_metre:.6f} deg/m over {drift.segments} segments of {span} m"
    by_axis = ", ".join(f"{axis} {error:.4f}" for axis, error in zip("xyz", scores.axis_errors, strict=True))
    lack = (
        "the truth has positions only" if scores.positions_only else f"the path is too short for segments of {span} m"
    )
    aligned = ", after that alignment" if scores.positions_only else ""
    return [
        f"path     {scores.estimated_length:.2f} m; the truth has {scores.path_length:.2f} m in {scores.poses} poses",
        f"drift    {measured if drift.segments else f'not measured: {lack}'}",
        f"ATE      {scores.ate:.4f} m after a rigid alignment",
        f"error    {scores.final_error:.4f} m at the end; RMS by axis {by_axis} m{aligned}",
    ]


def score(estimate: Trajectory, truth: Trajectory, lengths: Sequence[float] | None = None) -> Scores:
    """Every score of `estimate`. Without `lengths`, a path that is long enough gets KITTI's, any other 20 to 100 m."""
    poses, true_poses = associate(estimate, truth)
    path_length = float(distances_along(true_poses)[-1])
    if lengths is None:
        lengths = KITTI_LENGTHS if path_length > KITTI_LENGTHS[-1] else SHORT_LENGTHS
    errors = from_first(poses)[:, :3, 3] - from_first(true_poses)[:, :3, 3]
    return Scores(
        drift=drift(poses, true_poses, lengths) if truth.has_rotations else Drift(math.nan, math.nan, 0, (*lengths,)),
        ate=absolute_error(poses, true_poses),
        axis_errors=tuple(np.sqrt(np.mean(errors**2, axis=0)).tolist()),
        final_error=float(np.linalg.norm(errors[-1])),
        path_length=path_length,
        poses=len(poses),
        estimated_length=float(distances_along(estimate.poses)[-1]),
        positions_only=not truth.has_rotations,
    )


def drift(poses: Array, true_poses: Array, lengths: Sequence[float] = SHORT_LENGTHS, step: int | None = None) -> Drift:
    """KITTI's odometry measure on paired (n, 4, 4) poses.

    A segment starts at every `step`th frame: by default every frame, or every tenth, as in KITTI,
    where no length is under 100 m.
    """
    if not lengths or not all(0 < length < math.inf for length in lengths):
        raise InputError("segment lengths must be positive; give metres, such as 20,40,60")
    step = step or (KITTI_STEP if min(lengths) >= KITTI_LENGTHS[0] else 1)
    travelled = distances_along(true_poses)
    first, length = (grid.ravel() for grid in np.meshgrid(np.arange(0, len(poses), step), lengths))
    last = np.searchsorted(travelled, travelled[first] + length, side="right")
    first, last, length = (values[last < len(poses)] for values in (first, last, length))
    if not len(first):
        return Drift(math.nan, math.nan, 0, tuple(lengths))

    inverse = np.linalg.inv  # not the transpose: rotations read from text are not quite orthonormal
    errors = inverse(inverse(poses[first]) @ poses[last]) @ inverse(true_poses[first]) @ true_poses[last]
    shifts = np.linalg.norm(errors[:, :3, 3], axis=1)
    turns = np.arccos(np.clip((np.trace(errors[:, :3, :3], axis1=1, axis2=2) - 1) / 2, -1.0, 1.0))
    return Drift(100 * float(np.mean(shifts / length)), math.degrees(np.mean(turns / length)), len(first), (*lengths,))


def pooled(drifts: Iterable[Drift]) -> Drift:
    """The mean over the segments of several recordings."""
    measured = [each for each in drifts if each.segments]
    if not measured:
        return Drift(math.nan, math.nan, 0, ())
    counts = [each.segments for each in measured]
    means = np.average([(each.percent, each.degrees_per_metre) for each in measured], axis=0, weights=counts)
    lengths = sorted({length for each in measured for length in each.lengths})
    return Drift(float(means[0]), float(means[1]), sum(counts), tuple(lengths))


def absolute_error(poses: Array, true_poses: Array) -> float:
    """The ATE in metres of paired (n, 4, 4) poses, after the rigid alignment that makes it least."""
    positions, true_positions = poses[:, :3, 3], true_poses[:, :3, 3]
    aligned = transform(align_points(positions, true_positions), positions)
    return float(np.sqrt(np.mean(np.sum((aligned - true_positions) ** 2, axis=1))))


def associate(estimate: Trajectory, truth: Trajectory) -> tuple[Array, Array]:
    """The (n, 4, 4) estimated poses that have truth, and the truth at their stamps."""
    estimate, truth = paired(estimate, truth)
    return estimate.poses, truth.poses


def paired(estimate: Trajectory, truth: Trajectory) -> tuple[Trajectory, Trajectory]:
    """Both trajectories at the estimate's stamps that have truth. Without stamps, poses pair by order.

    A truth of positions only borrows the estimate's rotations, turned by the best rigid alignment.
    """
    has_rotations, (estimate, truth) = truth.has_rotations, _at_same_instants(estimate, truth)
    if has_rotations:
        return estimate, truth
    poses = align_points(estimate.poses[:, :3, 3], truth.poses[:, :3, 3]) @ estimate.poses
    poses[:, :3, 3] = truth.poses[:, :3, 3]
    return estimate, Trajectory(truth.stamps, poses)


def _at_same_instants(estimate: Trajectory, truth: Trajectory) -> tuple[Trajectory, Trajectory]:
    if not len(estimate) or not len(truth):
        raise InputError("a trajectory has no poses; there is nothing to score")
    if estimate.stamps is None or truth.stamps is None:
        if len(estimate) != len(truth):
            raise InputError(
                f"the estimate has {len(estimate)} poses and the truth {len(truth)}, and without stamps they "
                "pair by order; give files of equal length, or both in TUM format"
            )
        return estimate, truth
    true_poses = [_pose_at(truth.stamps, truth.poses, int(stamp)) for stamp in estimate.stamps]
    known = [index for index, pose in enumerate(true_poses) if pose is not None]
    if not known:
        spans = [f"{to_seconds(s[0]):.3f} to {to_seconds(s[-1]):.3f} s" for s in (estimate.stamps, truth.stamps)]
        raise InputError(
            f"no stamp of the estimate ({spans[0]}) is near one of the truth ({spans[1]}); put both on one clock"
        )
    stamps = estimate.stamps[known]
    return Trajectory(stamps, estimate.poses[known]), Trajectory(stamps, np.array([true_poses[k] for k in known]))


def distances_along(poses: Array) -> Array:
    """(n,) metres travelled up to each pose."""
    steps = np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)
    return np.concatenate(([0.0], np.cumsum(steps)))


def from_first(poses: Array) -> Array:
    """(n, 4, 4) poses relative to the first of them."""
    return np.linalg.inv(poses[0]) @ poses


def _pose_at(stamps: Array, poses: Array, stamp: int) -> Array | None:
    after = min(int(np.searchsorted(stamps, stamp)), len(stamps) - 1)
    before = max(after - 1, 0)
    start, end = int(stamps[before]), int(stamps[after])
    if start < stamp < end and end - start <= _MAX_TRUTH_GAP:
        share, first, second = (stamp - start) / (end - start), poses[before], poses[after]
        turn = rotation_exp(share * rotation_log(first[:3, :3].T @ second[:3, :3]))
        return make_pose(first[:3, :3] @ turn, (1 - share) * first[:3, 3] + share * second[:3, 3])
    gap, nearest = min((abs(stamp - start), before), (abs(stamp - end), after))
    return poses[nearest] if gap <= _SAME_INSTANT else None
