"""The debug picture: the frame's matches above, and the keyframe's score table below."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.patches import PATCH_RADIUS
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.colours import MOVING, USED
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.keyframe import EdgeKeyframe
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.masks import Mask

_FAR, _NEAR = np.array([255, 60, 0]), np.array([255, 255, 0])  # BGR
_FOUND = 4.0  # px from a landmark's expected place to a feature that agrees
_NEIGHBOURS, _MOST = 9, 0.75  # a patch moves if so many of those around it are missed too
_SHOWN_POINTS, _MOST_LANDMARKS = 400, 1000


def draw_alignment(cloud: EdgeCloud, agreeing: Array, moving: Array, keyframe: EdgeKeyframe, pose: Array) -> Array:
    """Edges from blue (far) to cyan (near), with a ring on each feature that agrees with `pose` or is `moving`.

    On the table, blue dots are the frame's edges as seen from the keyframe: they should lie on the bright ridges.
    """
    image = cloud.image
    matches = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    table = cv2.cvtColor(cv2.resize(keyframe.table.scores.max(axis=0), image.shape[::-1]), cv2.COLOR_GRAY2BGR)
    if len(cloud):
        nearness = np.clip(cloud.near_depth / cloud.points[:, 2:], 0, 1)
        _dots(matches, cloud.edges.pixels, _FAR + nearness * (_NEAR - _FAR))
        points = transform(invert(keyframe.pose) @ pose, cloud.points[cloud.sample(_SHOWN_POINTS)])
        cells = keyframe.table.cells(points[points[:, 2] > 0])
        _dots(table, cells * image.shape[::-1] / (keyframe.table.width, keyframe.table.height), _FAR)
    for pixels, colour in ((moving, MOVING), (agreeing, USED)):
        for x, y in np.round(pixels).astype(int).tolist():
            cv2.circle(matches, (x, y), 4, colour)
    return np.vstack((matches, table))


def ruled_out(rig: RectifiedRig, mask: Mask, landmarks: Array, agreeing: Array, pose: Array) -> Array:
    """(m, 2) where `pose` expects landmarks that it does not explain. A lone miss is no mover."""
    points = transform(invert(pose), landmarks[:: len(landmarks) // _MOST_LANDMARKS + 1])
    pixels = rig.project(points[points[:, 2] > 0])
    pixels = pixels[inside(pixels, (rig.height, rig.width), 2 * PATCH_RADIUS) & mask.allows(pixels)]
    missed = _distances(pixels, agreeing).min(axis=1, initial=np.inf) > _FOUND
    neighbours = _distances(pixels[missed], pixels).argsort(axis=1)[:, :_NEIGHBOURS]
    return pixels[missed][missed[neighbours].sum(axis=1) >= _MOST * _NEIGHBOURS]


def _distances(pixels: Array, others: Array) -> Array:
    return np.abs((pixels @ (1, 1j))[:, None] - others @ (1, 1j))


def _dots(picture: Array, pixels: Array, colours: Array) -> None:
    shown = ((pixels >= 0) & (pixels < np.array(picture.shape[1::-1]) - 1)).all(axis=1)
    x, y = pixels[shown].astype(int).T
    for down, right in np.ndindex(2, 2):
        picture[y + down, x + right] = np.broadcast_to(colours, (len(pixels), 3))[shown]
