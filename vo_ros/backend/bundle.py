"""Bundle adjustment: the poses and points that best explain their observations.

Gauss-Newton under a Cauchy loss, with the points eliminated by the Schur complement. It is made for
windows of up to a few dozen poses. Poses are `T_world_camera` of the rectified left camera.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle_kernels import Problem
from vo_ros.backend.bundle_solver import minimise
from vo_ros.base.arrays import Array
from vo_ros.sensors.cameras import RectifiedRig

_UPPER = np.triu(np.ones((7, 7)))


class Observations(NamedTuple):
    """Row k says that pose `poses[k]` saw point `points[k]` at `pixels[k]`. Rows may come in any order."""

    poses: Array  # (n,) indices
    points: Array  # (n,) indices
    pixels: Array  # (n, 2)
    information: Array | float = 1.0  # 1/px^2: one for all, (n,), or (n, 2, 2), which for an edge has rank 1
    disparities: Array | None = None  # (n,) px; NaN where the right camera did not see the point
    disparity_information: Array | float = 1.0  # 1/px^2: one for all, or (n,)


class PosePrior(NamedTuple):
    """A measured motion between two poses. A gyro's has zeros for the translation's information."""

    first: int
    second: int
    T_first_second: Array
    information: Array  # 6x6, in the second pose's frame


class DisparityOffset(NamedTuple):
    """What every measured disparity is too large by. A rig gains one when a camera turns a little on its mount."""

    value: float  # px
    information: float  # 1/px^2


NO_OFFSET = DisparityOffset(0.0, 1e30)


class Adjusted(NamedTuple):
    poses: Array  # (p, 4, 4)
    points: Array  # (m, 3)
    errors: Array  # (n,) of each observation in standard deviations; infinite behind the camera
    converged: bool
    disparity_offset: DisparityOffset
    factor: Array  # of the free poses and the offset: Cholesky's in the upper triangle, and one more column

    @property
    def covariance(self) -> Array:
        """6x6 of the last pose in its own frame, given what is fixed."""
        if len(self.factor) == 1:
            return np.zeros((6, 6))
        # The end of a Cholesky factor is the factor of the last unknowns, with all the others marginalised.
        root = np.linalg.inv(self.factor[-7:, -8:-1] * _UPPER)[:6]
        return root @ root.T


def adjust_bundle(
    rig: RectifiedRig,
    poses: Array,
    points: Array,
    observations: Observations,
    *,
    fixed_poses: int = 1,
    fixed_points: Array | bool = False,
    priors: Sequence[PosePrior] = (),
    disparity_offset: DisparityOffset = NO_OFFSET,
    iterations: int = 4,
    loss_scale: float = 2.0,
) -> Adjusted:
    """Refine (p, 4, 4) `poses` but for the first `fixed_poses`, and (m, 3) `points` but for `fixed_points`.

    An observation that is `loss_scale` standard deviations off has half its weight. The cost never rises.
    `disparity_offset` is a prior: given a finite one, the offset is adjusted too, which takes some travel.
    """
    poses, points = np.array(poses, float, order="C"), np.array(points, float, order="C")
    pose_of, point_of = _indices(observations.poses, len(poses)), _indices(observations.points, len(points))
    if not len(pose_of) == len(point_of) == len(observations.pixels):
        raise ValueError("each observation needs one pose, one point and one pixel")
    problem = Problem(
        (float(rig.focal), float(rig.cx), float(rig.cy), float(rig.focal * rig.baseline)),
        pose_of,
        point_of,
        *_measurements(observations),
        min(int(fixed_poses), len(poses)),
        np.full(len(points), np.logical_not(fixed_points)),
        float(loss_scale),
        (float(disparity_offset.value), float(disparity_offset.information)),
        _indices([prior[:2] for prior in priors], len(poses)).reshape(-1, 2),
        np.array([prior.T_first_second for prior in priors], float, order="C").reshape(-1, 4, 4),
        np.array([prior.information for prior in priors], float, order="C").reshape(-1, 6, 6),
    )
    poses, points, offset, errors, factor, converged = minimise(problem, poses, points, int(iterations))
    return Adjusted(poses, points, errors, converged, DisparityOffset(offset, factor[-1, -2] ** 2), factor)


def refine_pose(
    rig: RectifiedRig,
    pose: Array,
    points: Array,
    pixels: Array,
    information: Array | float = 1.0,
    iterations: int = 6,
    loss_scale: float = 2.0,
) -> Adjusted:
    """Refine the one `pose` that saw the known (n, 3) `points` at (n, 2) `pixels`."""
    seen = Observations(np.zeros(len(points), np.int64), np.arange(len(points)), pixels, information)
    return adjust_bundle(
        rig, pose[None], points, seen, fixed_poses=0, fixed_points=True, iterations=iterations, loss_scale=loss_scale
    )


def _indices(given: Array | list[tuple[int, int]], count: int) -> Array:
    indices = np.array(given, np.int64)
    if indices.view(np.uint64).max(initial=0) >= count and indices.size:
        raise ValueError("an observation or a prior names a pose or a point that does not exist")
    return indices


def _measurements(seen: Observations) -> tuple[Array, Array]:
    """The values and the information of `seen`, as the kernels take them."""
    measured, information = np.zeros((len(seen.pixels), 3)), np.zeros((len(seen.pixels), 4))
    measured[:, :2] = seen.pixels
    given = np.asarray(seen.information)
    if given.ndim == 3:
        information[:, :2], information[:, 2] = given[:, 0], given[:, 1, 1]
    else:
        information[:, 0] = information[:, 2] = given
    if seen.disparities is not None:
        stereo = np.isfinite(seen.disparities)
        measured[:, 2] = np.where(stereo, seen.disparities, 0.0)
        information[:, 3] = np.where(stereo, seen.disparity_information, 0.0)
    return measured, information
