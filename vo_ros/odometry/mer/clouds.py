"""A stereo pair's features as uncertain points, and the matches between two such clouds."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import Keypoints
from vo_ros.frontend.patches import Disparities, align_patches, cut_patches, match_stereo, refine_disparities
from vo_ros.geometry.triangulation import triangulate_midpoint
from vo_ros.odometry.mer.sad import least_sad
from vo_ros.sensors.cameras import RectifiedRig

_WINDOW_RADIUS = 6  # px; of the window that SAD compares, and that stands in for a detector's descriptor
_ZOOM_DAMPING = 2.0  # px; keeps the noise of small disparities out of their ratio
_PIXEL_SIGMA = 0.3  # px
_ROUNDING_INFORMATION = 12.0  # 1/px^2, of a disparity in whole pixels
_LEAST_DISPARITY = 1.0  # px; the depth of a farther point errs too much to one side for a Gaussian


class Cloud(NamedTuple):
    pixels: Array  # (n, 2) in the left image
    disparities: Array  # (n,)
    points: Array  # (n, 3) in the left camera
    covariances: Array  # (n, 3, 3)

    def take(self, rows: Array) -> "Cloud":
        return Cloud(*(column[rows] for column in self))


class Features(NamedTuple):
    left: Array
    right: Array
    cloud: Cloud
    descriptors: Array  # (n, k) float32, or uint8 bits


def find_features(rig: RectifiedRig, left: Array, right: Array, keypoints: Keypoints, max_disparity: float) -> Features:
    """The keypoints that correlation finds in the right image too."""
    pixels = np.rint(keypoints.pixels).astype(float)
    stereo = match_stereo(left, right, pixels, max_disparity)
    cloud, rows = _triangulate(rig, pixels, stereo)
    own = keypoints.descriptors
    return Features(left, right, cloud, _normalised(_windows(left, cloud.pixels)) if own is None else own[rows])


def find_features_by_sad(
    rig: RectifiedRig, left: Array, right: Array, keypoints: Keypoints, max_disparity: float
) -> Features:
    """Each keypoint takes the whole pixel of its row with the least SAD, however good the next best is."""
    pixels = np.rint(keypoints.pixels).astype(float)
    places, _ = least_sad(left, pixels, right, (pixels - (int(max_disparity), 0), pixels), _WINDOW_RADIUS)
    stereo = Disparities(pixels[:, 0] - places[:, 0], np.full(len(pixels), _ROUNDING_INFORMATION))
    cloud, rows = _triangulate(rig, pixels, stereo)
    own = keypoints.descriptors
    return Features(left, right, cloud, _windows(left, cloud.pixels) if own is None else own[rows])


def match_clouds(before: Features, after: Features) -> tuple[Cloud, Cloud]:
    """The same points in both frames, row by row: features that are each other's nearest descriptor."""
    old_rows, new_rows = mutual_nearest(before.descriptors, after.descriptors)
    return before.cloud.take(old_rows), after.cloud.take(new_rows)


def match_clouds_finely(rig: RectifiedRig, before: Features, after: Features) -> tuple[Cloud, Cloud]:
    """The same, with the later points measured again to a fraction of a pixel."""
    old, new = match_clouds(before, after)
    # A detector does not hit the same spot twice, so the old window says where exactly the point is now.
    seen = align_patches(cut_patches(before.left, old.pixels), after.left, new.pixels, _warps(old, new))
    guesses = np.where(seen.found, new.disparities, np.nan)
    new, rows = _triangulate(rig, seen.pixels, refine_disparities(after.left, after.right, seen.pixels, guesses))
    return old.take(rows), new


def mutual_nearest(first: Array, second: Array) -> tuple[Array, Array]:
    """The rows of two sets of descriptors that are each other's nearest, by Euclidean or Hamming distance."""
    if first.dtype == np.uint8:
        first, second = (np.unpackbits(bits, axis=1).astype(np.float32) for bits in (first, second))
    # Minus half the squared distances, as one matrix product, which is much faster than OpenCV's matcher.
    closeness = first @ second.T
    closeness -= np.square(first).sum(axis=1)[:, None] / 2
    closeness -= np.square(second).sum(axis=1) / 2
    nearest = closeness.argmax(axis=1)
    rows = np.flatnonzero(closeness.argmax(axis=0)[nearest] == np.arange(len(first)))
    return rows, nearest[rows]


def _warps(old: Cloud, new: Cloud) -> Array:
    """(n, 2, 2) steps in the old image for steps in the new: the image's roll, and each point's change of size."""
    old_chords, new_chords = (cloud.pixels - np.roll(cloud.pixels, 1, axis=0) for cloud in (old, new))
    roll = np.median(np.angle((old_chords @ (1, 1j)) * (new_chords @ (1, -1j))))
    zooms = (old.disparities + _ZOOM_DAMPING) / (new.disparities + _ZOOM_DAMPING)
    return zooms[:, None, None] * np.array([[np.cos(roll), -np.sin(roll)], [np.sin(roll), np.cos(roll)]])


def _triangulate(rig: RectifiedRig, pixels: Array, stereo: Disparities) -> tuple[Cloud, Array]:
    """The cloud of those `pixels` that have a usable disparity, and their rows."""
    rows = np.flatnonzero(stereo.values >= _LEAST_DISPARITY)
    pixels, disparities = pixels[rows], stereo.values[rows]
    in_right = np.column_stack((pixels[:, 0] - disparities, pixels[:, 1]))
    points = triangulate_midpoint(np.zeros(3), rig.rays(pixels), np.array([rig.baseline, 0, 0]), rig.rays(in_right))
    covariances = rig.point_covariances(points, _PIXEL_SIGMA, stereo.information[rows] ** -0.5)
    return Cloud(pixels, disparities, points, covariances), rows


def _windows(image: Array, pixels: Array) -> Array:
    """The brightness around each pixel, as one row."""
    return cut_patches(image, pixels, _WINDOW_RADIUS).reshape(-1, (2 * _WINDOW_RADIUS + 1) ** 2).astype(np.float32)


def _normalised(windows: Array) -> Array:
    """Less their means and of length 1, so that exposure does not matter."""
    windows = windows - windows.mean(axis=1, keepdims=True)
    return windows / np.maximum(np.linalg.norm(windows, axis=1, keepdims=True), 1.0)
