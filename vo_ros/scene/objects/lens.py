"""Boxes between a lone camera's own image and the rectified one. Each side is taken at its middle."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import Camera, RectifiedRig


def rectified_box(box: Box, camera: Camera, rig: RectifiedRig) -> Box:
    sides = np.clip(box.sides, 0.0, np.tile(camera.size, 2) - 1.0)
    # A lens model does not hold outside the image, and a box that is not in it is skipped later anyway.
    if _is_rectified(camera, rig) or not (sides[2:] > sides[:2]).all():
        return box
    undistort = cv2.fisheye.undistortPoints if camera.model == "equidistant" else cv2.undistortPoints
    pixels = undistort(_middles(sides)[:, None], camera.matrix, camera.distortion, R=np.eye(3), P=rig.matrix)
    return box.with_sides(_sides(pixels[:, 0]))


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
