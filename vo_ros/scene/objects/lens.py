"""Boxes between a lone camera's own image and the rectified one. Each side is taken at its middle."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import Camera, RectifiedRig

_LEAST_AHEAD = 1e-3  # a fisheye sees behind itself, and a pinhole would put that on the opposite side


def rectified_box(box: Box, camera: Camera, rig: RectifiedRig) -> Box:
    sides = np.clip(box.sides, 0.0, np.tile(camera.size, 2) - 1.0)
    # A lens model does not hold outside the image, and a box that is not in it is skipped later anyway.
    if _is_rectified(camera, rig) or not (sides[2:] > sides[:2]).all():
        return box
    rays = camera.rays(_middles(sides))
    rays[:, 2] = np.maximum(rays[:, 2], _LEAST_AHEAD)
    return box.with_sides(_sides(rig.project(rays)))


def raw_box(box: Box, camera: Camera, rig: RectifiedRig) -> Box:
    if _is_rectified(camera, rig):
        return box
    return box.with_sides(_sides(camera.project(rig.rays(_middles(box.sides)))))


def _is_rectified(camera: Camera, rig: RectifiedRig) -> bool:
    return camera.is_ideal and np.allclose(camera.matrix, rig.matrix)


def _middles(sides: Array) -> Array:
    (left, top, right, bottom), (x, y) = sides, (sides[:2] + sides[2:]) / 2
    return np.array([(left, y), (x, top), (right, y), (x, bottom)])


def _sides(middles: Array) -> Array:
    return middles[np.arange(4), (0, 1, 0, 1)]
