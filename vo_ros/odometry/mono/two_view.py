"""The motion between two views whose points have no known depth. Rays are (n, 3), at unit depth."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.alignment import align_points
from vo_ros.geometry.poses import make_pose, rotation_angle, skew
from vo_ros.geometry.ransac import Consensus, ransac
from vo_ros.geometry.triangulation import triangulate_midpoint

_MOST_SAMPLES = 64
# A plane fits two motions equally. This share of a turn's surprise is added to every error, to choose between them.
_SURPRISE_WEIGHT = 0.02
_MOST_SURPRISE = 0.5  # of the threshold


def fit_turn(first: Array, second: Array, threshold: float) -> tuple[Array, Array]:
    """The R_first_second that best explains the rays without any travel, and the (n,) angles that it leaves."""
    first, second = (rays / np.linalg.norm(rays, axis=1, keepdims=True) for rays in (first, second))

    def fit(samples: Array) -> Array:
        # With every ray's opposite the centroid is the origin, so only a turn is left to find.
        source, target = (np.concatenate((rays[samples], -rays[samples]), axis=-2) for rays in (second, first))
        return align_points(source, target)[..., :3, :3]

    def errors(turns: Array) -> Array:
        return np.linalg.norm(second @ turns.swapaxes(-1, -2) - first, axis=-1)

    found = ransac(len(first), 2, fit, errors, threshold, _MOST_SAMPLES)
    turn = fit(np.arange(len(first)) if found is None else np.flatnonzero(found.inliers))
    return turn, errors(turn)


def fit_motion(first: Array, second: Array, threshold: float, expected_turn: Array) -> Consensus | None:
    """T_first_second with unit travel, by the five-point method."""

    def fit(samples: Array) -> Array:
        return np.array([motion for sample in samples for motion in _five_point(first[sample], second[sample])])

    def errors(motions: Array) -> Array:
        surprise = np.array([rotation_angle(expected_turn.T @ motion[:3, :3]) for motion in motions])
        penalty = np.minimum(_SURPRISE_WEIGHT * surprise, _MOST_SURPRISE * threshold)
        return np.hypot(_sampson_distances(motions, first, second), penalty[:, None])

    found = ransac(len(first), 5, fit, errors, threshold, _MOST_SAMPLES)
    if found is None:
        return None
    # The epipolar lines do not tell ahead from back; the side on which the rays meet does.
    turn, travel = found.model[:3, :3], found.model[:3, 3]
    rays = first[found.inliers], second[found.inliers] @ turn.T
    ahead, back = (np.isfinite(triangulate_midpoint(np.zeros(3), rays[0], t, rays[1])).sum() for t in (travel, -travel))
    return Consensus(make_pose(turn, travel if ahead >= back else -travel), found.inliers)


def _five_point(first: Array, second: Array) -> list[Array]:
    """Every motion that five pairs of rays allow, each with the smaller of its two turns."""
    stacked, _ = cv2.findEssentialMat(second[:, :2].copy(), first[:, :2].copy(), np.eye(3))
    motions = []
    for essential in () if stacked is None else stacked.reshape(-1, 3, 3):
        if np.isfinite(essential).all():
            *turns, travel = cv2.decomposeEssentialMat(essential)
            motions.append(make_pose(max(turns, key=np.trace), travel[:, 0]))
    return motions


def _sampson_distances(motions: Array, first: Array, second: Array) -> Array:
    essentials = np.array([skew(motion[:3, 3]) @ motion[:3, :3] for motion in motions])
    in_first, in_second = essentials @ second.T, essentials.swapaxes(1, 2) @ first.T
    steepness = np.square(in_first[:, :2]).sum(axis=1) + np.square(in_second[:, :2]).sum(axis=1)
    return (in_first * first.T).sum(axis=1) / np.sqrt(steepness)
