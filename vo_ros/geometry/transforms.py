"""Rigid transforms as files and messages state them. Every run needs these, and SciPy's would cost it 30 MB."""

from typing import Any

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, make_pose

# From an optical frame (z ahead, x right) to a body frame (x ahead, z up).
R_BODY_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
_ROUNDING = 0.02  # of a rotation's entries or a quaternion's length; more than that is no rotation at all


def checked_rotation(matrix: Array, name: str) -> Array:
    """The rotation of which the 3x3 `matrix` is a rounded copy."""
    if not np.abs(matrix).max() < 2 or np.abs(matrix @ matrix.T - np.eye(3)).max() > _ROUNDING:
        raise InputError(f"{name} is not a rotation; check its numbers")
    if np.linalg.det(matrix) < 0:
        raise InputError(f"{name} mirrors an axis, so it is not a rotation; check its signs")
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def checked_pose(matrix: Array, name: str) -> Array:
    """The pose of which the 3x4 or 4x4 `matrix` is a rounded copy."""
    if len(matrix) == 4 and not np.allclose(matrix[3], (0, 0, 0, 1)):
        raise InputError(f"the last row of {name} is not 0 0 0 1; write the matrix row by row")
    return make_pose(checked_rotation(matrix[:3, :3], name), matrix[:3, 3])


def is_unit(quaternions: Array) -> Array:
    return np.abs(np.linalg.norm(np.clip(quaternions, -2, 2), axis=-1) - 1) < _ROUNDING


def pose_from_quaternion(translation: Any, quaternion: Any) -> Array:
    """(4, 4) from a translation and an x y z w quaternion, or (n, 4, 4) from n of each."""
    quaternion = np.array(quaternion, float)
    if not is_unit(quaternion).all() or not np.isfinite(translation).all():
        raise InputError("a pose is not finite, or its quaternion is not of unit length; check its source")
    poses = np.tile(np.eye(4), (*quaternion.shape[:-1], 1, 1))
    x, y, z, w = np.moveaxis(quaternion / np.linalg.norm(quaternion, axis=-1, keepdims=True), -1, 0)
    rows = (
        (x * x - y * y - z * z + w * w, 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), -x * x + y * y - z * z + w * w, 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), -x * x - y * y + z * z + w * w),
    )
    poses[..., :3, :3] = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    poses[..., :3, 3] = translation
    return poses


def pose_from_message(message: Any) -> Array:
    """From anything with the fields of geometry_msgs' Transform or Pose."""
    is_pose = hasattr(message, "position")
    t, q = (message.position, message.orientation) if is_pose else (message.translation, message.rotation)
    return pose_from_quaternion((t.x, t.y, t.z), (q.x, q.y, q.z, q.w))


def quaternion_of(pose: Array) -> Array:
    """x y z w with w >= 0, of one pose or rotation or of n."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(pose[..., :3, :3], (-2, -1), (0, 1))
    # Each row is the quaternion times one of its own parts. That of the largest part is the most exact.
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    products = np.moveaxis(np.array(rows, float), (0, 1), (-2, -1))
    largest = products.diagonal(axis1=-2, axis2=-1).argmax(axis=-1)
    quaternion = np.take_along_axis(products, largest[..., None, None], axis=-2)[..., 0, :]
    quaternion /= np.linalg.norm(quaternion, axis=-1, keepdims=True)
    return quaternion * np.where(quaternion[..., 3:] < 0, -1.0, 1.0)


class TransformTree:
    """Fixed transforms between named frames, as tf holds them. ROS 1's leading slashes are ignored."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}
        self.static: set[str] = set()  # the children whose link is declared never to move

    def add(self, parent: str, child: str, T_parent_child: Array, is_static: bool = False) -> None:
        if is_static:
            self.static.add(child.lstrip("/"))
        self._parents[child.lstrip("/")] = parent.lstrip("/"), T_parent_child

    def frames(self) -> list[str]:
        return sorted({*self._parents, *(parent for parent, _ in self._parents.values())})

    def lookup(self, target: str, source: str) -> Array | None:
        """T_target_source, or None where no chain joins the two."""
        above_target = self._ancestors(target)
        for frame, T_frame_source in self._ancestors(source).items():
            if frame in above_target:
                return invert(above_target[frame]) @ T_frame_source
        return None

    def links_between(self, frame: str, other: str) -> set[str]:
        """The chain that joins the two, by each link's child."""
        above, above_other = self._ancestors(frame).keys(), self._ancestors(other).keys()
        return above ^ above_other if above & above_other else set()

    def _ancestors(self, frame: str) -> dict[str, Array]:
        """T_ancestor_frame by ancestor, starting with the frame itself."""
        frame, pose = frame.lstrip("/"), make_pose()
        found: dict[str, Array] = {}
        while frame and frame not in found:
            found[frame] = pose
            frame, T_parent_child = self._parents.get(frame, ("", make_pose()))
            pose = T_parent_child @ pose
        return found
