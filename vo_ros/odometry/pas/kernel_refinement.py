"""The paper's refinement: damped Gauss-Newton on the keyframe's score table, from the edges alone."""

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.prediction import Region
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, pose_from_vector, pose_to_vector, transform
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.keyframe import EdgeKeyframe
from vo_ros.odometry.pas.refiner import WEAK_SCORE, Alignment, Refiner
from vo_ros.odometry.pas.search import NEAREST
from vo_ros.odometry.pas.table import PEAK, RADIUS
from vo_ros.sensors.frames import Frame

_POINTS = 800
_STEP_SCALES = (0.5, 1.5, 4.0)  # the table is no parabola, so each step is tried at several lengths
_SETTLED = 0.01  # gain in the sum of scores
_CURVATURE = 2 / RADIUS**2  # of a kernel, per cell squared
_INDEPENDENT_SHARE = 0.1  # of the points: neighbours on one edge err alike
_AGREES = 0.5  # a point's least score to count as a match
_FULL_SCORE = 0.7  # about that of a camera at rest, since each frame picks other edges
_ABOVE_CHANCE = 0.15  # by which a fit must beat the table's mean


class KernelRefiner(Refiner):
    """With no iterations it leaves the pose alone, and only rates it."""

    def __init__(self, keyframe: EdgeKeyframe, iterations: int) -> None:
        self._keyframe, self._iterations = keyframe, iterations
        self._pixels, self._points, self._classes = np.empty((0, 2)), np.empty((0, 3)), np.empty(0, np.int64)
        self._depth = 0.0

    def prepare(self, frame: Frame, cloud: EdgeCloud, turn_rate: float) -> None:
        chosen, self._depth = cloud.sample(_POINTS), cloud.near_depth if len(cloud) else 0.0
        self._pixels, self._points, self._classes = (
            cloud.edges.pixels[chosen],
            cloud.points[chosen],
            cloud.polarities[chosen],
        )

    def refine(self, start: Array, region: Region) -> Alignment:
        pose = invert(self._keyframe.pose) @ start
        T_predicted_keyframe = invert(region.pose) @ self._keyframe.pose
        # The prior in the units of a score, where one cell is one standard deviation.
        stiffness = _CURVATURE / _INDEPENDENT_SHARE / region.prior.sigmas**2

        def merit(trial: Array) -> float:
            return self._sample(trial)[0].sum() - stiffness @ pose_to_vector(T_predicted_keyframe @ trial) ** 2 / 2

        scores, gradient, curvature = self._linearise(pose)
        best = merit(pose)
        for _ in range(self._iterations):
            pull = stiffness * pose_to_vector(T_predicted_keyframe @ pose)
            step = np.linalg.solve(curvature + np.diag(stiffness), gradient - pull)
            trials = [pose @ pose_from_vector(scale * step) for scale in _STEP_SCALES]
            merits = [merit(trial) for trial in trials]
            if max(merits) <= best + _SETTLED:
                break
            pose, best = trials[int(np.argmax(merits))], max(merits)
            scores, gradient, curvature = self._linearise(pose)

        # The slope tells the back end how far the prior has held the pose back, or it would take that for agreement.
        weight, slope = _INDEPENDENT_SHARE / _CURVATURE, -gradient if self._iterations else np.zeros(6)
        fit = PoseFit(self._keyframe.pose @ pose, weight * curvature, weight * slope)
        score = float(scores.mean())
        trusted = score > self._keyframe.table.scores.mean() / PEAK + _ABOVE_CHANCE
        share, agreeing = min(score / _FULL_SCORE, 1.0), self._pixels[scores > _AGREES]
        return Alignment(fit, len(agreeing), share, self._depth, share < WEAK_SCORE, agreeing, share, trusted)

    def _sample(self, T_keyframe_camera: Array) -> tuple[Array, Array, Array]:
        """Each point's score from 0 to 1, the (n, 2) slope of the table there, and the point in the keyframe."""
        table = self._keyframe.table
        points = transform(T_keyframe_camera, self._points)
        points[:, 2] = np.maximum(points[:, 2], NEAREST)
        cells = np.clip(table.cells(points) - 0.5, 0, (table.width - 2, table.height - 2))
        (x, y), (right, lower) = cells.astype(int).T, (cells % 1).T
        a, b, c, d = (table.scores[self._classes, y + i, x + j] / PEAK for i in (0, 1) for j in (0, 1))
        upper_row, lower_row = a + (b - a) * right, c + (d - c) * right
        slopes = np.column_stack(((b - a) * (1 - lower) + (d - c) * lower, lower_row - upper_row))
        return upper_row + (lower_row - upper_row) * lower, slopes, points

    def _linearise(self, T_keyframe_camera: Array) -> tuple[Array, Array, Array]:
        """The scores, and their sum's gradient and curvature by a small motion of the camera."""
        scores, slopes, points = self._sample(T_keyframe_camera)
        by_point = np.column_stack((slopes, -(slopes * points[:, :2]).sum(axis=1) / points[:, 2]))
        by_point = by_point * (self._keyframe.table.focal / points[:, 2:]) @ T_keyframe_camera[:3, :3]
        by_motion = np.hstack((by_point, np.cross(self._points, by_point)))
        # A kernel curves only across its edge, which is the direction of the slope.
        across = by_motion / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-9)
        return scores, by_motion.sum(axis=0), _CURVATURE * across.T @ across
