"""One clip's reprojection errors, and what they say of the calibration once its points and poses are eliminated."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.sparse import bsr_matrix

from vo_ros.analysis.calibrate.clips import LEFT, RIGHT
from vo_ros.analysis.calibrate.structure import Structure
from vo_ros.analysis.calibrate.unknowns import numbers_of, with_numbers
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import pose_from_vector
from vo_ros.sensors.cameras import Camera, Rig

_POLYNOMIAL = ("plumb_bob", "rational_polynomial")
_NUDGE = 1e-6
_FAR_OFF = 1e3  # px; the error of a point that a camera cannot see
_LEAST_INFORMATION = 1e-6  # keeps what nothing observes where it is


class Equations(NamedTuple):
    """Each array has the gradient as its last column."""

    calibration: Array  # (c, c + 1) information
    poses: Array  # (6k - 6, c + 1): their step is minus this times (the calibration's step, 1)
    points: Array  # (m, 3, 6k - 6 + c + 1): likewise, with the poses' step in front

    def moved(self, structure: Structure, step: Array) -> Structure:
        """`structure` as it follows a `step` of the calibration."""
        of_poses = -self.poses @ np.r_[step, 1.0]
        of_points = -self.points @ np.r_[of_poses, step, 1.0]
        changes = np.array([np.eye(4), *map(pose_from_vector, of_poses.reshape(-1, 6))])
        points = structure.points + (structure.steps @ of_points[:, :, None])[:, :, 0]
        return structure._replace(poses=changes @ structure.poses, points=points)


class Reprojection:
    """The errors of one clip under one rig."""

    def __init__(self, structure: Structure, rig: Rig) -> None:
        assert rig.right is not None
        assert rig.T_right_left is not None
        self.structure, self._T_right_left = structure, rig.T_right_left
        seen = structure.clip.seen
        self._in_left = (structure.poses[seen.keyframes] @ structure.points[seen.points, :, None])[:, :, 0]
        self._is_right = seen.cameras == RIGHT
        self._in_camera = np.where(self._is_right[:, None], self._in_left @ rig.T_right_left.T, self._in_left)[:, :3]
        self.errors = np.empty((len(seen.pixels), 2))  # px
        self._by_point, self._by_lens = np.empty((len(seen.pixels), 2, 3)), []
        for side, camera in ((LEFT, rig.left), (RIGHT, rig.right)):
            rows = seen.cameras == side
            pixels, self._by_point[rows], by_numbers = _project(camera, self._in_camera[rows])
            self.errors[rows] = pixels - seen.pixels[rows]
            self._by_lens.append(by_numbers)
        self._is_visible = (np.abs(self.errors) < _FAR_OFF).all(axis=1)
        self.errors[~self._is_visible] = _FAR_OFF
        self._whitened = (seen.weights @ self.errors[:, :, None])[:, :, 0]
        self.sigmas = np.linalg.norm(self._whitened, axis=1)  # each error in standard deviations

    def cost(self, scale: float) -> float:
        """Cauchy's, for which errors beyond `scale` standard deviations count less and less."""
        return float(scale**2 * np.log1p(np.square(self.sigmas / scale)).sum())

    def equations(self, effects: Array, scale: float, damping: float) -> Equations:
        """For the corrections that have these `effects` on the rig's numbers, as `Unknowns` lists them."""
        structure, seen = self.structure, self.structure.clip.seen
        count, poses = len(seen.points), 6 * len(structure.poses)
        trust = self._is_visible / np.sqrt(1 + np.square(self.sigmas / scale))
        weights = trust[:, None, None] * seen.weights
        by_camera = weights @ np.nan_to_num(self._by_point)
        by_homogeneous = by_camera @ np.where(self._is_right[:, None, None], self._T_right_left[:3], np.eye(3, 4))
        by_left = by_homogeneous[:, :, :3]
        by_point = by_homogeneous @ structure.poses[seen.keyframes] @ structure.steps[seen.points]

        rows = np.zeros((count, 2, poses + effects.shape[1] + 1))
        by_pose = np.dstack((by_left * self._in_left[:, None, 3:], np.cross(self._in_left[:, None, :3], by_left)))
        rows[np.arange(count)[:, None], :, 6 * seen.keyframes[:, None] + np.arange(6)] = by_pose.swapaxes(1, 2)
        if effects.size:
            rows[:, :, poses:-1] = (self._by_rig(weights, by_camera, by_left) @ effects).reshape(count, 2, -1)
        rows[:, :, -1] = trust[:, None] * self._whitened
        rows, poses = rows.reshape(2 * count, -1)[:, 6:], poses - 6  # the first pose is the world

        of_points = bsr_matrix((by_point, seen.points, np.arange(count + 1))).T
        own = (of_points @ by_point.reshape(-1, 3)).reshape(-1, 3, 3)
        shared = of_points @ rows
        points = np.linalg.inv(_damped(own, damping)) @ shared.reshape(len(own), 3, -1)
        reduced = (rows.T @ rows - shared.T @ points.reshape(shared.shape))[:-1]
        followers = np.linalg.solve(_damped(reduced[:poses, :poses], damping), reduced[:poses, poses:])
        return Equations(reduced[poses:, poses:] - reduced[poses:, :poses] @ followers, followers, points)

    def _by_rig(self, weights: Array, by_camera: Array, by_left: Array) -> Array:
        """(2n, numbers) by both lenses, then by the right camera's turn and its place."""
        (of_left, of_right), right = self._by_lens, self._is_right
        split = of_left.shape[2]
        slopes = np.zeros((len(right), 2, split + of_right.shape[2] + 6))
        slopes[~right, :, :split] = weights[~right] @ np.nan_to_num(of_left)
        slopes[right, :, split:-6] = weights[right] @ np.nan_to_num(of_right)
        slopes[right, :, -6:-3] = np.cross(self._in_camera[right, None], by_camera[right])
        slopes[right, :, -3:] = -by_left[right] * self._in_left[right, None, 3:]
        return slopes.reshape(2 * len(right), -1)


def _damped(information: Array, damping: float) -> Array:
    identity = np.eye(information.shape[-1])
    return information * (1 + damping * identity) + _LEAST_INFORMATION * identity


def _project(camera: Camera, points: Array) -> tuple[Array, Array, Array]:
    """(n, 2) pixels, NaN for what cannot be seen, with their slopes by the points and by the camera's numbers."""
    numbers = numbers_of(camera)
    if camera.model in _POLYNOMIAL:
        still = np.zeros(3)
        pixels, slopes = cv2.projectPoints(points[:, None], still, still, camera.matrix, camera.distortion)
        slopes = slopes.reshape(len(points), 2, -1)
        return np.where(points[:, 2:] > 0, pixels[:, 0], np.nan), slopes[:, :, 3:6], slopes[:, :, 6 : 6 + len(numbers)]
    pixels = camera.project(points)
    by_point = [camera.project(points + step) - pixels for step in _NUDGE * np.eye(3)]
    # Toward the middle of each coefficient's range, since some may not leave it.
    nudges = np.where(numbers > 0.5, -_NUDGE, _NUDGE)
    by_numbers = [with_numbers(camera, numbers + step).project(points) - pixels for step in np.diag(nudges)]
    return pixels, np.dstack(by_point) / _NUDGE, np.dstack(by_numbers) / nudges
