"""What the map keeps of an image pair: corners with their depth and their BRIEF descriptor."""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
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
_STILL, _FLOWING = 1.5, 5.0  # px


class Features(NamedTuple):
    points: Array  # (n, 3) float32, m in the rectified left camera's frame
    descriptors: Array  # (n, 4) uint64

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
        assert frame.right is not None
        disparities = match_stereo(frame.left, frame.right, np.rint(pixels), max_disparity(rig)).values
    pixels, disparities = pixels[np.isfinite(disparities)], disparities[np.isfinite(disparities)]
    points = rig.triangulate(pixels, np.maximum(disparities, _LEAST_DISPARITY))
    image = frame.left if zoom == 1 else cv2.resize(frame.left, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    return Features(points.astype(np.float32), describe(smooth(image), (pixels + 0.5) * zoom - 0.5))


def without_carried(rig: RectifiedRig, now: Features, before: Features, T_before_now: Array) -> Features:
    """Leave out what kept its pixel while the world moved on. A deck in view would make all places look alike."""
    pixels = rig.project(now.points)
    same = match_descriptors(
        now.descriptors, before.descriptors, guide=Guide(pixels, _STILL, rig.project(before.points))
    )
    rows = same.reference[same.distances <= SAME_FEATURE]
    flow = np.hypot(*(rig.project(transform(T_before_now, now.points[rows])) - pixels[rows]).T)
    return now.take(np.delete(np.arange(len(pixels)), rows[flow > _FLOWING]))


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
