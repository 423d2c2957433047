"""The sliding window: the last keyframes, their landmarks, and their adjustment together."""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import Observations, PosePrior, adjust_bundle
from vo_ros.base.arrays import Array
from vo_ros.odometry.disparity_offset import UNLEARNED, learned
from vo_ros.sensors.cameras import RectifiedRig

MAX_ERROR = 3.5  # standard deviations; a sighting farther off is an outlier

_ITERATIONS = 2  # every keyframe adjusts the older ones again


class Sightings(NamedTuple):
    """What one keyframe measured."""

    landmarks: Array  # (n,) indices
    values: Array  # (n, 8): pixel, its 2x2 information, disparity, its information (NaN and 0 where there is none)


class Window:
    def __init__(self, rig: RectifiedRig, size: int) -> None:
        self._rig, self._size = rig, size
        self.disparity_offset = UNLEARNED
        self.clear()

    def clear(self) -> None:
        """Forget the scene, but not what it taught about the rig."""
        self.poses = np.empty((0, 4, 4))  # T_world_camera, the oldest first
        self.landmarks = np.empty((0, 3))  # in the world
        self._sightings: list[Sightings] = []
        self._steps: list[tuple[Array, Array]] = []  # what the motion model says of each step: pose and information

    def add(self, pose: Array, step: tuple[Array, Array], sightings: Sightings, new_landmarks: Array) -> Array:
        """Add a keyframe, whose `sightings` number `new_landmarks` after the present ones.

        The oldest keyframe leaves, and the landmarks that only it saw. Returns the sightings' new indices.
        """
        self.poses = np.concatenate((self.poses, pose[None]))[-self._size :]
        self._steps = [*self._steps, step][-self._size :]
        kept = [*self._sightings, sightings][-self._size :]
        landmarks = np.concatenate((self.landmarks, new_landmarks))
        seen = np.zeros(len(landmarks), bool)
        for each in kept:
            seen[each.landmarks] = True
        renumbered = np.cumsum(seen) - 1
        self.landmarks = landmarks.compress(seen, axis=0)
        self._sightings = [Sightings(renumbered[each.landmarks], each.values) for each in kept]
        return self._sightings[-1].landmarks

    def adjust(self) -> Array:
        """Adjust all but the oldest pose, and the landmarks. Returns which of the newest sightings agree."""
        newest = len(self._sightings[-1].landmarks)
        if len(self.poses) < 2:
            return np.ones(newest, bool)
        landmarks = np.concatenate([each.landmarks for each in self._sightings])
        values = np.concatenate([each.values for each in self._sightings])
        keyframes = np.repeat(np.arange(len(self.poses)), [len(each.landmarks) for each in self._sightings])
        observations = Observations(
            keyframes, landmarks, values[:, :2], values[:, 2:6].reshape(-1, 2, 2), values[:, 6], values[:, 7]
        )
        priors = [PosePrior(k, k + 1, *step) for k, step in enumerate(self._steps[1:])]
        adjusted = adjust_bundle(
            self._rig,
            self.poses,
            self.landmarks,
            observations,
            priors=priors,
            disparity_offset=self.disparity_offset,
            iterations=_ITERATIONS,
        )
        self.disparity_offset = learned(self.disparity_offset, adjusted.disparity_offset, self._size)
        self.poses, self.landmarks = adjusted.poses, adjusted.points
        return adjusted.errors[len(values) - newest :] < MAX_ERROR
