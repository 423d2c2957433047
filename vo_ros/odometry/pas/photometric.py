"""Photometric refinement: patches at the edges are aligned from coarse to fine, and the pose is fitted to them."""

from dataclasses import dataclass

import cv2
import numpy as np

from vo_ros.backend.bundle import Adjusted, Observations, PosePrior, adjust_bundle
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.odometry.motion import Prediction
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.patch_map import NO_MATCHES, Matches, PatchMap
from vo_ros.odometry.pas.refiner import Fit, Refiner
from vo_ros.odometry.pas.settings import PasSettings
from vo_ros.odometry.pas.window import MAX_ERROR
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
_LOSS_SCALE = 2.0  # standard deviations
_LOSS_PER_SHIFT = 5.0  # widens the loss while the pose is off, since every patch would count as an outlier
_COVARIANCE_FACTOR = 6.0  # the fit takes the landmarks as exact and each patch as independent


@dataclass(frozen=True, eq=False)
class _PatchFit(Fit):
    matches: Matches


class PhotometricRefiner(Refiner):
    def __init__(self, rig: RectifiedRig, settings: PasSettings) -> None:
        self._rig = rig
        self._map = PatchMap(rig, settings.patch_count, settings.window_size)
        self._levels = int(np.clip(np.log2(min(rig.width, rig.height) / _COARSEST_SIDE) + 1, 1, _MAX_LEVELS))
        self._correction = np.eye(3)  # by which vision has turned the gyro's predictions since the keyframe
        self._variances = np.zeros(6)  # of the predictions since the keyframe

    def see(self, frame: Frame, cloud: EdgeCloud) -> None:
        self._frame, self._edges = frame, cloud.edges
        self._pyramid = [frame.left]
        while len(self._pyramid) < self._levels:
            self._pyramid.append(cv2.pyrDown(self._pyramid[-1]))

    def refine(self, start: Array, prediction: Prediction) -> Fit:
        # Only proven patches lead the way, so that something which moves through the view cannot.
        leaders = self._map.proven if self._map.proven >= _COARSE_PATCHES // 2 else len(self._map)
        few = np.arange(0, leaders, max(leaders // _COARSE_PATCHES, 1))
        unsure = self._rig.focal * prediction.turn_sigma > _SURE_TURN
        pose, level, repeats = start, self._levels - 1 if unsure else min(self._levels - 1, _LEVEL_STEP), _REPEATS
        while level >= 0:
            matches, shift = self._map.follow(self._pyramid, level, pose, few if level else np.arange(len(self._map)))
            if level == 0 or len(matches.patches) >= _MIN_PATCHES // 2:
                fitted = self._fit_pose(pose, matches, prediction, max(_LOSS_SCALE, _LOSS_PER_SHIFT * shift))
                pose = fitted.poses[-1]
            if shift > _FAR_OFF and repeats:
                repeats -= 1
            else:
                level = max(level - _LEVEL_STEP, 0) if level else -1

        matches = matches.where(fitted.errors < MAX_ERROR)
        count = len(matches.patches)
        score = min(count / max(matches.in_view, 1), 1.0)
        trusted = count >= _MIN_PATCHES and score >= _MIN_SCORE
        covariance = _COVARIANCE_FACTOR * fitted.covariance
        return _PatchFit(
            pose, prediction, covariance, matches.found[:, :2], score, count / max(len(self._map), 1), trusted, matches
        )

    def begin(self, pose: Array) -> bool:
        self._map.clear()
        self._add_keyframe(pose, (np.eye(4), np.zeros((6, 6))), NO_MATCHES)
        return len(self._map) >= _MIN_PATCHES

    def accept(self, fit: Fit, as_keyframe: bool) -> Array:
        assert isinstance(fit, _PatchFit)
        turn = fit.prior.pose[:3, :3].T @ fit.pose[:3, :3] if fit.prior.from_gyro else np.eye(3)
        self._correction = self._correction @ turn
        self._variances += fit.prior.sigmas**2
        if not as_keyframe:
            return fit.pose
        # The step keeps the gyro's own turn, and holds the translation where nothing else would.
        step = invert(self._map.newest_pose) @ fit.pose @ make_pose(self._correction.T)
        return self._add_keyframe(fit.pose, (step, np.diag(1 / self._variances)), fit.matches)

    def _add_keyframe(self, pose: Array, step: tuple[Array, Array], kept: Matches) -> Array:
        assert self._frame.right is not None
        self._correction, self._variances = np.eye(3), np.zeros(6)
        return self._map.add_keyframe(self._pyramid, self._frame.right, self._edges, pose, step, kept)

    def _fit_pose(self, pose: Array, matches: Matches, prediction: Prediction, loss_scale: float) -> Adjusted:
        information = matches.found[:, 2:].reshape(-1, 2, 2)
        seen = Observations(np.ones(len(information), np.int64), matches.patches, matches.found[:, :2], information)
        prior = PosePrior(0, 1, np.eye(4), np.diag(prediction.sigmas**-2))
        poses = np.array((prediction.pose, pose))
        return adjust_bundle(
            self._rig,
            poses,
            self._map.landmarks,
            seen,
            fixed_points=True,
            priors=(prior,),
            iterations=_ITERATIONS,
            loss_scale=loss_scale,
        )
