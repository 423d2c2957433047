"""Poses over time."""

from dataclasses import dataclass

from vo_ros.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    stamps: Array | None  # (n,) int64 nanoseconds, increasing; None for a file that has none, such as KITTI's
    poses: Array  # (n, 4, 4) T_world_camera
    has_rotations: bool = True  # False for a truth of positions only, whose rotations mean nothing

    def __len__(self) -> int:
        return len(self.poses)
