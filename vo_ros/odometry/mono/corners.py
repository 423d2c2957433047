"""Where new tracks begin."""

from collections.abc import Sequence

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.detectors import peaks
from vo_ros.frontend.keypoints import inside, spread
from vo_ros.frontend.patches import PATCH_RADIUS
from vo_ros.odometry.mono.matching import TrackingImage
from vo_ros.sensors.boxes import Box, inside_boxes

_WINDOW = 3  # px of the halved image, in which corners have the size of a patch
_LEAST_STRENGTH = 4.0  # four times the squared gradient, in grey levels, along a corner's weaker direction
_SPACING = 2  # px of the halved image that a new corner keeps from a track


def find_corners(image: TrackingImage, count: int, taken: Array, boxes: Sequence[Box] = ()) -> Array:
    """Up to `count` (m, 2) corners after Shi and Tomasi, away from the `taken` pixels, objects and the mask."""
    strength = cv2.cornerMinEigenVal(cv2.pyrDown(image.grey).astype(np.float32), _WINDOW)
    occupied = np.zeros(strength.shape, np.uint8)
    occupied[taken[:, 1].astype(int) // 2, taken[:, 0].astype(int) // 2] = 1
    near_tracks = cv2.dilate(occupied, np.ones((2 * _SPACING + 1,) * 2, np.uint8))
    found = peaks(strength, _LEAST_STRENGTH)
    x, y = found.pixels.astype(int).T
    pixels = 2.0 * found.pixels.astype(float)
    free = inside(pixels, image.grey.shape, PATCH_RADIUS) & (near_tracks[y, x] == 0) & ~inside_boxes(pixels, boxes)
    free &= image.mask.allows(pixels)
    return pixels[free][spread(pixels[free], found.strengths[free], count, image.grey.shape, taken)]
