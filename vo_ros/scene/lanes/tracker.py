"""The stage `lanes`: frames with their pose and ground in, lane markings out."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import inside
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import invert, make_pose, transform
from vo_ros.scene.lanes.birds_eye import image_from_ground, mapped
from vo_ros.scene.lanes.matching import match_segments
from vo_ros.scene.lanes.paint import looks_painted
from vo_ros.scene.lanes.parabola import Parabola
from vo_ros.scene.lanes.relief import find_relief, lifted
from vo_ros.scene.lanes.segments import Segments, find_segments
from vo_ros.scene.settings import ROAD_MARKING_WIDTH, LaneSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box, inside_boxes
from vo_ros.sensors.cameras import RectifiedRig

_TRACKED_FRAMES = 3  # in which a segment must be found before it starts a lane
_KEYFRAME_EVERY = 2  # frames
_LEAST_NEW = 2.0  # m of segments that start a lane
_LEAST_SHOWN = 4.0  # m of paint
_STEADY = 0.4  # paint stays where it is; highlights on cars and gaps between shadows come and go
_PROVEN = 0.65  # a lane as steady as this also takes segments that are seen for the first time
_FARTHEST_NEW = 20.0  # m; beyond it, a few pixels of anything make a long segment
_UPRIGHT = np.radians(5.0)  # of bearing; laid on the ground, what stands upright points at the camera
_UNDERFOOT = (9.0, 0.9)  # m ahead and to the side; so does a marking that starts in here
_SAME_LANE = 0.4  # m
_POINTS = 25


@dataclass(frozen=True, eq=False)
class Lane:
    """A marking in the rectified camera's frame: `coefficients @ (1, s, s**2)`, for s from 0 to `length` metres."""

    number: int
    coefficients: Array  # 3x3
    length: float
    is_dashed: bool

    @property
    def points(self) -> Array:
        """(n, 3), evenly along it."""
        return np.vander(np.linspace(0.0, self.length, _POINTS), 3, increasing=True) @ self.coefficients.T


