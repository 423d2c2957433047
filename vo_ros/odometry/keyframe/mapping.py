"""What a keyframe measures: the known landmarks in stereo, and new ones wherever there are none."""

import cv2
import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.landmarks import Keyframe, LandmarkMap
from vo_ros.base.arrays import Array
from vo_ros.frontend import brief
from vo_ros.frontend.depth_range import MAP_DISPARITY, max_disparity
from vo_ros.frontend.keypoints import spread
from vo_ros.frontend.patches import Disparities, cut_patches, match_stereo, refine_disparities
from vo_ros.geometry.poses import transform
from vo_ros.odometry.keyframe.landmarks import Landmarks, project
from vo_ros.odometry.keyframe.settings import KeyframeSettings
from vo_ros.odometry.keyframe.tracking import Located
from vo_ros.odometry.keyframe.view import View
from vo_ros.odometry.tracker import Measurement
from vo_ros.sensors.cameras import RectifiedRig

_STEREO_YIELD = 0.7  # share of keypoints that find a disparity
_SPACING = 7  # px across the square around a landmark in which no other begins
_FIRST_INFORMATION = 100.0 * np.eye(2)  # 1/px^2, of the pixel that defines a landmark
_LEAST_DISPARITY = 0.2  # px; a farther landmark starts at this distance


def measure_keyframe(
    rig: RectifiedRig,
    settings: KeyframeSettings,
    landmark_map: LandmarkMap,
    landmarks: Landmarks,
    view: View,
    fit: PoseFit,
    located: Located | None,
) -> tuple[Landmarks, Measurement]:
    """The `landmarks` with new descriptors and with new ones joined, and what the window gets."""
    rows, pixels, information = np.empty(0, np.int64), np.empty((0, 2)), np.empty((0, 2, 2))
    if located is not None:
        rows, pixels, information = (
            each[located.agreeing] for each in (located.rows, located.pixels, located.information)
        )
    _, depths = project(rig, fit.pose, landmarks.points[rows])
    known_stereo = refine_disparities(view.left, view.right, pixels, rig.focal * rig.baseline / depths)
    new_pixels, new_stereo = _new_features(rig, settings, view, pixels)
    pixels, count = np.concatenate((pixels, new_pixels)), len(new_pixels)

    descriptors = brief.describe(view.smoothed, pixels)
    masks = brief.learn_masks(view.smoothed, pixels) if settings.masks else ~np.zeros_like(descriptors)
    landmarks.descriptors[rows], landmarks.masks[rows] = descriptors[: len(rows)], masks[: len(rows)]
    disparities = np.maximum(new_stereo.values - landmark_map.disparity_offset, _LEAST_DISPARITY)
    points = rig.triangulate(new_pixels, disparities)
    new = Landmarks(
        landmark_map.next_id + np.arange(count),
        transform(fit.pose, points),
        descriptors[len(rows) :],
        masks[len(rows) :],
        cut_patches(view.left, new_pixels),
        fit.pose[:3, :2] * (rig.baseline / disparities)[:, None, None],
        np.zeros(count, bool),
    )
    information = np.concatenate((information, np.broadcast_to(_FIRST_INFORMATION, (count, 2, 2))))
    stereo = map(np.concatenate, zip(known_stereo, new_stereo, strict=True))
    keyframe = Keyframe(landmarks.ids[rows], new.points, pixels, information, *stereo)
    return landmarks.joined(new), Measurement(fit, keyframe, points[new_stereo.values > MAP_DISPARITY])


def _new_features(rig: RectifiedRig, settings: KeyframeSettings, view: View, taken: Array) -> tuple[Array, Disparities]:
    """The keypoints that have a disparity and keep clear of the `taken` pixels."""
    free = view.keypoints.take(np.flatnonzero(_clear_of(taken, view.keypoints.pixels, view.left.shape)))
    wanted = round((settings.feature_count - len(taken)) / _STEREO_YIELD)
    pixels = np.rint(free.pixels[spread(free.pixels, free.strengths, wanted, view.left.shape, taken)]).astype(float)
    stereo = match_stereo(view.left, view.right, pixels, max_disparity(rig, settings.min_depth))
    matched = np.isfinite(stereo.values)
    return pixels[matched], Disparities(stereo.values[matched], stereo.information[matched])


def _clear_of(taken: Array, pixels: Array, shape: tuple[int, ...]) -> Array:
    occupied = np.zeros(shape, np.uint8)
    occupied[tuple(np.rint(taken).astype(int).T[::-1])] = 1
    return cv2.dilate(occupied, np.ones((_SPACING, _SPACING)))[tuple(pixels.astype(int).T[::-1])] == 0
