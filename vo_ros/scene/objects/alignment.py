"""An object's motion between two images, from their grey values alone."""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import transform
from vo_ros.scene.correlation import sample, standardised
from vo_ros.sensors.cameras import RectifiedRig

_LEVELS = 5
_COARSEST_SIDE = 12.0  # px that the object has, at least, where the alignment starts
_LEVELS_USED = 3
_ITERATIONS = 4
_SETTLED = 0.1  # px of a level
_OUTLIER = 0.5  # standard deviations of the object's grey values; reflections and background count less
_DAMPING = 1e-3  # of the mean information
_LEAST_CORRELATION = 0.5
_AROUND = np.array([[0.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])[:, None]


class Pyramid(NamedTuple):
    grey: Array
    levels: list[Array]  # float32, each half the size of the one before

    @classmethod
    def of(cls, grey: Array) -> "Pyramid":
        levels: list[Array] = [grey.astype(np.float32)]
        for _ in range(_LEVELS - 1):
            levels.append(cv2.pyrDown(levels[-1]))
        return cls(grey, levels)


def align(rig: RectifiedRig, before: Pyramid, now: Pyramid, points: Array, T_now_before: Array) -> Array | None:
    """`T_now_before` with its translation corrected, or None if the object no longer looks the same.

    `points` (n, 3) cover the object in the earlier camera's frame. An object turns little in a frame, and a
    small one does not show it, so the rotation is left as predicted.
    """
    pixels, moved = rig.project(points), transform(T_now_before, points)
    start = int(np.clip(np.log2(max(np.ptp(pixels, axis=0).min(), 1.0) / _COARSEST_SIDE), 0, _LEVELS - 1))
    shift, correlation = np.zeros(3), 0.0
    for level in range(start, max(start - _LEVELS_USED, -1), -1):
        scale = 0.5**level
        middle, right, left, below, above = sample(before.levels[level], scale * pixels + _AROUND)
        template = standardised(middle)
        # The template's gradients stand in for the image's, so they are needed once.
        by_place = np.column_stack((right - left, below - above)) * (rig.focal * scale / 2 / points[:, 2:])
        jacobian = np.column_stack((by_place, -(by_place * moved[:, :2]).sum(axis=1) / moved[:, 2]))
        jacobian = (jacobian - jacobian.mean(axis=0)) / (middle.std() + 1.0)
        for _ in range(_ITERATIONS):
            if moved[:, 2].min() + shift[2] <= 0:
                return None
            seen = standardised(sample(now.levels[level], scale * rig.project(moved + shift)))
            errors, correlation = seen - template, float(seen @ template) / len(seen)
            weighted = jacobian.T / (1 + np.square(errors / _OUTLIER))
            information = weighted @ jacobian
            step = np.linalg.solve(
                information + (_DAMPING * information.trace() / 3 + 1) * np.eye(3), weighted @ errors
            )
            shift -= step
            if np.abs(step).max() * rig.focal * scale < _SETTLED * points[0, 2]:
                break
    aligned = T_now_before.copy()
    aligned[:3, 3] += shift
    return aligned if correlation > _LEAST_CORRELATION else None