class LaneTracker:
    def __init__(self, rig: RectifiedRig, settings: LaneSettings) -> None:
        self._rig, self._settings = rig, settings
        self._scale = ROAD_MARKING_WIDTH / settings.marking_width  # makes a floor with tape look like a road
        self.sight: Sight | None = None  # the last one, at that scale
        self.segments = Segments(np.empty((0, 2, 2)))  # in its ground frame
        self._ages = np.empty(0, int)
        self._paint = np.empty((0, 2))  # of each segment, the metres that look like paint, and those looked at
        self._parabolas: list[Parabola] = []
        self._frames = self._next_number = 0

    def track(self, sight: Sight, boxes: Sequence[Box] = ()) -> list[Lane]:
        """The lanes at this frame. Nothing inside `boxes` is taken for one."""
        before, earlier = self.sight, self.segments
        self.sight = sight = self._scaled(sight)
        self.segments = find_segments(self._rig, sight, boxes, self._settings.lane_detector)
        if before is None or before.is_tracked != sight.is_tracked:
            # The pose jumps when the odometry finds its scale, and drifts while it is lost.
            self._parabolas, self._ages = [], np.ones(len(self.segments.ends), int)
            return []
        self._ages = 1 + np.append(self._ages, 0)[match_segments(self._rig, before, earlier, sight, self.segments)]
        self._weigh_segments(sight)
        is_free = self._follow(invert(sight.T_world_ground) @ before.T_world_ground, sight, boxes)
        self._frames += 1
        if self._frames % _KEYFRAME_EVERY == 0 or not self._parabolas:
            self._add(is_free)
        self._drop_doubles()
        shown = [each for each in self._parabolas if each.painted >= _LEAST_SHOWN and each.steadiness >= _STEADY]
        return self._described([each for each in shown if each.is_paint or not self._settings.paint_check], sight)

    def _scaled(self, sight: Sight) -> Sight:
        pose = make_pose(sight.pose[:3, :3], self._scale * sight.pose[:3, 3])
        ground = GroundPlane(sight.ground.normal, self._scale * sight.ground.height)
        return dataclasses.replace(sight, pose=pose, ground=ground)

    def _weigh_segments(self, sight: Sight) -> None:
        is_near = (self.segments.middles[:, 0] < _FARTHEST_NEW) & self._settings.paint_check
        near, self._paint = Segments(self.segments.ends[is_near]), np.zeros((len(is_near), 2))
        self._paint[is_near] = np.column_stack((near.lengths * looks_painted(self._rig, sight, near), near.lengths))

    def _follow(self, T_new_old: Array, sight: Sight, boxes: Sequence[Box]) -> Array:
        """Give each lane the segments that fit it, and trim it. Returns which of them fit none."""
        is_free, homography = np.ones(len(self._ages), bool), image_from_ground(self._rig, sight)
        kept: list[Parabola] = []
        for parabola in sorted(self._parabolas, key=lambda each: -each.painted):
            parabola.move(T_new_old, kept)
            self._grow(parabola, is_free)
            pixels = mapped(homography, parabola.controls[:, :2])
            if parabola.trim(inside(pixels, sight.frame.left.shape) & ~inside_boxes(pixels, boxes)):
                kept.append(parabola)
        self._parabolas = kept
        return is_free

    def _grow(self, parabola: Parabola, is_free: Array) -> None:
        """Each round of segments shows better where the lane goes on."""
        is_eligible = (self._ages > 1) | (parabola.steadiness > _PROVEN)
        was_free = is_free.copy()
        while (fitting := is_free & is_eligible & (parabola.misfits(self.segments) < 1)).any():
            parabola.support(Segments(self.segments.ends[fitting]))
            is_free &= ~fitting
        parabola.weigh_paint(*self._paint[was_free & ~is_free].sum(axis=0))

    def _add(self, is_free: Array) -> None:
        """Start lanes on tracked segments, the longest first. Each takes those that continue it."""
        is_sound = (self._ages >= _TRACKED_FRAMES) & (np.linalg.norm(self.segments.middles, axis=1) < _FARTHEST_NEW)
        for index in np.flatnonzero(is_sound):
            if is_free[index]:
                parabola, left = Parabola(self._next_number, Segments(self.segments.ends[[index]])), is_free.copy()
                self._grow(parabola, left)
                is_long = self.segments.lengths[is_free & ~left & is_sound].sum() >= _LEAST_NEW
                if is_long and not _may_be_upright(parabola):
                    self._parabolas.append(parabola)
                    self._next_number, is_free = self._next_number + 1, left

    def _drop_doubles(self) -> None:
        """Of two lanes that run together, the one with more paint stays."""
        kept: list[Parabola] = []
        for parabola in sorted(self._parabolas, key=lambda each: -each.painted):
            if not any(_runs_along(parabola, other) for other in kept):
                kept.append(parabola)
        self._parabolas = sorted(kept, key=lambda each: each.number)

    def _described(self, parabolas: Sequence[Parabola], sight: Sight) -> list[Lane]:
        curves = [each.curve(_POINTS) for each in parabolas]
        relief, lanes = find_relief(curves, sight.ground.height), []
        for parabola, curve in zip(parabolas, curves, strict=True):
            points = transform(sight.T_camera_ground, lifted(curve, sight.ground.height, relief)) / self._scale
            places = np.append(0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
            coefficients = np.polynomial.polynomial.polyfit(places, points, 2).T
            lanes.append(Lane(parabola.number, coefficients, float(places[-1]), parabola.is_dashed))
        return lanes


def _may_be_upright(parabola: Parabola) -> bool:
    points = parabola.controls[:, :2]
    is_underfoot = (np.abs(points) < _UNDERFOOT).all(axis=1).any()
    return bool(np.ptp(np.arctan2(points[:, 1], points[:, 0])) < _UPRIGHT and not is_underfoot)


def _runs_along(parabola: Parabola, other: Parabola) -> bool:
    points = parabola.controls[:, :2]
    places = points @ other.axis
    beside = (np.abs(other.offsets(points)) < _SAME_LANE) & (other.span[0] <= places) & (places <= other.span[1])
    return bool(beside.mean() > 0.5)
