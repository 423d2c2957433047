"""The last keyframes and their landmarks, adjusted together."""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.backend.bundle import Observations, adjust_bundle
from vo_ros.base.arrays import Array
from vo_ros.frontend import brief
from vo_ros.frontend.depth_range import MAP_DISPARITY, max_disparity
from vo_ros.frontend.keypoints import spread
from vo_ros.frontend.patches import cut_patches, match_stereo, refine_disparities
from vo_ros.geometry.poses import transform
from vo_ros.odometry.disparity_offset import UNLEARNED, learned
from vo_ros.odometry.keyframe.landmarks import Landmarks, project
from vo_ros.odometry.keyframe.settings import KeyframeSettings
from vo_ros.odometry.keyframe.tracking import OUTLIER_SIGMAS, Sighting
from vo_ros.odometry.keyframe.view import View
from vo_ros.sensors.cameras import RectifiedRig

_STEREO_YIELD = 0.7  # share of keypoints that find a disparity
_SPACING = 7  # px across the square around a landmark in which no other begins
_FIRST_INFORMATION = 100.0  # 1/px^2, of the pixel that defines a landmark
_LEAST_DISPARITY = 0.2  # px; a farther landmark starts at this distance
_ITERATIONS = 3
_RECENT = 2  # keyframes whose landmarks are sought in each frame


class Measurements(NamedTuple):
    """What one keyframe saw. The fields after the first are those of `Observations`."""

    ids: Array
    pixels: Array
    information: Array
    disparities: Array
    disparity_information: Array

    def take(self, rows: Array) -> "Measurements":
        return Measurements(*(column[rows] for column in self))


class Window:
    def __init__(self, rig: RectifiedRig, settings: KeyframeSettings, view: View, pose: Array) -> None:
        self._rig, self._settings = rig, settings
        self._next_id = 0
        self._offset = UNLEARNED
        self.poses = pose[None]  # (k, 4, 4) T_world_camera, oldest first
        self.landmarks, seen = self._new_landmarks(view, pose, np.empty((0, 2)))
        self._seen = [seen]

    def recent_rows(self) -> Array:
        """The landmarks of the newest keyframes."""
        return self._rows_of(self._seen[-_RECENT:])

    @property
    def newest_count(self) -> int:
        return len(self._seen[-1].ids)

    def newest_points(self) -> Array:
        """The well-placed landmarks that no frame has looked for yet."""
        seen = self._seen[-1]
        rows = np.searchsorted(self.landmarks.ids, seen.ids[seen.disparities > MAP_DISPARITY])
        return self.landmarks.points[rows[~self.landmarks.confirmed[rows]]]

    def add_keyframe(self, view: View, sighting: Sighting) -> None:
        """Make `view` a keyframe: measure the known landmarks in stereo, adjust the window, and add new ones."""
        rows, pixels, information = (
            column[sighting.agreeing] for column in (sighting.rows, sighting.pixels, sighting.information)
        )
        _, depths = project(self._rig, sighting.pose, self.landmarks.points[rows])
        stereo = refine_disparities(view.left, view.right, pixels, self._rig.focal * self._rig.baseline / depths)
        self.landmarks.descriptors[rows], self.landmarks.masks[rows] = self._describe(view, pixels)
        seen = Measurements(self.landmarks.ids[rows], pixels, information, *stereo)

        size = self._settings.window_size
        self.poses, self._seen = np.concatenate((self.poses, [sighting.pose]))[-size:], [*self._seen, seen][-size:]
        self.landmarks = self.landmarks.take(self._rows_of(self._seen))
        self._adjust()

        new, seen = self._new_landmarks(view, self.poses[-1], self._seen[-1].pixels)
        self.landmarks = self.landmarks.joined(new)
        self._seen[-1] = _joined([self._seen[-1], seen])

    def _adjust(self) -> None:
        """Bundle adjustment with the oldest keyframe held. Measurements that still disagree are dropped."""
        ids, *measured = _joined(self._seen)
        counts = [len(seen.ids) for seen in self._seen]
        rows = np.searchsorted(self.landmarks.ids, ids)
        observations = Observations(np.repeat(np.arange(len(counts)), counts), rows, *measured)
        fit = adjust_bundle(
            self._rig,
            self.poses,
            self.landmarks.points,
            observations,
            disparity_offset=self._offset,
            iterations=_ITERATIONS,
        )
        self._offset = learned(self._offset, fit.disparity_offset, self._settings.window_size)
        self.poses, self.landmarks.points[:] = fit.poses, fit.points
        kept = np.split(fit.errors < OUTLIER_SIGMAS, np.cumsum(counts)[:-1])
        self._seen = [seen.take(rows) for seen, rows in zip(self._seen, kept, strict=True)]

    def _new_landmarks(self, view: View, pose: Array, taken: Array) -> tuple[Landmarks, Measurements]:
        """Landmarks at the keypoints that have a disparity and keep clear of the `taken` pixels."""
        rig = self._rig
        free = view.keypoints.take(np.flatnonzero(_clear_of(taken, view.keypoints.pixels, view.left.shape)))
        wanted = round((self._settings.feature_count - len(taken)) / _STEREO_YIELD)
        pixels = np.rint(free.pixels[spread(free.pixels, free.strengths, wanted, view.left.shape, taken)]).astype(float)
        stereo = match_stereo(view.left, view.right, pixels, max_disparity(rig, self._settings.min_depth))
        matched = np.isfinite(stereo.values)
        pixels, disparities = pixels[matched], stereo.values[matched]

        ids = self._next_id + np.arange(len(pixels))
        self._next_id += len(ids)
        corrected = np.maximum(disparities - self._offset.value, _LEAST_DISPARITY)
        points = transform(pose, rig.triangulate(pixels, corrected))
        axes = pose[:3, :2] * (rig.baseline / corrected)[:, None, None]
        information = np.tile(_FIRST_INFORMATION * np.eye(2), (len(ids), 1, 1))
        return (
            Landmarks(
                ids,
                points,
                *self._describe(view, pixels),
                cut_patches(view.left, pixels),
                axes,
                np.zeros(len(ids), bool),
            ),
            Measurements(ids, pixels, information, disparities, stereo.information[matched]),
        )

    def _describe(self, view: View, pixels: Array) -> tuple[Array, Array]:
        """Descriptors and their masks."""
        descriptors = brief.describe(view.smoothed, pixels)
        masks = brief.learn_masks(view.smoothed, pixels) if self._settings.masks else ~np.zeros_like(descriptors)
        return descriptors, masks

    def _rows_of(self, keyframes: list[Measurements]) -> Array:
        return np.searchsorted(self.landmarks.ids, np.unique(np.concatenate([seen.ids for seen in keyframes])))


def _joined(parts: list[Measurements]) -> Measurements:
    return Measurements(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def _clear_of(taken: Array, pixels: Array, shape: tuple[int, ...]) -> Array:
    occupied = np.zeros(shape, np.uint8)
    occupied[tuple(np.rint(taken).astype(int).T[::-1])] = 1
    return cv2.dilate(occupied, np.ones((_SPACING, _SPACING)))[tuple(pixels.astype(int).T[::-1])] == 0
