"""How the camera turned from frame to frame, from the images alone."""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.analysis.check.stereo import LEAST_MATCHES, on_row
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.frontend.depth_samples import sample_disparities
from vo_ros.geometry.poses import invert, make_pose, rotation_angle, rotation_exp
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.matches import corners, follow, levelled, match_anywhere

SHORTEST_STEP = to_stamp(0.09)  # over less, a turn drowns in the noise of vision
LONGEST_STEP = to_stamp(0.5)
_LEAST_DISPARITY = 0.2  # px; farther points are put at this one
_INLIER = 1.0  # px
_STILL = 0.3  # px of flow


class Tracks(NamedTuple):
    """Points in the rectified left images of a step."""

    pixels: Array  # (n, 2) at its start
    disparities: Array  # (n,)
    followed: Array  # (n, 2) at its end


class Step(NamedTuple):
    start: int  # ns
    end: int
    T_start_end: Array  # of the left camera; its translation is zero where one camera gives no scale
    tracks: Tracks | None = None


class StepFinder:
    """Follows corners by optical flow, and solves for the motion with their depths where stereo gives them."""

    def __init__(self, rig: RectifiedRig, longest: int = LONGEST_STEP) -> None:
        self._rig, self._longest = rig, longest
        self._last: tuple[int, Array, Array, Array | None] | None = None  # stamp, image, pixels and disparities

    def add(self, rectified: Frame) -> Step | None:
        last, image = self._last, levelled(rectified.left)
        self._last = (rectified.stamp, image, *self._landmarks(image, rectified))
        if last is None or rectified.stamp - last[0] > self._longest:
            return None
        start, earlier, pixels, disparities = last
        followed, is_found = follow(earlier, image, pixels)
        if is_found.sum() < LEAST_MATCHES:
            return None
        tracks = None if disparities is None else Tracks(pixels[is_found], disparities[is_found], followed[is_found])
        if tracks is None:
            T_end_start = self._from_pixels(pixels[is_found], followed[is_found])
        else:
            T_end_start = self._from_points(self._rig.triangulate(tracks.pixels, tracks.disparities), tracks.followed)
        if T_end_start is None:
            return None
        T_rect_left = make_pose(self._rig.R_rect_left)
        return Step(start, rectified.stamp, invert(T_end_start @ T_rect_left) @ T_rect_left, tracks)

    def _landmarks(self, left: Array, frame: Frame) -> tuple[Array, Array | None]:
        if frame.right is not None:
            matches = match_anywhere(left, levelled(frame.right))
            matches = matches.where(on_row(matches))
            if len(matches.first) >= 2 * LEAST_MATCHES:
                return matches.first, np.maximum(matches.shifts[:, 0], _LEAST_DISPARITY)
        pixels = corners(left)
        if frame.depth is not None:
            disparities, weights = sample_disparities(self._rig, frame.depth, pixels)
            if np.count_nonzero(weights) >= 2 * LEAST_MATCHES:
                return pixels[weights > 0], disparities[weights > 0]
        return pixels, None

    def _from_points(self, points: Array, pixels: Array) -> Array | None:
        points, pixels, lens = points.astype(float), pixels.astype(float), (self._rig.matrix, np.zeros(5))
        is_solved, turn, shift, inliers = cv2.solvePnPRansac(
            points, pixels, *lens, reprojectionError=_INLIER, flags=cv2.SOLVEPNP_AP3P
        )
        if not is_solved or inliers is None or len(inliers) < LEAST_MATCHES:
            return None
        kept = inliers.ravel().astype(int)
        turn, shift = cv2.solvePnPRefineLM(points[kept], pixels[kept], *lens, turn, shift)
        return make_pose(rotation_exp(turn.ravel()), shift.ravel())

    def _from_pixels(self, before: Array, after: Array) -> Array | None:
        if np.median(np.abs(after - before).max(axis=1)) < _STILL:
            return make_pose()
        essential, inliers = cv2.findEssentialMat(before, after, self._rig.matrix, cv2.USAC_ACCURATE, 0.999, _INLIER)
        if essential is None or essential.shape != (3, 3) or inliers.sum() < LEAST_MATCHES:
            return None
        # The other solution is half a turn away.
        return make_pose(min(cv2.decomposeEssentialMat(essential)[:2], key=rotation_angle))
