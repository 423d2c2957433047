"""What may be wrong with a stereo calibration, as a vector of corrections to it.

What both cameras share is an unknown apart from how the right one differs. One pair of images shows the difference,
but only motion shows what they share.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, make_pose, rotation_exp
from vo_ros.sensors.cameras import Camera, Rig

FOCAL, CENTRE, DISTORTION = "focal lengths", "centres", "distortion"
DIFFERENCE = "difference between the lenses"
ROTATION, DIRECTION = "rotation between the cameras", "direction of the baseline"
PINHOLE = 4  # fx, fy, cx and cy, which come before a lens's coefficients

_RADIAL, _TANGENTIAL = (0.3, 0.03), (0.005, 0.002)
# The coefficients that are refined: name, index, prior and tolerance. Higher orders only trade with these.
_BROWN = (("k1", 0, *_RADIAL), ("k2", 1, *_RADIAL), ("p1", 2, *_TANGENTIAL), ("p2", 3, *_TANGENTIAL))
_COEFFICIENTS: dict[str, tuple[tuple[str, int, float, float], ...]] = {
    "plumb_bob": _BROWN,
    "rational_polynomial": _BROWN,
    "equidistant": (("k1", 0, *_RADIAL), ("k2", 1, *_RADIAL)),
    "double_sphere": (("alpha", 1, 0.1, 0.03),),
    "extended_unified": (("alpha", 0, 0.1, 0.03), ("beta", 1, 0.2, 0.1)),
    "mei": tuple((name, index + 1, prior, tolerance) for name, index, prior, tolerance in _BROWN),
}
# Shared by both lenses, these pass for a shift of the centres and a turn of the whole rig, and skew the trajectory.
_NEVER_SHARED = ("p1", "p2")


class Unknown(NamedTuple):
    group: str
    name: str
    prior: float  # standard deviation of a rough calibration's error
    tolerance: float  # a drive that leaves a larger standard deviation does not show it
    effect: Array  # on the left camera's numbers, the right one's, its turn (3) and its place (3)


class Unknowns:
    def __init__(self, given: Rig) -> None:
        assert given.right is not None
        assert given.T_right_left is not None
        self.given, self._T_left_right = given, invert(given.T_right_left)
        self._cameras = [_padded(camera) for camera in (given.left, given.right)]
        self._splits = np.cumsum([*(len(numbers_of(camera)) for camera in self._cameras), 3, 3])
        self.all = [*self._of_lenses(), *self._of_mounting()]
        self.effects = np.column_stack([each.effect for each in self.all])
        self.priors = np.array([each.prior for each in self.all])

    def rig(self, corrections: Array) -> Rig:
        *changes, turn, shift = np.split(self.effects @ corrections, self._splits[:-1])
        left, right = (
            with_numbers(camera, numbers_of(camera) + change)
            for camera, change in zip(self._cameras, changes, strict=True)
        )
        place = self._T_left_right[:3, 3] + shift
        place *= self.given.baseline / np.linalg.norm(place)
        T_left_right = make_pose(self._T_left_right[:3, :3] @ rotation_exp(-turn), place)
        return replace(self.given, left=left, right=right, T_right_left=invert(T_left_right))

    def _effect(self, part: int, index: int | list[int], amount: Array | float = 1.0) -> Array:
        effect = np.zeros(self._splits[-1])
        np.split(effect, self._splits[:-1])[part][index] = amount
        return effect

    def _of_lenses(self) -> list[Unknown]:
        left, right = (
            {each.name: each for each in self._of_lens(part, camera)} for part, camera in enumerate(self._cameras)
        )
        if self._cameras[0].model == self._cameras[1].model:
            shared = (name for name in left if name not in _NEVER_SHARED)
            left = {name: left[name]._replace(effect=left[name].effect + right[name].effect) for name in shared}
        own = [each._replace(group=DIFFERENCE, name=f"right camera's {name}") for name, each in right.items()]
        return [*left.values(), *own]

    def _of_lens(self, part: int, camera: Camera) -> list[Unknown]:
        fx, fy = camera.matrix.diagonal()[:2]
        return [
            Unknown(FOCAL, "focal length", 0.1, 0.01, self._effect(part, [0, 1], np.array([fx, fy]))),
            Unknown(FOCAL, "fy/fx", 0.02, 0.005, self._effect(part, 1, fy)),
            Unknown(CENTRE, "cx", 0.05, 0.01, self._effect(part, 2, camera.focal)),
            Unknown(CENTRE, "cy", 0.05, 0.01, self._effect(part, 3, camera.focal)),
            *(
                Unknown(DISTORTION, name, prior, tolerance, self._effect(part, PINHOLE + index))
                for name, index, prior, tolerance in _COEFFICIENTS[camera.model]
            ),
        ]

    def _of_mounting(self) -> list[Unknown]:
        across = null_space(self._T_left_right[None, :3, 3]).T * self.given.baseline
        limits = math.radians(3.0), math.radians(0.5)
        return [
            *(
                Unknown(ROTATION, f"{name} between the cameras", *limits, self._effect(2, axis))
                for axis, name in enumerate(("pitch", "yaw", "roll"))
            ),
            *(
                Unknown(
                    DIRECTION, f"baseline's {'xyz'[np.abs(way).argmax()]}", *limits, self._effect(3, [0, 1, 2], way)
                )
                for way in across
            ),
        ]


def numbers_of(camera: Camera) -> Array:
    return np.r_[camera.matrix.diagonal()[:2], camera.matrix[:2, 2], camera.distortion]


def with_numbers(camera: Camera, numbers: Array) -> Camera:
    matrix = camera.matrix.copy()
    matrix[[0, 1, 0, 1], [0, 1, 2, 2]] = numbers[:PINHOLE]
    return replace(camera, matrix=matrix, distortion=numbers[PINHOLE:])


def _padded(camera: Camera) -> Camera:
    return camera if len(camera.distortion) else replace(camera, distortion=np.zeros(5))
