"""Rigid transforms as 4x4 matrices.

`T_target_source` takes points from the source frame to the target frame, and `R_target_source` is
its rotation. Six-vectors and 6x6 covariances put translation first and rotation second, as ROS does.
The functions marked `register_jitable` also work inside kernels.
"""

import math

import numpy as np
from numba.extending import register_jitable

from vo_ros.base.arrays import Array

_TINY_ANGLE = 1e-8  # rad; below it the series' first term is exact in double precision
_IDENTITY = np.eye(4)


def make_pose(rotation: Array | None = None, translation: Array | None = None) -> Array:
    pose = _IDENTITY.copy()
    if rotation is not None:
        pose[:3, :3] = rotation
    if translation is not None:
        pose[:3, 3] = translation
    return pose


def invert(pose: Array) -> Array:
    (a, b, c, x), (d, e, f, y), (g, h, i, z), _ = pose.tolist()  # plain floats take half as long as numpy's calls
    x, y, z = -(a * x + d * y + g * z), -(b * x + e * y + h * z), -(c * x + f * y + i * z)
    return np.array((a, d, g, x, b, e, h, y, c, f, i, z, 0.0, 0.0, 0.0, 1.0)).reshape(4, 4)


def transform(pose: Array, points: Array) -> Array:
    """Apply `pose` to (n, 3) points."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def skew(vector: Array) -> Array:
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


@register_jitable
def rotation_exp(vector: Array) -> Array:
    """The rotation matrix of a rotation vector."""
    return np.array(rotation_rows(float(vector[0]), float(vector[1]), float(vector[2])))


@register_jitable
def rotation_rows(x: float, y: float, z: float) -> tuple[tuple[float, float, float], ...]:
    """The same as tuples, which a kernel need not allocate."""
    angle = math.sqrt(x * x + y * y + z * z)
    a, b = 1.0, 0.5
    if angle > _TINY_ANGLE:
        a, b = math.sin(angle) / angle, 2.0 * (math.sin(0.5 * angle) / angle) ** 2
    return (
        (1.0 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y),
        (b * x * y + a * z, 1.0 - b * (x * x + z * z), b * y * z - a * x),
        (b * x * z - a * y, b * y * z + a * x, 1.0 - b * (x * x + y * y)),
    )


@register_jitable
def rotation_log(rotation: Array) -> Array:
    """The rotation vector of a rotation matrix."""
    x = 0.5 * float(rotation[2, 1] - rotation[1, 2])
    y = 0.5 * float(rotation[0, 2] - rotation[2, 0])
    z = 0.5 * float(rotation[1, 0] - rotation[0, 1])
    sine = math.sqrt(x * x + y * y + z * z)
    cosine = 0.5 * float(rotation[0, 0] + rotation[1, 1] + rotation[2, 2] - 1.0)
    if sine > _TINY_ANGLE:
        scale = math.atan2(sine, cosine) / sine
    elif cosine > 0.0:
        scale = 1.0
    else:
        # Half a turn: the axis is any non-zero column of R + I.
        k = 0 if rotation[0, 0] >= max(rotation[1, 1], rotation[2, 2]) else 1 if rotation[1, 1] >= rotation[2, 2] else 2
        x, y, z = rotation[0, k] + (k == 0), rotation[1, k] + (k == 1), rotation[2, k] + (k == 2)
        scale = math.pi / math.sqrt(x * x + y * y + z * z)
    return np.array((scale * x, scale * y, scale * z))


def rotation_angle(rotation: Array) -> float:
    return math.hypot(*rotation_log(rotation))


def orthonormalised(pose: Array) -> Array:
    """`pose` without the rounding error that a long chain of products gathers."""
    rotation = pose[:3, :3]
    return make_pose(1.5 * rotation - 0.5 * rotation.dot(rotation.T).dot(rotation), pose[:3, 3])


def pose_from_vector(vector: Array) -> Array:
    """The pose with this translation and rotation vector."""
    x, y, z, *turn = vector.tolist()
    first, second, third = rotation_rows(*turn)
    return np.array((*first, x, *second, y, *third, z, 0.0, 0.0, 0.0, 1.0)).reshape(4, 4)


def pose_to_vector(pose: Array) -> Array:
    return np.concatenate((pose[:3, 3], rotation_log(pose[:3, :3])))


def adjoint(T_target_source: Array) -> Array:
    """The 6x6 matrix that expresses a twist or small motion of the source frame in the target frame."""
    rotation = T_target_source[:3, :3]
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = rotation
    matrix[:3, 3:] = skew(T_target_source[:3, 3]) @ rotation
    return matrix
