"""The debug picture: the frame's matches above, and the keyframe's score table below."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.keyframe import EdgeKeyframe

_GREEN, _RED = (0, 255, 0), (0, 0, 255)
_SHOWN_POINTS = 400


def draw_alignment(cloud: EdgeCloud, agreeing: Array, keyframe: EdgeKeyframe, pose: Array) -> Array:
    """Edges from blue (far) to red (near), with a green ring on each feature that agrees with `pose`.

    On the table, red dots are the frame's edges as seen from the keyframe: they should lie on the bright ridges.
    """
    image = cloud.image
    matches = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    table = cv2.cvtColor(cv2.resize(keyframe.table.scores.max(axis=0), image.shape[::-1]), cv2.COLOR_GRAY2BGR)
    if len(cloud):
        nearness = np.clip(200 * cloud.near_depth / cloud.points[:, 2:], 0, 255).astype(np.uint8)
        _dots(matches, cloud.edges.pixels, cv2.applyColorMap(nearness, cv2.COLORMAP_TURBO)[:, 0])
        points = transform(invert(keyframe.pose) @ pose, cloud.points[cloud.sample(_SHOWN_POINTS)])
        cells = keyframe.table.cells(points[points[:, 2] > 0])
        _dots(table, cells * image.shape[::-1] / (keyframe.table.width, keyframe.table.height), np.array(_RED))
    for x, y in np.round(agreeing).astype(int).tolist():
        cv2.circle(matches, (x, y), 4, _GREEN)
    return np.vstack((matches, table))


def _dots(picture: Array, pixels: Array, colours: Array) -> None:
    inside = ((pixels >= 0) & (pixels < np.array(picture.shape[1::-1]) - 1)).all(axis=1)
    x, y = pixels[inside].astype(int).T
    for down, right in np.ndindex(2, 2):
        picture[y + down, x + right] = np.broadcast_to(colours, (len(pixels), 3))[inside]
