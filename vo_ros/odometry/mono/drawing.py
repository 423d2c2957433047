"""The picture of what is being tracked."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.odometry.colours import MOVING, USED
from vo_ros.odometry.mono.local_map import LocalMap

_CANDIDATE = (0, 200, 255)  # BGR
_TRAIL = 4  # views


def draw_tracks(local_map: LocalMap) -> Array:
    """The last view, with the trails of stable points in green, candidates in amber and what moves in red."""
    picture = cv2.cvtColor(local_map.image.grey, cv2.COLOR_GRAY2BGR)
    for track in np.flatnonzero(local_map.live):
        pixels = local_map.pixels[-_TRAIL:, track]
        trail = np.rint(pixels[np.isfinite(pixels[:, 0])]).astype(np.int32)
        colour = USED if local_map.stable[track] else MOVING if local_map.moving[track] else _CANDIDATE
        cv2.polylines(picture, [trail], False, colour)
        cv2.circle(picture, trail[-1].tolist(), 2, colour, cv2.FILLED)
    return picture
