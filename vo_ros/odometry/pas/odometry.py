"""Perspective Alignment Search: predict, search the translation, refine, and renew the keyframe."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.frontend.depth_range import MAP_DISPARITY
from vo_ros.frontend.edges import Edges
from vo_ros.geometry.poses import invert, make_pose, orthonormalised, rotation_angle, transform
from vo_ros.odometry.estimate import Estimate, Hints
from vo_ros.odometry.motion import PATIENCE, MotionModel, MotionSettings, Prediction
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.kernel_refinement import KernelRefiner
from vo_ros.odometry.pas.keyframe import Keyframe
from vo_ros.odometry.pas.photometric import PhotometricRefiner
from vo_ros.odometry.pas.picture import draw_alignment
from vo_ros.odometry.pas.recovery import recover
from vo_ros.odometry.pas.refiner import Fit, Refiner
from vo_ros.odometry.pas.settings import PasSettings
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_MIN_EDGES = 20
_KERNEL_ITERATIONS = 10
_CONVINCING = 0.7  # of the last frame's score; with less, the next starting point is tried too
_DOUBTFUL = 0.4  # an unconvincing fit with a lower score may be a repeating pattern's, so PAS-6D is asked
_RECOVERY_PAUSE = 1.0  # s after PAS-6D was of no use, since it costs as much as dozens of frames
_PARALLAX = 0.08  # travel, as a share of the near depth, that calls for a keyframe
_STANDING = 0.1  # of the spacing of keyframes
_STILL, _STILL_TIME = 0.05, 0.4  # the same, and the seconds within it after which the velocity is taken for noise
_SLIVER_NOISE = 0.25  # of the spacing of keyframes
_OVERLAP, _OVERLAP_STANDING = 0.6, 0.15  # with less of the keyframe in agreement, a new one is due


class PasOdometry:
    def __init__(self, rig: RectifiedRig, settings: PasSettings, motion: MotionSettings) -> None:
        self._rig, self._settings = rig, settings
        self._motion = MotionModel(motion, rig.R_rect_left)
        self._keyframe = Keyframe(rig, settings)
        self._refiner: Refiner
        if settings.refinement == "photometric":
            self._refiner = PhotometricRefiner(rig, settings)
        else:
            self._refiner = KernelRefiner(self._keyframe, _KERNEL_ITERATIONS if settings.refinement == "kernel" else 0)
        self._has_map = False
        self._score = 1.0  # of the last frame that was tracked
        self._patience = 0.0  # s left to wait for the keyframe's scene to show again
        self._recovery_pause = 0.0  # s left
        self._spot, self._still_for = np.eye(4), 0.0  # where the camera has stayed, and for how many seconds
        self._shown: tuple[Array, EdgeCloud, Array] | None = None

    def align(self, frame: Frame, edges: Edges, hints: Hints) -> Estimate:
        """The pose at a rectified `frame`, whose `edges` are given."""
        self._watch = Stopwatch()
        predictions = self._motion.predict(frame.stamp, hints)
        self._recovery_pause -= self._motion.elapsed
        cloud = EdgeCloud(self._rig, frame.left, edges)
        self._refiner.see(frame, cloud)
        self._watch.lap("refine")
        best = self._best_fit(cloud, predictions) if self._has_map and len(cloud) >= _MIN_EDGES else None
        estimate = self._without_fit(cloud) if best is None or self._is_blocked(best) else self._with_fit(cloud, best)
        self._watch.lap("keyframe")
        self._shown = frame.left, cloud, np.empty((0, 2)) if best is None else best.agreeing
        return dataclasses.replace(estimate, milliseconds=self._watch.milliseconds)

    def debug_image(self) -> Array | None:
        return None if self._shown is None else draw_alignment(*self._shown, self._keyframe, self._motion.pose)

    def _best_fit(self, cloud: EdgeCloud, predictions: list[Prediction]) -> Fit | None:
        """Ever dearer attempts at the pose. Nearly always the first one convinces."""
        best = None
        for fit in self._fits_near(cloud, predictions):
            best = _better(best, fit)
            if best is not None and best.score >= _CONVINCING * self._score:
                return best
        budget = self._settings.recovery_budget
        if (best is None or best.score < _DOUBTFUL) and budget and self._recovery_pause <= 0:
            best = _better(best, recover(self._rig, self._keyframe, self._refiner, cloud, predictions[0], budget))
            self._watch.lap("search")
            if best is None or best.score < _DOUBTFUL:
                self._recovery_pause = _RECOVERY_PAUSE
        return best

    def _fits_near(self, cloud: EdgeCloud, predictions: list[Prediction]) -> Iterator[Fit]:
        for prediction in predictions:
            yield self._refine(self._search(cloud, prediction), prediction)
        if self._settings.search:
            # Without a gyro the rotation may be too wrong for the search, and yet near enough for refinement.
            fit = self._refine(prediction.pose, prediction)
            yield fit
            turned = dataclasses.replace(prediction, pose=make_pose(fit.pose[:3, :3], prediction.pose[:3, 3]))
            yield self._refine(self._search(cloud, turned), prediction)

    def _search(self, cloud: EdgeCloud, prediction: Prediction) -> Array:
        pose = self._keyframe.search_translation(cloud, prediction) if self._settings.search else prediction.pose
        self._watch.lap("search")
        return pose

    def _refine(self, start: Array, prediction: Prediction) -> Fit:
        fit = self._refiner.refine(start, prediction)
        self._watch.lap("refine")
        return fit

    def _is_blocked(self, fit: Fit) -> bool:
        """Whether a robot that stood sees only a sliver of its scene, whose noise would pass for setting off."""
        return self._patience > 0 and fit.score < _DOUBTFUL and self._spacing(self._spot, fit.pose) < _SLIVER_NOISE

    def _with_fit(self, cloud: EdgeCloud, fit: Fit) -> Estimate:
        self._score = fit.score
        # Each keyframe's pose goes into the next one several times, so its rounding error would multiply.
        fit = dataclasses.replace(fit, pose=orthonormalised(fit.pose))
        spacing = self._spacing(self._keyframe.pose, fit.pose)
        due = spacing >= 1 or fit.overlap < (_OVERLAP if spacing > _STANDING else _OVERLAP_STANDING)
        pose = self._refiner.accept(fit, as_keyframe=due)
        points = self._renew_keyframe(cloud, pose) if due else np.empty((0, 3))
        estimate = self._motion.tracked(
            pose, fit.covariance, features=len(fit.agreeing), score=fit.score, points=points
        )
        self._notice_standing(pose)
        return estimate

    def _notice_standing(self, pose: Array) -> None:
        """One step cannot tell: it gets noisy as something covers the view, which is when it matters."""
        self._still_for += self._motion.elapsed
        if self._spacing(self._spot, pose) > _STILL:
            self._spot, self._still_for = pose, 0.0
        self._patience = PATIENCE if self._still_for >= _STILL_TIME else 0.0

    def _without_fit(self, cloud: EdgeCloud) -> Estimate:
        """Coast, and begin a new map where there is something to see."""
        first = self._keyframe.cloud is None
        has_stood, self._still_for = self._still_for >= _STILL_TIME, 0.0
        if has_stood:
            self._motion.halt()
        estimate = self._motion.initialising() if first else self._motion.lost(hold=has_stood)
        if len(cloud) < _MIN_EDGES:
            return estimate
        self._patience -= self._motion.elapsed
        if self._has_map and self._patience > 0:
            return estimate
        self._has_map = self._refiner.begin(self._motion.pose)
        if not self._has_map:
            return estimate
        self._motion.restarted()
        self._score = 1.0
        points = self._renew_keyframe(cloud, self._motion.pose)
        if first:
            self._motion.elapsed = 0.0  # nothing was measured over the time that has passed
            return self._motion.tracked(np.eye(4), np.zeros((6, 6)), features=len(cloud), score=1.0, points=points)
        return estimate

    def _spacing(self, earlier: Array, pose: Array) -> float:
        """How far two poses are apart, where 1 calls for a new keyframe."""
        assert self._keyframe.cloud is not None
        step = invert(earlier) @ pose
        distance = min(self._settings.keyframe_distance, _PARALLAX * self._keyframe.cloud.near_depth)
        angle = math.degrees(rotation_angle(step[:3, :3]))
        return max(math.hypot(*step[:3, 3]) / distance, angle / self._settings.keyframe_angle)

    def _renew_keyframe(self, cloud: EdgeCloud, pose: Array) -> Array:
        """Returns the points that the map gains."""
        self._keyframe.replace(cloud, pose)
        return transform(pose, cloud.points.compress(cloud.edges.disparities > MAP_DISPARITY, axis=0))


def _better(best: Fit | None, fit: Fit | None) -> Fit | None:
    wins = fit is not None and fit.trusted and (best is None or len(fit.agreeing) > len(best.agreeing))
    return fit if wins else best
