"""Where new tracks begin."""

from collections.abc import Sequence

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.boxes import Box, inside_boxes
from vo_ros.frontend.detectors import peaks
from vo_ros.frontend.keypoints import inside, spread
from vo_ros.odometry.mono.patches import MARGIN, TrackingImage

_WINDOW = 5  # px
_LEAST_STRENGTH = 3.0  # four times the squared gradient, in grey levels, along a corner's weaker direction
_SPACING = 5  # px that a new corner keeps from a track


def find_corners(image: TrackingImage, count: int, taken: Array, boxes: Sequence[Box] = ()) -> Array:
    """Up to `count` (m, 2) corners after Shi and Tomasi, away from the `taken` pixels and from objects."""
    strength = cv2.cornerMinEigenVal(image.smooth, _WINDOW)
    # One corner may have several peaks close together.
    strength[strength < cv2.dilate(strength, np.ones((_WINDOW, _WINDOW), np.uint8))] = 0.0
    occupied: Array = np.zeros(strength.shape, np.uint8)
    occupied[taken[:, 1].astype(int), taken[:, 0].astype(int)] = 1
    occupied = cv2.dilate(occupied, np.ones((2 * _SPACING + 1,) * 2, np.uint8))
    found = peaks(strength, _LEAST_STRENGTH)
    x, y = found.pixels.astype(int).T
    free = inside(found.pixels, strength.shape, MARGIN) & (occupied[y, x] == 0) & ~inside_boxes(found.pixels, boxes)
    found = found.take(np.flatnonzero(free))
    return found.pixels[spread(found.pixels, found.strengths, count, strength.shape, taken)].astype(float)
