"""The translation that explains the most space, rather than the most patches.

Least squares blends the motions in a view. And a printed carton holds more patches than a whole bare corridor,
so here each patch shares one vote with its neighbours.
"""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.odometry.pas.movers import NEIGHBOURHOOD
from vo_ros.sensors.cameras import RectifiedRig

_MOST_PATCHES = 400  # finding the neighbours takes the square of that
_SAMPLES, _SAMPLE_SIZE = 128, 3  # three, because a patch on a line gives one equation
_POLISHES = 2  # of each sample's translation, on its inliers
_INLIER = 3.0  # standard deviations
_PLACE_ERROR = 0.3  # px that the errors of the rotation and of the depths add
_DAMPING = 1.0  # 1/m^2; holds a sample of parallel lines


class Consensus(NamedTuple):
    translation: Array  # (3,) of the camera, in its own frame
    votes: float


def widest_consensus(rig: RectifiedRig, points: Array, pixels: Array, information: Array, weights: Array) -> Consensus:
    """Seeded RANSAC for the step after which (n, 3) `points` in the camera's frame show at (n, 2) `pixels`.

    `information` (n, 2, 2) is that of the pixels, and `weights` (n,) are factors on the patches' votes.
    """
    stride = -(-len(points) // _MOST_PATCHES)
    points, pixels, information, weights = (each[::stride] for each in (points, pixels, information, weights))
    votes, forms = weights / _count_neighbours(points), _squared_errors(rig, points, pixels, information)
    samples = np.random.default_rng(0).choice(len(points), (_SAMPLES, _SAMPLE_SIZE), p=votes / votes.sum())
    steps = _minima(forms[samples].sum(axis=1))
    for _ in range(_POLISHES):
        steps = _minima(np.tensordot(_agreement(steps, forms) * votes, forms, 1))
    totals = _agreement(steps, forms) @ votes
    return Consensus(steps[totals.argmax(), :3], float(totals.max()))


def _count_neighbours(points: Array) -> Array:
    """Each point is one of its own."""
    squares = np.square(points).sum(axis=1)
    distances = squares + squares[:, None] - 2 * points @ points.T
    return np.count_nonzero(distances < NEIGHBOURHOOD**2 * squares[:, None], axis=1)


def _squared_errors(rig: RectifiedRig, points: Array, pixels: Array, information: Array) -> Array:
    """(n, 4, 4) each patch's squared standard deviations, as a quadratic form in the step (x, y, z, 1)."""
    focal, cx, cy, _ = rig.intrinsics
    rows = np.zeros((len(points), 2, 4))
    rows[:, 0, 0] = rows[:, 1, 1] = -focal / points[:, 2]
    rows[:, :, 2], rows[:, :, 3] = (pixels - (cx, cy)) / points[:, 2:], rig.project(points) - pixels
    softened = information @ np.linalg.inv(np.eye(2) + _PLACE_ERROR**2 * information)
    return rows.transpose(0, 2, 1) @ softened @ rows


def _minima(forms: Array) -> Array:
    """(k, 4) the steps at which (k, 4, 4) `forms` are least."""
    steps = np.linalg.solve(forms[:, :3, :3] + _DAMPING * np.eye(3), -forms[:, :3, 3:])[:, :, 0]
    return np.column_stack((steps, np.ones(len(steps))))


def _agreement(steps: Array, forms: Array) -> Array:
    """(k, n) from 1 where a patch fits a step exactly, to 0 where it is an outlier."""
    return np.maximum(1 - np.tensordot(steps[:, :, None] * steps[:, None], forms, ((1, 2), (1, 2))) / _INLIER**2, 0)
