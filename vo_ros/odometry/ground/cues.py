"""The three cues. Each turns what it sees into readings, with the symptoms that predict their errors."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.odometry.ground.dense import DenseFit, StripAlignment
from vo_ros.odometry.ground.road_matches import match_road
from vo_ros.odometry.ground.sad import fit_by_sad
from vo_ros.odometry.ground.strip import Strip, visible_strip
from vo_ros.odometry.ground.variances import Reading
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.masks import NO_MASK, Mask

# The mean height in metres of each class of object, and its relative spread.
OBJECT_HEIGHTS = {
    "car": (1.5, 0.09),
    "van": (2.1, 0.15),
    "truck": (3.2, 0.15),
    "bus": (3.2, 0.1),
    "tram": (3.5, 0.15),
    "person": (1.7, 0.07),
    "pedestrian": (1.7, 0.07),
    "person_sitting": (1.3, 0.12),
    "cyclist": (1.7, 0.07),
    "bicycle": (1.05, 0.15),
    "motorcycle": (1.2, 0.15),
}

_GOOD_AGREEMENT = 0.5  # with less, every height is tried
_LEAST_AGREEMENT = 0.3  # unrelated images reach about 0.15
_STEEPEST = math.radians(12.0)  # between the ground ahead and the line of travel; more is an obstacle
_POINTS_REACH = 1.5  # times the strip's far end
# Of the height; points that differ by this much still vote for each other. The thesis has 0.1 m in 1.7 m.
_POINTS_SPREAD = {"points_height": 0.03, "sift_height": 0.06}
_LEAST_SUPPORT = 3.5  # votes
_LEAST_DEPTH = 0.3  # camera heights, as a standard deviation
_CUT_OFF = 2.0  # px from the image's edge, within which a box may not hold all of its object
_LEAST_BOX = 10.0  # px high


class Pair(NamedTuple):
    """Two images far enough apart to measure the ground."""

    earlier: Array
    image: Array
    T_earlier_current: Array
    mask: Mask = NO_MASK

    @property
    def travel(self) -> Array:
        """(3,) in the current camera's frame."""
        return self.T_earlier_current[:3, :3].T @ self.T_earlier_current[:3, 3]

    @property
    def heading(self) -> Array:
        return self.travel / np.linalg.norm(self.travel)


def bend(plane: GroundPlane, heading: Array, strip: Strip) -> float:
    """The log of the ratio of the strip's plane's distance to the camera's true height.

    The line of travel is the ground's tangent under the camera, and the plane is its tangent at the
    strip. Where the slope changes evenly, the two cross halfway between.
    """
    return float((plane.normal @ heading) * (plane.axes[2] @ heading)) * strip.middle / 2


def dense_cue(
    rig: RectifiedRig, pair: Pair, expected: GroundPlane, height_is_known: bool, by_sad: bool = False
) -> list[Reading]:
    """The plane that aligns the strip in both images, by local correlation or else `by_sad`."""
    cue, refine = ("sad", fit_by_sad) if by_sad else ("dense", StripAlignment.refine)
    strip = visible_strip(rig, expected, pair.mask)
    fit = None if strip is None else _fit_strip(rig, pair, expected, strip, height_is_known, refine)
    if strip is None or fit is None or fit.agreement < _LEAST_AGREEMENT:
        return []
    plane, (right, _, ahead) = fit.plane, expected.axes
    if abs(plane.normal @ pair.heading) > _STEEPEST or plane.normal @ expected.normal < math.cos(2 * _STEEPEST):
        return []
    rise, mismatch = bend(plane, pair.heading, strip), (1 / fit.agreement - 1) ** 2

    def looseness(direction: Array) -> float:
        return float(direction @ fit.covariance @ direction) * plane.height**2

    height_fit = looseness(plane.normal if by_sad else plane.normal + ahead * strip.middle / 2)
    return [
        Reading(f"{cue}_roll", plane.normal @ right, (1.0, looseness(right), mismatch), right),
        Reading(f"{cue}_pitch", plane.normal @ ahead, (1.0, looseness(ahead), mismatch, rise**2), ahead),
        Reading(f"{cue}_height", math.log(plane.height) - rise, (1.0, height_fit, mismatch, rise**2)),
    ]


