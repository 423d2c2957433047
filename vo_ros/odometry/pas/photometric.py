"""Photometric refinement: patches at the edges are aligned from coarse to fine, and the pose is fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vo_ros.backend.bundle import LOSS_SCALE, Adjusted, refine_pose
from vo_ros.backend.landmarks import OUTLIER_SIGMAS, Keyframe, LandmarkMap
from vo_ros.backend.prediction import Region
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.pas.consensus import widest_consensus
from vo_ros.odometry.pas.degeneracy import without_blind_direction
from vo_ros.odometry.pas.edge_cloud import EdgeCloud, near_disparity
from vo_ros.odometry.pas.patch_map import NO_MATCHES, Cut, Matches, PatchMap
from vo_ros.odometry.pas.pyramids import Pyramid
from vo_ros.odometry.pas.refiner import CLEAR_SCORE, WEAK_SCORE, Alignment, Refiner
from vo_ros.odometry.pas.settings import PasSettings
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
_INDIFFERENT, _TELLING = 1.0, 3.0  # standard deviations between a patch's places under two poses
_GATED_SHARE, _TAKEN_SHARE = 0.33, 0.2  # of a patch's neighbours, with which it is gated out or taken by another motion
_TAKEN_WEIGHT = 0.2  # on the vote for a rival of a patch that fits another motion already
_PROOF_OF_REST = 5.0  # standard deviations between a marked patch's place, and where it would be if it kept pace
_CORNER = 0.05  # determinant of a patch's information, over the square of its trace
_RICH_CORNERS = 0.3  # share of the patches that are wanted
_ITERATIONS = 3
_LEVEL_STEP = 2  # a pose that fits one level is good enough for the next but one
# px; with a less certain rotation, alignment starts at the coarsest level. Three sigmas may just fill the reach.
_SURE_TURN = _COARSE_REACH / 3 + 0.1
_FAR_OFF = 1.0  # px at a level; patches that had to move farther are aligned again from the new pose
_REPEATS = 4
_LOSS_PER_SHIFT = 5.0  # widens the loss while the pose is off, since every patch would count as an outlier


@dataclass(frozen=True, eq=False)
class _PatchAlignment(Alignment):
    matches: Matches


class PhotometricRefiner(Refiner):
    reach = _COARSE_REACH

    def __init__(self, rig: RectifiedRig, settings: PasSettings, landmarks: LandmarkMap) -> None:
        self._rig, self._patch_count, self._landmarks = rig, settings.patch_count, landmarks
        self._map = PatchMap(rig, settings.patch_count, settings.window_size, landmarks)
        self._levels = int(np.clip(np.log2(min(rig.width, rig.height) / _COARSEST_SIDE) + 1, 1, _MAX_LEVELS))
        self._image = Pyramid(np.empty((0, 0), np.uint8))
        self._frame: Frame | None = None
        self._cloud: EdgeCloud | None = None
        self._cut: Cut | None = None  # the last keyframe's patches
        self._near_depth = 1.0  # m, in the last keyframe

    @property
    def landmarks(self) -> Array:
        return self._map.points

    def prepare(self, frame: Frame, cloud: EdgeCloud, turn_rate: float) -> None:
        self._image, self._frame, self._cloud = Pyramid(frame.left), frame, cloud
        self._map.expect_blur(turn_rate)
        self._map.readout = cloud.readout

    def reaches(self, region: Region) -> bool:
        return region.measures_travel and self._doubt(region) < _COARSE_REACH

    def refine(self, start: Array, region: Region) -> Alignment:
        alignment = None
        if len(still := self._map.still) >= _MIN_PATCHES:
            alignment = self._rated(*self._align(start, region, still), region)
        if alignment is None or (not alignment.is_trusted and len(still) < len(self._map)):
            # Blur or darkness makes patches fail too, so the marks may be wrong.
            return self._rated(*self._align(start, region, np.arange(len(self._map))), region)
        return alignment

    def is_rich(self, alignment: Alignment) -> bool:
        corners = np.count_nonzero(_are_corners(_matches(alignment).information))
        return alignment.score >= CLEAR_SCORE and bool(corners >= _RICH_CORNERS * self._patch_count)

    def refine_rival(self, start: Array, region: Region, others: Sequence[Alignment]) -> Alignment | None:
        # Lines that fit the others, such as skirting boards, are needed to hold the rival in all but its travel.
        pose, taken = start, [_matches(other) for other in others]
        own, first = [_are_corners(each.information) for each in taken], others[0].fit.pose
        for flags, matches, other in zip(own[1:], taken[1:], others[1:], strict=True):
            flags |= self._map.distances(matches, other.fit.pose, first) > _TELLING
        free = self._beside(taken, own)
        if region.keeps_turn:
            # The search cannot resolve the few pixels by which a rival differs at first, so `first` is a start too.
            starts = start, make_pose(start[:3, :3], first[:3, 3])
            pose = max((self._vote(each, region, free, taken) for each in starts), key=lambda each: each[1])[0]
        elif free.size:
            pose = self._align(start, region, free)[0].poses[0]
        distances = (self._map.distances(each, other.fit.pose, pose) for each, other in zip(taken, others, strict=True))
        free = self._beside(taken, [each > _INDIFFERENT for each in distances])
        if len(free) < _MIN_EXPECTED_PATCHES:
            return None
        matches, _ = self._follow(0, pose, region, free)
        rival = self._rated(self._fit(pose, matches, region, LOSS_SCALE), matches, region)
        return replace(rival, is_trusted=rival.is_trusted or rival.features >= _MIN_PATCHES)

    def evidence(self, alignment: Alignment, against: Array | None) -> Array:
        matches = _matches(alignment)
        if against is not None:
            matches = matches.where(self._map.distances(matches, alignment.fit.pose, against) > _TELLING)
        return self._map.points.take(matches.patches, axis=0)

    def _beside(self, taken: Sequence[Matches], decided: Sequence[Array]) -> Array:
        """Indices of all patches but those that have `decided` for another motion, and their neighbours."""
        free = np.ones(len(self._map), bool)
        for matches, flags in zip(taken, decided, strict=True):
            free[matches.patches] &= ~self._map.among(matches.patches, flags, _TAKEN_SHARE)
        return np.flatnonzero(free)

    def _vote(self, pose: Array, region: Region, patches: Array, taken: Sequence[Matches]) -> tuple[Array, float]:
        """`pose` moved to the widest consensus of `patches`, from coarse to fine, and its votes."""
        weights, votes = np.ones(len(self._map)), 0.0
        for each in taken:
            weights[each.patches] = _TAKEN_WEIGHT
        for level in range(min(self._levels - 1, _LEVEL_STEP), -1, -1):
            found, votes = self._follow(level, pose, region, patches)[0], 0.0
            if len(found.patches) >= _MIN_EXPECTED_PATCHES:
                points = self._map.seen_from(pose, found.patches)
                step, votes = widest_consensus(
                    self._rig, points, found.pixels, found.information, weights[found.patches]
                )
                pose = pose @ make_pose(translation=step)
        return pose, votes

    def _doubt(self, region: Region) -> float:
        return region.pixels(self._rig.focal, self._near_depth)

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
        matches, shift = self._map.follow(self._image, level, pose, patches, self._cloud.mask)
        if region.covariance is not None:
            moving = self._map.innovations(matches, region.pose, region.covariance) >= _GATE
            if region.measures_travel:
                moving = self._map.among(matches.patches, moving, _GATED_SHARE)
            matches = matches.where(~moving)
        return matches, shift

    def _fit(self, pose: Array, matches: Matches, region: Region, loss_scale: float) -> Adjusted:
        points = self._map.points.take(matches.patches, axis=0)
        return refine_pose(
            self._rig, pose, points, matches.pixels, matches.information, _ITERATIONS, loss_scale, region.prior
        )

    def _rated(self, fitted: Adjusted, matches: Matches, region: Region) -> Alignment:
        assert self._cloud is not None
        matches = matches.where(fitted.errors < OUTLIER_SIGMAS)
        pose, fit = fitted.poses[0], fitted.fit
        points = self._map.seen_from(pose, matches.patches)
        cleared = without_blind_direction(points, matches.information) if len(points) >= _MIN_EXPECTED_PATCHES else None
        if cleared is not None:
            matches = matches._replace(information=cleared)
            fit = self._fit(pose, matches, region, LOSS_SCALE).fit
        count, moving = len(matches.patches), self._map.moving
        shown = self._map.in_view(pose, self._cloud.mask)
        still = count - int(np.count_nonzero(moving[matches.patches]))
        score, overlap = _share(count, shown), _share(still, ~moving)
        share = _share(count, shown & ~moving) if still == count else score  # of those that it was tried on
        # Few patches suffice where the sensors have said beforehand where they would be.
        trusted = (
            count >= _MIN_EXPECTED_PATCHES if self.reaches(region) else count >= _MIN_PATCHES and share >= _MIN_SCORE
        )
        rating = count, score, self._near_depth, share < WEAK_SCORE
        own_depth = 1 / near_disparity(1 / points[:, 2]) if count and score < CLEAR_SCORE else 0.0
        return _PatchAlignment(
            fit,
            *rating,
            matches.pixels,
            overlap,
            trusted,
            matches,
            is_degenerate=cleared is not None,
            own_depth=own_depth,
        )

    def begin(self, pose: Array) -> Keyframe | None:
        keyframe = self._cut_patches(pose, NO_MATCHES, self._map.moving)
        return keyframe if len(keyframe.pixels) >= _MIN_PATCHES else None

    def measure_keyframe(self, alignment: Alignment) -> Keyframe:
        assert self._cloud is not None
        pose, kept = alignment.fit.pose, _matches(alignment)
        failed = self._map.in_view(pose, self._cloud.mask)
        failed[kept.patches] = False
        if (marked := np.flatnonzero(failed & self._map.moving)).size:
            standing = self._standing(marked, pose)
            failed[standing.patches] = False
            # After a short way, much of what keeps pace with the robot seems to have stood still too.
            keeping_pace = make_pose(pose[:3, :3], self._landmarks.poses[-1, :3, 3])
            kept = kept.joined(standing.where(self._map.distances(standing, pose, keeping_pace) > _PROOF_OF_REST))
        keyframe = self._cut_patches(pose, kept, failed)
        if alignment.is_degenerate:
            # A patch that has slid along its line finds the depth that was expected, which only seems to confirm it.
            keyframe.disparity_information[: len(keyframe.ids)] = 0.0
        return keyframe

    def _standing(self, marked: Array, pose: Array) -> Matches:
        """Those of the `marked` patches that have stood still since the keyframe after all."""
        assert self._cloud is not None
        matches, _ = self._map.follow(self._image, 0, pose, marked, self._cloud.mask)
        matches = matches.where(self._map.innovations(matches, pose, np.zeros((6, 6))) < OUTLIER_SIGMAS)
        rows, moved = marked.searchsorted(matches.patches), np.ones(len(marked), bool)
        moved[rows] = False
        return matches.where(~self._map.among(marked, moved, _GATED_SHARE)[rows])

    def renew(self) -> None:
        assert self._cut is not None
        assert self._cloud is not None
        self._map.take(self._image, self._cut)
        self._near_depth = self._cloud.near_depth

    def _cut_patches(self, pose: Array, kept: Matches, failed: Array) -> Keyframe:
        assert self._frame is not None
        assert self._cloud is not None
        self._cut = self._map.cut(self._frame, self._cloud.edges, pose, kept, failed)
        return self._cut.keyframe


def _matches(alignment: Alignment) -> Matches:
    assert isinstance(alignment, _PatchAlignment)
    return alignment.matches


def _are_corners(information: Array) -> Array:
    xx, xy, yy = information[:, 0, 0], information[:, 0, 1], information[:, 1, 1]
    return xx * yy - xy * xy > _CORNER * (xx + yy) ** 2


def _share(count: int, flags: Array) -> float:
    return min(count / max(int(np.count_nonzero(flags)), 1), 1.0)
