"""Photometric refinement: patches at the edges are aligned from coarse to fine, and the pose is fitted to them."""

from dataclasses import dataclass

import cv2
import numpy as np

from vo_ros.backend.bundle import LOSS_SCALE, refine_pose
from vo_ros.backend.landmarks import OUTLIER_SIGMAS, Keyframe, LandmarkMap
from vo_ros.backend.prediction import Region
from vo_ros.base.arrays import Array
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.patch_map import NO_MATCHES, Cut, Matches, PatchMap
from vo_ros.odometry.pas.refiner import WEAK_SCORE, Alignment, Refiner
from vo_ros.odometry.pas.settings import PasSettings
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_COARSEST_SIDE = 40  # px; the least height or width of a level in which patches still fit
_MAX_LEVELS = 5
_COARSE_PATCHES = 100
_MIN_PATCHES = 12
_MIN_SCORE = 0.25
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

    def prepare(self, frame: Frame, cloud: EdgeCloud) -> None:
        self._pyramid, self._right, self._cloud = [frame.left], frame.right, cloud
        while len(self._pyramid) < self._levels:
            self._pyramid.append(cv2.pyrDown(self._pyramid[-1]))

    def refine(self, start: Array, region: Region) -> Alignment:
        # Only proven patches lead the way, so that something which moves through the view cannot.
        leaders = self._map.proven if self._map.proven >= _COARSE_PATCHES // 2 else len(self._map)
        few = np.arange(0, leaders, max(leaders // _COARSE_PATCHES, 1))
        unsure, prior = self._rig.focal * region.turn_sigma > _SURE_TURN, region.prior
        pose, level, repeats = start, self._levels - 1 if unsure else min(self._levels - 1, _LEVEL_STEP), _REPEATS
        while level >= 0:
            matches, shift = self._map.follow(self._pyramid, level, pose, few if level else np.arange(len(self._map)))
            if level == 0 or len(matches.patches) >= _MIN_PATCHES // 2:
                points, loss = self._map.points.take(matches.patches, axis=0), max(LOSS_SCALE, _LOSS_PER_SHIFT * shift)
                fitted = refine_pose(self._rig, pose, points, *matches[1:3], _ITERATIONS, loss, prior)
                pose = fitted.poses[0]
            if shift > _FAR_OFF and repeats:
                repeats -= 1
            else:
                level = max(level - _LEVEL_STEP, 0) if level else -1

        assert self._cloud is not None
        matches = matches.where(fitted.errors < OUTLIER_SIGMAS)
        count = len(matches.patches)
        score, overlap = min(count / max(matches.in_view, 1), 1.0), count / max(len(self._map), 1)
        trusted = count >= _MIN_PATCHES and score >= _MIN_SCORE
        rating = count, score, self._cloud.near_depth, score < WEAK_SCORE
        return _PatchAlignment(fitted.fit, *rating, matches.pixels, overlap, trusted, matches)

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