def _fit_strip(
    rig: RectifiedRig,
    pair: Pair,
    expected: GroundPlane,
    strip: Strip,
    height_is_known: bool,
    refine: Callable[[StripAlignment, GroundPlane], DenseFit],
) -> DenseFit | None:
    near, far, T_far_near, R_near_current = pair.image, pair.earlier, pair.T_earlier_current, np.eye(3)
    if pair.heading @ expected.axes[2] < 0:
        near, far, T_far_near, R_near_current = far, near, invert(T_far_near), T_far_near[:3, :3]
    start = GroundPlane(R_near_current @ expected.normal, expected.height)
    alignment = StripAlignment(rig, near, far, T_far_near, rig.project(strip.corners(start)), pair.mask)
    if not alignment.is_in_view:
        return None
    fits = [refine(alignment, start)] if height_is_known else []
    if not fits or fits[0].agreement < _GOOD_AGREEMENT:
        fits.append(refine(alignment, alignment.sweep(start.normal)))
    plane, covariance, agreement = max(fits, key=lambda fit: fit.agreement)
    plane = GroundPlane(plane.normal @ R_near_current, plane.height)
    return DenseFit(plane, R_near_current.T @ covariance @ R_near_current, agreement)


def sift_cue(rig: RectifiedRig, pair: Pair, plane: GroundPlane) -> list[Reading]:
    """The points cue on matches of its own, which are made on the road alone."""
    strip = visible_strip(rig, plane, pair.mask)
    if strip is None:
        return []
    outline = rig.project(Strip(strip.near, _POINTS_REACH * strip.far).corners(plane))
    points = match_road(rig, pair.earlier, pair.image, invert(pair.T_earlier_current), outline, pair.mask)
    return points_cue(rig, points, plane, pair.heading, pair.mask, "sift_height")


def points_cue(
    rig: RectifiedRig,
    points: Array,
    plane: GroundPlane,
    heading: Array,
    mask: Mask = NO_MASK,
    kind: str = "points_height",
) -> list[Reading]:
    """The height on which most of the (n, 3) `points` in front of the strip agree, given the normal."""
    strip = visible_strip(rig, plane, mask)
    if strip is None:
        return []
    # By direction alone, so that the choice of points does not depend on the height that is expected.
    right, down, ahead = plane.axes @ points.T
    chosen = (np.abs(right) < strip.half_width * down) & (ahead < _POINTS_REACH * strip.far * down)
    heights, distances = np.log(down[chosen]), ahead[chosen] / down[chosen]
    if not len(heights):
        return []
    votes = np.exp(-0.5 * np.square((heights[:, None] - heights) / _POINTS_SPREAD[kind]))
    voters = votes[votes.sum(axis=1).argmax()]
    support = float(voters.sum())
    # Points along a bumper agree on a height too, but they are all equally far.
    depth = math.sqrt(voters @ np.square(distances - voters @ distances / support) / support)
    if support < _LEAST_SUPPORT or depth < _LEAST_DEPTH:
        return []
    rise = bend(plane, heading, strip)
    symptoms = (1.0, 1 / support, (len(heights) / support - 1) ** 2, rise**2)
    return [Reading(kind, float(voters @ heights) / support - rise, symptoms)]


def object_cue(rig: RectifiedRig, boxes: Sequence[Box], normal: Array, camera_height: float) -> list[Reading]:
    """An object of a known height stands at a known distance, and the ground passes through its foot."""
    readings = []
    for box in boxes:
        whole = (
            box.top > _CUT_OFF and box.bottom < rig.height - 1 - _CUT_OFF and 0 < box.left + box.right < 2 * rig.width
        )
        if not (whole and box.bottom - box.top >= _LEAST_BOX and box.label.lower() in OBJECT_HEIGHTS):
            continue
        height, spread = OBJECT_HEIGHTS[box.label.lower()]
        middle = (box.left + box.right) / 2
        top, foot = rig.rays(np.array([[middle, box.top], [middle, box.bottom]]))
        # The top of the object, depth * foot - height * normal, lies in the box's upper row.
        depth = height * (normal[1] - top[1] * normal[2]) / (foot[1] - top[1])
        if depth > camera_height:
            length = float(np.linalg.norm(foot))
            descent = camera_height / (depth * length)
            doubt = 1.0 - box.score if 0.0 <= box.score <= 1.0 else 0.0
            readings.append(Reading("object_pitch", descent, (1.0, (spread * descent) ** 2, doubt), foot / length))
    return readings


def warm_up(rig: RectifiedRig) -> None:
    """Load or compile the dense cue's kernels."""
    blank, step = np.zeros((rig.height, rig.width), np.uint8), make_pose(None, np.array([0.0, 0.0, 0.2]))
    dense_cue(rig, Pair(blank, blank, step), GroundPlane.pitched(0.0, 1.0), height_is_known=True)
