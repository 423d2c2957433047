"""What the map keeps of a frame: corners with their depth and their BRIEF descriptor."""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.frontend.brief import describe, smooth
from vo_ros.frontend.depth_range import max_disparity
from vo_ros.frontend.depth_samples import sample_disparities
from vo_ros.frontend.detectors import peaks
from vo_ros.frontend.keypoints import inside, spread
from vo_ros.frontend.matching import Guide, match_descriptors
from vo_ros.frontend.patches import PATCH_RADIUS, match_stereo
from vo_ros.geometry.poses import transform
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import Mask

FEATURE_COUNT = 300
SAME_FEATURE = 64  # bits, by which two views of one corner may differ

_HALVED_FROM = 150_000  # pixels; in a larger image, corners are sought at half the size
_LEAST_RESPONSE = 4e-5  # of cornerMinEigenVal: a corner of about four grey levels
_ABOVE_NOISE = 6.0  # times the response that a quarter of the image stays below
_LEAST_DISPARITY = 0.5  # px; what is farther is put there
_STILL = 1.5  # px
_STATIC_ANGLE, _MOVER_ANGLE = 0.012, 0.2  # rad from where a feature is expected, and from where it is
_STATIC_DISPARITY, _STATIC_SHARE = 0.5, 0.02  # px, and of the disparity
_MOVER_MARGIN = 25  # bits by which a feature must match better as a mover


class Features(NamedTuple):
    points: Array  # (n, 3) float32, m in the rectified left camera's frame
    descriptors: Array  # (n, 4) uint64
    is_static: Array | None = None  # (n,) found in the view before, where the odometry puts it; not kept in the map

    def take(self, rows: Array | slice) -> "Features":
        return Features(self.points[rows], self.descriptors[rows])


NO_FEATURES = Features(np.empty((0, 3), np.float32), np.empty((0, 4), np.uint64))


def find_features(rig: RectifiedRig, frame: Frame, mask: Mask, zoom: float = 1.0) -> Features:
    """Descriptors are taken from the image enlarged by `zoom`, so that they match those of another lens."""
    pixels, strengths = _corners(frame.left)
    rows = np.flatnonzero(inside(pixels, frame.left.shape, PATCH_RADIUS + 1) & mask.allows(pixels))
    pixels = pixels[rows[spread(pixels[rows], strengths[rows], FEATURE_COUNT, frame.left.shape)]]
    if frame.depth is not None:
        disparities = sample_disparities(rig, frame.depth, pixels).values
    else:
        disparities = _disparities(rig, frame, np.rint(pixels))
    pixels, disparities = pixels[np.isfinite(disparities)], disparities[np.isfinite(disparities)]
    points = rig.triangulate(pixels, np.maximum(disparities, _LEAST_DISPARITY))
    image = frame.left if zoom == 1 else cv2.resize(frame.left, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    return Features(points.astype(np.float32), describe(smooth(image), (pixels + 0.5) * zoom - 0.5))


def without_movers(rig: RectifiedRig, now: Features, before: Features, T_before_now: Array, is_blind: bool) -> Features:
    """Leave out what the view before shows, but not where the odometry puts it.

    A deck, a projector's dots or a trolley ahead would make all places look alike. After a blind step the odometry
    may be wrong, so then only what has kept its pixel is left out.
    """
    earlier, expected = rig.project(before.points), transform(T_before_now, now.points)

    def nearest(pixels: Array, radius: float) -> tuple[Array, Array]:
        """For each feature, the bits to its match in the view before, and that match's depth."""
        found = match_descriptors(now.descriptors, before.descriptors, guide=Guide(pixels, radius, earlier))
        bits, depths = np.full(len(pixels), SAME_FEATURE + 1), np.full(len(pixels), np.nan)
        bits[found.reference] = np.minimum(found.distances, SAME_FEATURE + 1)
        depths[found.reference] = before.points[found.query, 2]
        return bits, depths

    if_static, depths = nearest(rig.project(expected), _STATIC_ANGLE * rig.focal)
    if_moving, _ = nearest(rig.project(now.points), _STILL if is_blind else _MOVER_ANGLE * rig.focal)
    # What comes straight toward the camera keeps to its expected pixel, but not to its disparity.
    seen, foreseen = rig.focal * rig.baseline / np.array([depths, expected[:, 2]])
    is_static = (if_static <= SAME_FEATURE) & (np.abs(seen - foreseen) < _STATIC_DISPARITY + _STATIC_SHARE * seen)
    kept = np.flatnonzero(if_moving > if_static - _MOVER_MARGIN)
    return now.take(kept)._replace(is_static=is_static[kept])


def _disparities(rig: RectifiedRig, frame: Frame, pixels: Array) -> Array:
    """(n,) px, or NaN."""
    if frame.depth is not None:
        return sample_disparities(rig, frame.depth, pixels).values
    if frame.right is None:
        raise InputError("the frame has neither a right image nor a depth image; give what the odometry was given")
    return match_stereo(frame.left, frame.right, pixels, max_disparity(rig)).values


def _corners(image: Array) -> tuple[Array, Array]:
    """Shi and Tomasi's corners as (n, 2) pixels with their fractions, and their (n,) strengths."""
    scale = 2 if image.size > _HALVED_FROM else 1
    response = cv2.cornerMinEigenVal(cv2.pyrDown(image) if scale == 2 else cv2.GaussianBlur(image, (3, 3), 0), 3)
    response = cv2.GaussianBlur(response, (3, 3), 0)
    found = peaks(response, max(_LEAST_RESPONSE, _ABOVE_NOISE * float(np.quantile(response[::8, ::8], 0.25))))
    found = found.take(np.flatnonzero(inside(found.pixels, response.shape, 1)))
    u, v = found.pixels.astype(np.int64).T
    before, after = (
        np.array([response[v, u - 1], response[v - 1, u]]),
        np.array([response[v, u + 1], response[v + 1, u]]),
    )
    vertex = (after - before) / np.maximum(2 * (2 * found.strengths - before - after), np.finfo(np.float32).tiny)
    return scale * (found.pixels + vertex.T).astype(float), found.strengths
