"""Perspective Alignment Search: search the translation around the prediction, refine, and renew the keyframe.

While the predictions are within the refinement's reach, it goes first, and the search follows only if it fails.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.factors.relative_poses import separation
from vo_ros.backend.landmarks import Keyframe, LandmarkMap
from vo_ros.backend.prediction import Prediction, Region
from vo_ros.base.arrays import Array
from vo_ros.frontend.depth_range import MAP_DISPARITY
from vo_ros.frontend.edges import Edges, EdgeStereo
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.estimate import Hints
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.kernel_refinement import KernelRefiner
from vo_ros.odometry.pas.keyframe import EdgeKeyframe
from vo_ros.odometry.pas.photometric import PhotometricRefiner
from vo_ros.odometry.pas.picture import draw_alignment, ruled_out
from vo_ros.odometry.pas.recovery import recover
from vo_ros.odometry.pas.refiner import CLEAR_SCORE, Alignment, Refiner
from vo_ros.odometry.pas.settings import PasSettings
from vo_ros.odometry.tracker import Candidates, Measurement, Tracker
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import Mask

_MIN_EDGES = 20
_NEW_EDGES = 20
_STALE_AGE, _STALE_SCORE = 0.8, 0.98  # s and a score; a keyframe never gets far behind a trolley that is followed
_CROWDED_EDGES = 2.5  # times the usual edges are matched after a score that is not clear
_KERNEL_ITERATIONS = 10
_PARALLAX = 0.08  # travel, as a share of the near depth, that calls for a keyframe
_RICH_PARALLAX = 0.16  # the same where there are corners to spare; a bare room needs each new one at once
_STANDING = 0.1  # of the spacing of keyframes
_OVERLAP, _OVERLAP_STANDING = 0.6, 0.15  # with less of the keyframe in agreement, a new one is due


class PasTracker(Tracker[Alignment]):
    times_its_points = True
    stages = ("edges", "search", "refine", "keyframe")

    def __init__(self, rig: RectifiedRig, stereo: EdgeStereo, settings: PasSettings, landmarks: LandmarkMap) -> None:
        super().__init__()
        self._rig, self._stereo, self._settings, self._map = rig, stereo, settings, landmarks
        self._keyframe = EdgeKeyframe(rig, settings)
        self._refiner: Refiner
        if settings.refinement == "photometric":
            self._refiner = PhotometricRefiner(rig, settings, landmarks)
        else:
            self._refiner = KernelRefiner(self._keyframe, _KERNEL_ITERATIONS if settings.refinement == "kernel" else 0)
        self._cloud: EdgeCloud | None = None
        self._prediction: Prediction | None = None
        self._accepted: Alignment | None = None
        self._sought = self._refiner.landmarks  # in the last frame, before its keyframe renewed them

    def propose(self, frame: Frame, hints: Hints, prediction: Prediction, standing: bool) -> Candidates[Alignment]:
        edges = hints.first_stage
        if self._may_be_crowded():
            edges = functools.partial(self._match, frame, hints.mask, _CROWDED_EDGES)
        elif edges is None:
            edges = functools.partial(self._match, frame, hints.mask, 1.0)
        is_predictable = self._accepted is not None and self._was_foreseen(self._accepted, prediction.elapsed)
        cloud = EdgeCloud(self._rig, frame.left, edges, hints.mask, hints.readout)
        self._cloud, self._prediction, self._accepted = cloud, prediction, None
        self._refiner.prepare(frame, cloud, prediction.turn_rate)
        self._sought = self._refiner.landmarks
        near = (each for each in self._alignments(cloud, prediction.regions, is_predictable) if each.is_trusted)
        far = self._recovered(cloud, prediction.regions[0])
        return Candidates(near, far, self._shows_scene, self._rivals, self._refiner.evidence, self._keeps_keyframe)

    def accept(self, candidate: Alignment) -> Measurement:
        self._accepted = candidate
        if self._keeps_keyframe(candidate):
            return Measurement(candidate.fit)
        return self._as_keyframe(candidate.fit, self._refiner.measure_keyframe(candidate))

    def begin(self, pose: Array) -> Measurement | None:
        if not self._shows_scene() or (keyframe := self._refiner.begin(pose)) is None:
            return None
        return self._as_keyframe(PoseFit.at(pose), keyframe)

    def renew(self) -> None:
        assert self._cloud is not None
        self.watch.lap("fusion")
        self._refiner.renew()
        self._keyframe.replace(self._cloud, self._map.poses[-1].copy())
        self.watch.lap("keyframe")

    def debug_image(self) -> Array | None:
        if self._cloud is None:
            return None
        if self._accepted is None:
            return draw_alignment(self._cloud, np.empty((0, 2)), np.empty((0, 2)), self._keyframe, self._keyframe.pose)
        agreeing, pose = self._accepted.agreeing, self._accepted.fit.pose
        moving = ruled_out(self._rig, self._cloud.mask, self._sought, agreeing, pose)
        return draw_alignment(self._cloud, agreeing, moving, self._keyframe, pose)

    def _may_be_crowded(self) -> bool:
        """Whether things that move may take most edges, so that the faint ones of the room behind are needed too."""
        is_clear = self._accepted is not None and self._accepted.score >= CLEAR_SCORE
        return not is_clear and self._settings.refinement == "photometric"

    def _match(self, frame: Frame, mask: Mask, factor: float) -> Edges:
        self.watch.lap("refine")
        edges = self._stereo.match(frame, mask, factor)
        self.watch.lap("edges")
        return edges

    def _shows_scene(self) -> bool:
        return self._cloud is not None and len(self._cloud) >= _MIN_EDGES

    def _was_foreseen(self, alignment: Alignment, next_interval: float = 0.0) -> bool:
        """Whether its prediction was within the refinement's reach, and would be over the `next_interval` too."""
        assert self._prediction is not None
        distance, angle = separation(self._prediction.regions[0].pose, alignment.fit.pose)
        growth = max(next_interval / self._prediction.elapsed, 1.0) ** 2
        return self._rig.focal * (angle + distance / alignment.depth) * growth < self._refiner.reach

    def _alignments(self, cloud: EdgeCloud, regions: tuple[Region, ...], is_predictable: bool) -> Iterator[Alignment]:
        region, is_sensed = regions[0], self._refiner.reaches(regions[0])
        if is_sensed or is_predictable:
            turn_sigma = min(region.turn_sigma, self._refiner.reach / 3 / self._rig.focal)
            alignment = self._refine(region.pose, region if is_sensed else replace(region, turn_sigma=turn_sigma))
            if (not alignment.is_weak and self._keeps_keyframe(alignment)) or self._shows_scene():
                yield alignment
        if not self._shows_scene():
            return
        for region in regions[is_sensed:]:
            yield self._refine(self._search(cloud, region), region)
        if self._settings.search:
            # Without a gyro the rotation may be too wrong for the search, and yet near enough for refinement.
            alignment = self._refine(region.pose, region)
            yield alignment
            turned = replace(region, pose=make_pose(alignment.fit.pose[:3, :3], region.pose[:3, 3]))
            yield self._refine(self._search(cloud, turned), region)

    def _recovered(self, cloud: EdgeCloud, region: Region) -> Iterator[Alignment]:
        if (budget := self._settings.recovery_budget) and self._shows_scene():
            alignment = recover(self._rig, self._keyframe, self._refiner, cloud, region, budget)
            self.watch.lap("search")
            if alignment is not None:
                yield alignment

    def _rivals(self, first: Alignment, region: Region) -> Iterator[Alignment]:
        """The next peaks of the score, each from the edges that those before it leave unexplained."""
        assert self._cloud is not None
        known = [first]
        while self._shows_scene():
            start = self._search(self._cloud, region, [each.fit.pose for each in known])
            rival = self._refiner.refine_rival(start, region, known)
            self.watch.lap("refine")
            if rival is None or not rival.is_trusted:
                return
            yield rival
            known.append(rival)

    def _search(self, cloud: EdgeCloud, region: Region, rivals_of: Sequence[Array] = ()) -> Array:
        if not self._settings.search or self._refiner.reaches(region):
            return region.pose
        pose = self._keyframe.search_translation(cloud, region, rivals_of)
        self.watch.lap("search")
        return pose

    def _refine(self, start: Array, region: Region) -> Alignment:
        alignment = self._refiner.refine(start, region)
        self.watch.lap("refine")
        return alignment

    def _keeps_keyframe(self, candidate: Alignment) -> bool:
        assert self._cloud is not None
        wants_more = candidate.is_degenerate or self._is_stale(candidate)
        if wants_more and self._keyframe.count_unexplained(self._cloud, candidate.fit.pose) > _NEW_EDGES:
            return False  # they may show what the keyframe's cannot
        spacing = self._spacing(candidate, _PARALLAX)
        if spacing >= 1 and self._was_foreseen(candidate) and self._refiner.is_rich(candidate):
            spacing = self._spacing(candidate, _RICH_PARALLAX)
        return spacing < 1 and candidate.overlap >= (_OVERLAP if spacing > _STANDING else _OVERLAP_STANDING)

    def _is_stale(self, candidate: Alignment) -> bool:
        """Whether a part of the keyframe has left, while the IMU has shown no rest."""
        prediction = self._prediction
        assert prediction is not None
        is_old = prediction.is_inertial and _STALE_AGE < prediction.keyframe_age < prediction.since_rest
        return is_old and candidate.score < _STALE_SCORE

    def _spacing(self, candidate: Alignment, parallax: float) -> float:
        """How far it is from the keyframe, where 1 calls for a new one.

        A near mover must not hasten that, since only a longer way tells its patches from the world's.
        """
        assert self._keyframe.cloud is not None
        distance, angle = separation(self._keyframe.pose, candidate.fit.pose)
        depth = max(self._keyframe.cloud.near_depth, candidate.own_depth)
        most = min(self._settings.keyframe_distance, parallax * depth)
        return max(distance / most, math.degrees(angle) / self._settings.keyframe_angle)

    def _as_keyframe(self, fit: PoseFit, keyframe: Keyframe) -> Measurement:
        assert self._cloud is not None
        points = self._cloud.points.compress(self._cloud.edges.disparities > MAP_DISPARITY, axis=0)
        self.watch.lap("keyframe")
        return Measurement(fit, keyframe, points)
