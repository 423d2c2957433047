"""Photometric refinement: patches at the edges are aligned from coarse to fine, and the pose is fitted to them."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from vo_ros.backend.bundle import LOSS_SCALE, Adjusted, refine_pose
from vo_ros.backend.landmarks import OUTLIER_SIGMAS, Keyframe, LandmarkMap
from vo_ros.backend.prediction import Region
from vo_ros.base.arrays import Array
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.patch_map import NO_MATCHES, Cut, Matches, PatchMap
from vo_ros.odometry.pas.refiner import WEAK_SCORE, Alignment, Refiner
from vo_ros.odometry.pas.settings import PasSettings
from vo_ros.odometry.tracker import Support
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_COARSEST_SIDE = 40  # px; the least height or width of a level in which patches still fit
_MAX_LEVELS = 5
_COARSE_PATCHES = 100
_MIN_PATCHES = 12
_MIN_EXPECTED_PATCHES = 6
_MIN_SCORE = 0.25
_FINE_REACH, _COARSE_REACH = 3.0, 12.0  # px from which a patch is found at the finest level, and at the next but one
_GATE = 4.0  # standard deviations from where the sensors expect a patch
_INDIFFERENT = 1.0  # standard deviations between a patch's places under two poses
_ITERATIONS = 3
_LEVEL_STEP = 2  # a pose that fits one level is good enough for the next but one
_SURE_TURN = 4.0  # px; with a less certain rotation, alignment starts at the coarsest level
_FAR_OFF = 1.0  # px at a level; patches that had to move farther are aligned again from the new pose
_REPEATS = 4
_LOSS_PER_SHIFT = 5.0  # widens the loss while the pose is off, since every patch would count as an outlier


@dataclass(frozen=True, eq=False)
class _PatchAlignment(Alignment):
    matches: Matches


class PhotometricRefiner(Refiner):
    def __init__(self, rig: RectifiedRig, settings: PasSettings, landmarks: LandmarkMap) -> None:
        self._rig = rig
        self._map = PatchMap(rig, settings.patch_count, settings.window_size, landmarks)
        self._levels = int(np.clip(np.log2(min(rig.width, rig.height) / _COARSEST_SIDE) + 1, 1, _MAX_LEVELS))
        self._pyramid: list[Array] = []
        self._right: Array | None = None
        self._cloud: EdgeCloud | None = None
        self._cut: Cut | None = None  # the last keyframe's patches

    @property
    def landmarks(self) -> Array:
        return self._map.points

    def prepare(self, frame: Frame, cloud: EdgeCloud) -> None:
        self._pyramid, self._right, self._cloud = [frame.left], frame.right, cloud
        while len(self._pyramid) < self._levels:
            self._pyramid.append(cv2.pyrDown(self._pyramid[-1]))

    def reaches(self, region: Region) -> bool:
        return region.measures_travel and self._doubt(region) < _COARSE_REACH

    def refine(self, start: Array, region: Region) -> Alignment:
        return self._rated(*self._align(start, region, np.arange(len(self._map))), region)

    def refine_rival(self, start: Array, region: Region, other: Alignment) -> Alignment | None:
        free = np.ones(len(self._map), bool)
        free[other.support.ids] = False
        pose = self._align(start, region, np.flatnonzero(free))[0].poses[0] if free.any() else start
        # A patch that cannot tell the two poses apart serves both. One that can, and has chosen the other, does not.
        assert isinstance(other, _PatchAlignment)
        free[other.support.ids] = self._map.distances(other.matches, other.fit.pose, pose) < _INDIFFERENT
        if np.count_nonzero(free) < _MIN_EXPECTED_PATCHES:
            return None
        matches, _ = self._follow(0, pose, region, np.flatnonzero(free))
        rival = self._rated(self._fit(pose, matches, region, LOSS_SCALE), matches, region)
        return replace(rival, is_trusted=rival.is_trusted or rival.features >= _MIN_PATCHES)

    def _doubt(self, region: Region) -> float:
        """The most pixels by which near patches may be off their predicted places."""
        assert self._cloud is not None
        return self._rig.focal * (3 * region.turn_sigma + region.reach / self._cloud.near_depth)

    def _align(self, pose: Array, region: Region, patches: Array) -> tuple[Adjusted, Matches]:
        # Only proven patches lead the way, so that something which moves through the view cannot.
        proven = int(patches.searchsorted(self._map.proven))
        leaders = patches[:proven] if proven >= _COARSE_PATCHES // 2 else patches
        few = leaders[:: max(len(leaders) // _COARSE_PATCHES, 1)]
        level, repeats = min(self._levels - 1, _LEVEL_STEP), _REPEATS
        if self._rig.focal * region.turn_sigma > _SURE_TURN:
            level = self._levels - 1
        elif region.measures_travel and self._doubt(region) < _FINE_REACH:
            level = 0
        while True:
            matches, shift = self._follow(level, pose, region, few if level else patches)
            if level == 0 or len(matches.patches) >= _MIN_PATCHES // 2:
                fitted = self._fit(pose, matches, region, max(LOSS_SCALE, _LOSS_PER_SHIFT * shift))
                pose = fitted.poses[0]
            if shift > _FAR_OFF and repeats:
                repeats -= 1
            elif level:
                level = max(level - _LEVEL_STEP, 0)
            else:
                return fitted, matches

    def _follow(self, level: int, pose: Array, region: Region, patches: Array) -> tuple[Matches, float]:
        """Where sensors predict the pose, a patch that no such pose explains is dropped before it can sway the fit."""
        assert self._cloud is not None
        matches, shift = self._map.follow(self._pyramid, level, pose, patches, self._cloud.mask)
        if region.covariance is not None:
            matches = matches.where(self._map.innovations(matches, region.pose, region.covariance) < _GATE)
        return matches, shift

    def _fit(self, pose: Array, matches: Matches, region: Region, loss_scale: float) -> Adjusted:
        points = self._map.points.take(matches.patches, axis=0)
        return refine_pose(
            self._rig, pose, points, matches.pixels, matches.information, _ITERATIONS, loss_scale, region.prior
        )

    def _rated(self, fitted: Adjusted, matches: Matches, region: Region) -> Alignment:
        assert self._cloud is not None
        matches = matches.where(fitted.errors < OUTLIER_SIGMAS)
        count, in_view = len(matches.patches), self._map.count_in_view(fitted.poses[0], self._cloud.mask)
        score, overlap = min(count / max(in_view, 1), 1.0), count / max(len(self._map), 1)
        # Few patches suffice where the sensors have said beforehand where they would be.
        trusted = (
            count >= _MIN_EXPECTED_PATCHES if self.reaches(region) else count >= _MIN_PATCHES and score >= _MIN_SCORE
        )
        rating = count, score, self._cloud.near_depth, score < WEAK_SCORE
        support = Support(matches.patches, self._map.points.take(matches.patches, axis=0))
        return _PatchAlignment(fitted.fit, *rating, matches.pixels, overlap, trusted, matches, support=support)

    def begin(self, pose: Array) -> Keyframe | None:
        keyframe = self._cut_patches(pose, NO_MATCHES)
        return keyframe if len(keyframe.pixels) >= _MIN_PATCHES else None

    def measure_keyframe(self, alignment: Alignment) -> Keyframe:
        assert isinstance(alignment, _PatchAlignment)
        return self._cut_patches(alignment.fit.pose, alignment.matches)

    def renew(self) -> None:
        assert self._cut is not None
        self._map.take(self._pyramid, self._cut)

    def _cut_patches(self, pose: Array, kept: Matches) -> Keyframe:
        assert self._right is not None
        assert self._cloud is not None
        self._cut = self._map.cut(self._pyramid[0], self._right, self._cloud.edges, pose, kept)
        return self._cut.keyframe
