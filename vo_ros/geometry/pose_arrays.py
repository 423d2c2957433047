"""What `poses` does for one pose, for (n, 4, 4) of them at once."""

import numpy as np
from scipy.spatial.transform import Rotation

from vo_ros.base.arrays import Array


def inverses(poses: Array) -> Array:
    inverted = poses.copy()
    inverted[:, :3, :3] = poses[:, :3, :3].swapaxes(1, 2)
    inverted[:, :3, 3:] = -inverted[:, :3, :3] @ poses[:, :3, 3:]
    return inverted


def adjoints(poses: Array) -> Array:
    matrices = np.zeros((len(poses), 6, 6))
    matrices[:, :3, :3] = matrices[:, 3:, 3:] = poses[:, :3, :3]
    matrices[:, :3, 3:] = skews(poses[:, :3, 3]) @ poses[:, :3, :3]
    return matrices


def vectors_of(poses: Array) -> Array:
    return np.column_stack((poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]).as_rotvec()))


def poses_of(vectors: Array) -> Array:
    poses = np.tile(np.eye(4), (len(vectors), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_rotvec(vectors[:, 3:]).as_matrix(), vectors[:, :3]
    return poses


def skews(vectors: Array) -> Array:
    return np.cross(np.eye(3), vectors[:, None, :])
