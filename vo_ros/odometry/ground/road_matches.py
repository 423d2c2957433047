"""Points on the road from SIFT descriptors, matched between two images, as in Song's thesis."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.detectors import Sift
from vo_ros.frontend.keypoints import Keypoints
from vo_ros.geometry.triangulation import triangulate_midpoint
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.masks import Mask

_CONTRAST = 2.5  # grey levels; an eighth of what is usual, because asphalt is faint
_RATIO = 0.8  # of a match's distance to its runner-up's
_MISS = 1.0  # px between a point and its pixel; both views miss alike


def match_road(
    rig: RectifiedRig, earlier: Array, image: Array, T_current_earlier: Array, outline: Array, mask: Mask
) -> Array:
    """(n, 3) points in the current camera's frame, from the box around the (k, 2) `outline` in both images."""
    before, now = (_keypoints(each, outline, mask) for each in (earlier, image))
    if before.descriptors is None or now.descriptors is None or min(len(before.pixels), len(now.pixels)) < 2:
        return np.empty((0, 3))
    nearest = cv2.BFMatcher(cv2.NORM_L2).knnMatch(now.descriptors, before.descriptors, k=2)
    matches = [(best.queryIdx, best.trainIdx) for best, second in nearest if best.distance < _RATIO * second.distance]
    rows, earlier_rows = np.array(matches, int).reshape(-1, 2).T
    # SIFT gives a blob once for each of its orientations, but it has one vote.
    pixels, firsts = np.unique(now.pixels[rows], axis=0, return_index=True)
    earlier_rays = rig.rays(before.pixels[earlier_rows[firsts]]) @ T_current_earlier[:3, :3].T
    points = triangulate_midpoint(np.zeros(3), rig.rays(pixels), T_current_earlier[:3, 3], earlier_rays)
    return points[np.linalg.norm(rig.project(points) - pixels, axis=1) < _MISS]


def _keypoints(image: Array, outline: Array, mask: Mask) -> Keypoints:
    (left, top), (right, bottom) = np.clip((outline.min(axis=0), outline.max(axis=0)), 0, image.shape[::-1]).astype(int)
    if left == right or top == bottom:
        return Keypoints(np.empty((0, 2)), np.empty(0))
    found = Sift().detect(image[top:bottom, left:right], _CONTRAST)
    found = found._replace(pixels=found.pixels + np.array((left, top), float))
    return found.take(np.flatnonzero(mask.allows(found.pixels)))
