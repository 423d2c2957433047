"""What the back end estimates: poses, and vectors such as a velocity, a bias or a parameter of the rig."""

from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.geometry.poses import orthonormalised, rotation_rows


@dataclass(frozen=True, eq=False)
class Variable:
    """A place in the state. A small step of it takes `columns` in every linear system."""

    columns: Array  # (size,) int64


@dataclass(frozen=True, eq=False)
class Pose(Variable):
    """T_world_camera at one frame. It moves by a small step in its own frame, translation first."""

    slot: int


@dataclass(frozen=True, eq=False)
class Vector(Variable):
    span: slice  # the same as `columns`


class State:
    """The current values. Places are used again once released, so the systems keep their size from frame to frame."""

    def __init__(self, pose_slots: int) -> None:
        self.poses = np.tile(np.eye(4), (pose_slots, 1, 1))  # by slot
        self.vectors = np.zeros(6 * pose_slots)  # by column; the poses' columns come first and hold nothing
        self._free: list[Variable] = [Pose(6 * slot + np.arange(6), slot) for slot in range(pose_slots)]

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, variable: Pose | Vector) -> Array:
        """A view of the value, which the next step changes."""
        return self.poses[variable.slot] if isinstance(variable, Pose) else self.vectors[variable.span]

    def __setitem__(self, variable: Pose | Vector, value: Array) -> None:
        self[variable][...] = value

    def new_pose(self, value: Array) -> Pose:
        pose = next(each for each in self._free if isinstance(each, Pose))
        self._free.remove(pose)
        self.place(pose, value)
        return pose

    def place(self, pose: Pose, value: Array) -> None:
        """Each pose goes into the next several times, so the rounding error in its rotation is taken out."""
        self.poses[pose.slot] = orthonormalised(value)

    def new_vector(self, value: Array) -> Vector:
        vector = next((v for v in self._free if isinstance(v, Vector) and len(v.columns) == len(value)), None)
        if vector is None:
            start, end = len(self), len(self) + len(value)
            vector, self.vectors = Vector(np.arange(start, end), slice(start, end)), np.append(self.vectors, value)
        else:
            self._free.remove(vector)
            self[vector] = value
        return vector

    def release(self, variable: Variable) -> None:
        self._free.append(variable)

    def move(self, step: Array) -> None:
        self.vectors += step
        move_poses(step, 1.0, self.poses)


@kernel
def move_poses(step: Array, share: float, poses: Array) -> None:
    """Move each of (k, 4, 4) `poses` by `share` of its six values in `step`."""
    for k in range(len(poses)):
        turn = np.array(rotation_rows(share * step[6 * k + 3], share * step[6 * k + 4], share * step[6 * k + 5]))
        for i in range(3):
            a, b, c = poses[k, i, 0], poses[k, i, 1], poses[k, i, 2]
            poses[k, i, 3] += share * (a * step[6 * k] + b * step[6 * k + 1] + c * step[6 * k + 2])
            for j in range(3):
                poses[k, i, j] = a * turn[0, j] + b * turn[1, j] + c * turn[2, j]
