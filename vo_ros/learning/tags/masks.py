"""The parts of an image that tags cover, where no feature may count: the site will not keep its tags."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.patches import PATCH_RADIUS
from vo_ros.geometry.poses import invert, transform
from vo_ros.learning.tags.detection import Tags
from vo_ros.learning.tags.survey import Survey
from vo_ros.sensors.cameras import RectifiedRig

_SHEET = 1.6  # times the black square: its white margin, or the corner squares of a Kalibr board
_NEAREST = 0.05  # m; a corner that is nearer, or behind, is drawn as if it were here


def tag_outlines(rig: RectifiedRig, frame: int, seen: Tags, survey: Survey | None) -> Array:
    """(n, 4, 2) int32 outlines of the sheets in the left image: those `seen`, and those too far or cut off to read."""
    outlines = [_sheet(corners) for corners in seen.values()]
    if survey is not None and frame in survey.poses:
        T_camera_world = invert(survey.poses[frame])
        for number in sorted(survey.tags.keys() - seen.keys()):
            corners = transform(T_camera_world, _sheet(survey.tags[number]))
            if corners[:, 2].max() > _NEAREST:
                corners[:, 2] = np.maximum(corners[:, 2], _NEAREST)
                pixels = rig.project(corners)
                if (pixels.max(axis=0) > 0).all() and (pixels.min(axis=0) < (rig.width, rig.height)).all():
                    outlines.append(pixels)
    return np.rint(outlines).astype(np.int32).reshape(-1, 4, 2)


def tag_mask(shape: tuple[int, ...], outlines: Array) -> Array:
    """A uint8 image that is 1 wherever a feature's patch could touch one of the `outlines`."""
    mask = np.zeros(shape, np.uint8)
    for outline in outlines:  # one by one, since OpenCV leaves out where two polygons overlap
        cv2.fillConvexPoly(mask, outline, (1,))
    cv2.polylines(mask, list(outlines), True, (1,), 2 * PATCH_RADIUS)
    return mask


def _sheet(corners: Array) -> Array:
    middle = corners.mean(axis=0)
    return middle + _SHEET * (corners - middle)
