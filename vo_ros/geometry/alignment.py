"""The rigid motion between two sets of corresponding points."""

import numpy as np

from vo_ros.base.arrays import Array


def align_points(source: Array, target: Array, weights: Array | None = None) -> Array:
    """The T_target_source with the least weighted squared distance, in closed form.

    Points are (..., n, 3) and weights (..., n). Leading axes hold separate problems, as RANSAC has them;
    SciPy solves one at a time, which takes twenty times as long.
    """
    weights = np.ones(source.shape[:-1]) if weights is None else weights
    shares = (weights / weights.sum(axis=-1, keepdims=True))[..., None]
    source_mean = (shares * source).sum(axis=-2, keepdims=True)
    target_mean = (shares * target).sum(axis=-2, keepdims=True)
    left, _, right = np.linalg.svd((shares * (target - target_mean)).swapaxes(-1, -2) @ (source - source_mean))
    # Flat or noisy sets may fit a mirror image best; the weakest axis then turns over.
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    rotation = left @ right
    pose = np.zeros((*source.shape[:-2], 4, 4))
    pose[..., :3, :3] = rotation
    pose[..., :3, 3] = (target_mean - source_mean @ rotation.swapaxes(-1, -2))[..., 0, :]
    pose[..., 3, 3] = 1.0
    return pose
