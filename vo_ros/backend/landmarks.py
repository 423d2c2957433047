"""The window's keyframes as vision has them: their poses, the landmarks, and who saw what."""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import LOSS_SCALE
from vo_ros.backend.factors.reprojection import Observations, Problem, System, move_points, reduced_system
from vo_ros.backend.state import move_poses
from vo_ros.base.arrays import Array
from vo_ros.sensors.cameras import RectifiedRig

OUTLIER_SIGMAS = 3.5


class Keyframe(NamedTuple):
    """What a keyframe measured: known landmarks first, and then new ones."""

    ids: Array  # (k,) of the known ones
    new_points: Array  # (n - k, 3) in the map's frame
    pixels: Array  # (n, 2)
    information: Array  # (n, 2, 2) 1/px^2
    disparities: Array  # (n,) px, as measured
    disparity_information: Array  # (n,) 1/px^2; 0 where the right image has no match


_NO_INDICES = np.empty(0, np.int64)
# For a tracker that keeps its own points, and gives the window only poses.
NO_LANDMARKS = Keyframe(_NO_INDICES, np.empty((0, 3)), np.empty((0, 2)), np.empty((0, 2, 2)), np.empty(0), np.empty(0))


class LandmarkMap:
    """Trackers read it, and only the window changes it.

    Each adjustment holds the oldest keyframe where it is. So the map has a frame of its own, apart from the world,
    in which other sensors may move all keyframes together at any time.
    """

    def __init__(self, rig: RectifiedRig) -> None:
        self._rig = rig
        self.poses = np.empty((0, 4, 4))  # T_map_camera of the keyframes, the oldest first
        self.ids = _NO_INDICES  # (m,) increasing
        self.points = np.empty((0, 3))  # (m, 3)
        self.next_id = 0  # the next keyframe's new landmarks are numbered from here
        self.disparity_offset = 0.0  # px by which every measured disparity is too large
        self._seen = Observations(_NO_INDICES, _NO_INDICES, *NO_LANDMARKS[2:])  # in the order of the keyframes

    def points_of(self, ids: Array) -> Array:
        return self.points.take(self.ids.searchsorted(ids), axis=0)

    def seen_by_newest(self, keyframes: int = 1) -> Array:
        """The ids that so many of the newest keyframes saw, in increasing order."""
        seen = np.zeros(len(self.ids), bool)
        seen[self._seen.points[self._seen.poses.searchsorted(len(self.poses) - keyframes) :]] = True
        return self.ids[seen]

    def add(self, pose: Array, keyframe: Keyframe) -> None:
        count = len(keyframe.new_points)
        points = np.concatenate((self.ids.searchsorted(keyframe.ids), len(self.ids) + np.arange(count)))
        seen = Observations(np.full(len(points), len(self.poses)), points, *keyframe[2:])
        self._seen = Observations(*map(np.concatenate, zip(self._seen, seen, strict=True)))
        self.poses = np.concatenate((self.poses, pose[None]))
        self.ids = np.concatenate((self.ids, self.next_id + np.arange(count)))
        self.points = np.concatenate((self.points, keyframe.new_points))
        self.next_id += count

    def linearise(self, without_oldest: bool = False) -> System:
        """Of the later poses and the disparity offset, with the oldest pose held and the landmarks eliminated."""
        seen = self._seen.take(slice(self._seen.poses.searchsorted(1), None)) if without_oldest else self._seen
        problem = Problem(self._rig.intrinsics, seen, 1, True, LOSS_SCALE)
        return reduced_system(problem, self.poses, self.points, self.disparity_offset)[1]

    def move(self, system: System, step: Array) -> None:
        """Take a `step` of the unknowns of `system`, and move the landmarks to suit."""
        move_poses(step, 1.0, self.poses[1:])
        move_points(system, step, 1.0, self.points)
        self.disparity_offset += step.item(-1)

    def forget(self, keyframes: int, errors: Array | None = None) -> None:
        """Drop so many of the oldest keyframes, observations whose `errors` are too large, and unseen landmarks."""
        kept = self._seen.poses >= keyframes
        seen = self._seen.take(np.flatnonzero(kept if errors is None else kept & (errors < OUTLIER_SIGMAS)))
        alive = np.zeros(len(self.ids), bool)
        alive[seen.points] = True
        self._seen = seen._replace(poses=seen.poses - keyframes, points=(alive.cumsum() - 1)[seen.points])
        self.poses, self.ids, self.points = self.poses[keyframes:], self.ids[alive], self.points.compress(alive, axis=0)
