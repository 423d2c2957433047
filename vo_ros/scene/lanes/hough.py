"""Song's segment detector: strong gradients, and the straight lines among them, in both views.

It finds edges of any kind, so a marking gives a segment on each of its sides.
"""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.scene.lanes.birds_eye import H_GROUND_CELL, HALF_WIDTH, REACH, birds_eye_view, image_from_ground, mapped
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig

_APERTURE = 5
_THRESHOLD_ABOVE, _THRESHOLD_IMAGE = 120.0, 170.0
# The thesis gives those without a unit. On the raw response, 120 is a step of 2.5 grey levels, which any asphalt has.
_GAIN = 1 / 8
_VOTES_ABOVE, _VOTES_IMAGE = 12, 30  # pixels on a line, which is also its least length
_GAP = 2  # pixels


def hough_lines(rig: RectifiedRig, sight: Sight) -> Array:
    """(n, 2, 2) ends in the ground frame."""
    image, H_ground_image = sight.frame.left, np.linalg.inv(image_from_ground(rig, sight))
    # From above, the border of the camera's view would be the strongest edge of all.
    in_view = birds_eye_view(rig, sight, np.full_like(image, 255)) == 255
    in_view = cv2.erode(in_view.view(np.uint8), np.ones((_APERTURE, _APERTURE), np.uint8))
    above = _edges(birds_eye_view(rig, sight, image), _THRESHOLD_ABOVE) & in_view

    edges = _edges(image, _THRESHOLD_IMAGE)
    rows, columns = np.nonzero(edges)
    points = mapped(H_ground_image, np.column_stack((columns, rows)))
    edges[rows, columns] = (np.abs(points) < (REACH, HALF_WIDTH)).all(axis=1)  # NaN above the horizon is not
    return np.concatenate(
        (mapped(H_GROUND_CELL, _lines(above, _VOTES_ABOVE)), mapped(H_ground_image, _lines(edges, _VOTES_IMAGE)))
    )


def _edges(image: Array, threshold: float) -> Array:
    across, down = (cv2.Sobel(image, cv2.CV_32F, dx, 1 - dx, ksize=_APERTURE, scale=_GAIN) for dx in (1, 0))
    return (cv2.magnitude(across, down) > threshold).astype(np.uint8)


def _lines(edges: Array, votes: int) -> Array:
    found = cv2.HoughLinesP(edges, 1.0, np.radians(1.0), votes, minLineLength=votes, maxLineGap=_GAP)
    return np.empty((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
