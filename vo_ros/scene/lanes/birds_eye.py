"""The ground from above."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig

REACH, HALF_WIDTH = 32.0, 12.0  # m
CELL_AHEAD, CELL_ACROSS = 0.125, 0.048  # m; a camera resolves the ground better across than ahead
SIZE = (round(2 * HALF_WIDTH / CELL_ACROSS), round(REACH / CELL_AHEAD))  # columns and rows

# Takes a cell's column and row to x and y in the ground frame.
H_GROUND_CELL = np.array([[0.0, -CELL_AHEAD, REACH], [-CELL_ACROSS, 0.0, HALF_WIDTH], [0.0, 0.0, 1.0]])


def image_from_ground(rig: RectifiedRig, sight: Sight) -> Array:
    """The 3x3 homography that takes x and y in the ground frame to a pixel. Its third output is the depth."""
    return rig.matrix @ sight.T_camera_ground[:3, [0, 1, 3]]


def mapped(homography: Array, points: Array) -> Array:
    """(..., 2) points under a homography; NaN where they fall behind the camera or above the horizon."""
    lifted = points @ homography[:, :2].T + homography[:, 2]
    return lifted[..., :2] / np.where(lifted[..., 2:] > 0, lifted[..., 2:], np.nan)


def birds_eye_view(rig: RectifiedRig, sight: Sight, image: Array) -> Array:
    """`image`, which has the frame's size, with the way ahead pointing up. Cells out of view are 0."""
    homography = image_from_ground(rig, sight) @ H_GROUND_CELL
    view = cv2.warpPerspective(image, homography, SIZE, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
    columns, rows = np.arange(SIZE[0]), np.arange(SIZE[1])[:, None]
    view[homography[2, 0] * columns <= -homography[2, 1] * rows - homography[2, 2]] = 0  # behind the camera
    return view
