"""Monocular odometry in units of its own, which drift slowly. The ground plane turns them into metres."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.landmarks import NO_LANDMARKS
from vo_ros.backend.prediction import Prediction
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.estimate import Hints
from vo_ros.odometry.ground.unscaled import NO_POINTS
from vo_ros.odometry.mono.corners import find_corners
from vo_ros.odometry.mono.drawing import draw_tracks
from vo_ros.odometry.mono.epipolar import STABLE_PARALLAX, parallax
from vo_ros.odometry.mono.local_map import LocalMap
from vo_ros.odometry.mono.mapper import FEW_STABLE, Mapper
from vo_ros.odometry.mono.matching import Found, TrackingImage
from vo_ros.odometry.mono.pose import LEAST_POINTS, Located, count_unmoved, locate
from vo_ros.odometry.mono.recovery import propose_poses
from vo_ros.odometry.mono.restart import LEAST_TRACKS, START_PARALLAX, Restarted, Turned, from_two_views
from vo_ros.odometry.mono.settings import MonoSettings
from vo_ros.odometry.tracker import Candidate, Candidates, Measurement, Tracker
from vo_ros.sensors.boxes import Box, inside_boxes
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_START_DEPTH = 10.0  # the first map's median depth, which defines the unit
_SLIVER = 0.25  # of the stable points
_TURN_SIGMA = 0.5  # px, of a turn from two views


@dataclass(frozen=True, eq=False)
class _Candidate(Candidate):
    found: Found
    evidence: Located | Turned | Restarted | None  # None for a frame in which nothing has moved


class MonoTracker(Tracker[_Candidate]):
    """It keeps its own table of tracks, since a point has no depth until several views have seen it."""

    patience = 0.3  # a new map has no scale, so the old one is worth a wait

    def __init__(self, rig: RectifiedRig, settings: MonoSettings) -> None:
        super().__init__()
        self._rig = rig
        self.mapper = Mapper(settings)
        self._map: LocalMap | None = None
        self._map_number = 0
        self._depth = _START_DEPTH
        self._fit = PoseFit.at(np.eye(4))  # of the last frame that had one
        self._image: TrackingImage | None = None
        self._boxes: tuple[Box, ...] = ()
        self.points = NO_POINTS  # of the last frame

    def propose(self, frame: Frame, hints: Hints, prediction: Prediction, standing: bool) -> Candidates[_Candidate]:
        image = TrackingImage(frame.left, hints.mask)
        self._image, self._boxes, self.points = image, hints.boxes, NO_POINTS
        near = self._first_that_fits(image, [region.pose for region in prediction.regions], standing)
        enough = functools.cache(
            lambda: len(find_corners(image, 4 * LEAST_TRACKS, np.empty((0, 2)))) >= 2 * LEAST_TRACKS
        )
        return Candidates(near, (), enough)

    def accept(self, candidate: _Candidate) -> Measurement:
        local_map, image, evidence, found = self._map, self._image, candidate.evidence, candidate.found
        assert local_map is not None
        assert image is not None
        if isinstance(evidence, Restarted):
            self._map = evidence.local_map
            self._map_number += not evidence.same_scale
            self.mapper.begin_tracks(self._map, self._boxes)
        elif isinstance(evidence, Turned) and local_map.has_moved(evidence.fitting):
            self._map = local_map.with_view(image, evidence.pose, found)
            self._map.forget_depths()
            if self.mapper.wants_keyframe(self._map):
                self.mapper.begin_tracks(self._map, self._boxes)
        elif isinstance(evidence, Located) and local_map.has_moved(found.only(evidence.fitting)):
            self._map = self.mapper.add_view(local_map, image, evidence, found, self._boxes)
        elif isinstance(evidence, Located):
            local_map.note_measured(found)

        assert self._map is not None
        is_view = self._map is not local_map
        self._fit = candidate.fit._replace(pose=self._map.poses[-1].copy()) if is_view else candidate.fit
        self.points = self._visible_points(self._map)
        self.watch.lap("map")
        return Measurement(self._fit, NO_LANDMARKS if is_view else None)

    def begin(self, pose: Array) -> Measurement | None:
        assert self._image is not None
        fresh = LocalMap(self._rig, self._image, pose)
        self.mapper.begin_tracks(fresh, self._boxes)
        self.watch.lap("map")
        if len(fresh.points) < 2 * LEAST_TRACKS:
            return None
        self._map = fresh
        return Measurement(PoseFit.at(pose), NO_LANDMARKS)

    def debug_image(self) -> Array | None:
        return None if self._map is None else draw_tracks(self._map)

    def _first_that_fits(self, image: TrackingImage, predicted: list[Array], standing: bool) -> Iterator[_Candidate]:
        """Try what keeps the most first: the map before two views alone, and a prediction before a search."""
        local_map = self._map
        assert local_map is not None
        proposals = functools.cache(lambda: propose_poses(local_map, image, predicted[0]))
        stable = (local_map.stable & local_map.live).sum()
        attempts = [self._with_depth] if stable >= LEAST_POINTS else []
        if not (standing and stable >= FEW_STABLE):
            attempts.append(self._without_depth)
        for attempt in attempts:
            for poses in (lambda: predicted, proposals):
                for pose in poses():
                    candidate = attempt(local_map, image, pose, standing)
                    self.watch.lap("pose")
                    if candidate is not None:
                        yield candidate
                        return

    def _with_depth(self, local_map: LocalMap, image: TrackingImage, pose: Array, standing: bool) -> _Candidate | None:
        found, expected = local_map.match(image, np.flatnonzero(local_map.stable & local_map.live), pose)
        found = self._off_objects(found)
        if unmoved := count_unmoved(local_map, found, standing):
            return _Candidate(self._fit, unmoved, unmoved / expected, self._depth, False, found, None)
        if (located := locate(local_map, found, pose)) is None:
            return None
        count = int(located.fitting.sum())
        # The sliver of the scene beside something that passes can confirm a standstill, but measure nothing.
        if standing and count < _SLIVER * expected:
            return None
        return _Candidate(located.fit, count, count / expected, self._depth, False, found, located)

    def _without_depth(
        self, local_map: LocalMap, image: TrackingImage, pose: Array, standing: bool
    ) -> _Candidate | None:
        tracks = np.flatnonzero(local_map.live & ~local_map.moving)
        found = self._off_objects(local_map.match(image, tracks, pose)[0])
        if (result := from_two_views(local_map, image, found, pose, self._depth)) is None:
            return None
        if isinstance(result, Restarted):
            pose, count = result.local_map.poses[-1], int(result.local_map.stable.sum())
        else:
            pose, count = result.pose, len(result.fitting.tracks)
        sigmas = np.repeat((self._depth * START_PARALLAX, _TURN_SIGMA), 3) / self._rig.focal
        fit = PoseFit.of(pose, np.diag(sigmas**2))
        return _Candidate(fit, count, count / len(found.tracks), self._depth, False, found, result)

    def _off_objects(self, found: Found) -> Found:
        return found.only(~inside_boxes(found.pixels, self._boxes))

    def _visible_points(self, local_map: LocalMap) -> Array:
        tracks = np.flatnonzero(local_map.live)
        tracks = tracks[local_map.stable[tracks] | (parallax(local_map, tracks) > STABLE_PARALLAX)]
        points = transform(invert(self._fit.pose), local_map.points[tracks])
        if len(points):
            self._depth = float(np.median(np.linalg.norm(points, axis=1)))
        new = local_map.stable[tracks] & ~local_map.reported[tracks]
        local_map.reported[tracks] |= new
        return np.column_stack((points, new, np.full(len(points), self._map_number))).astype(np.float32)
