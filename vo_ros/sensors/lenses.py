"""The lens models that OpenCV's core lacks. Each maps rays to the plane on which the camera matrix acts, and back.

The double sphere is by Usenko, Demmel and Cremers, the extended unified model by Khomutenko, Garcia and Martinet,
and the unified one with distortion by Mei and Rives.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from vo_ros.base.arrays import Array


class SphericalLens(Protocol):
    @property
    def is_plausible(self) -> bool: ...

    def project(self, points: Array) -> Array:
        """(n, 2) places on the plane of (n, 3) points."""

    def rays(self, places: Array) -> Array:
        """(n, 3) directions, of any length, behind (n, 2) places."""


@dataclass(frozen=True)
class ExtendedUnified:
    alpha: float
    beta: float

    @property
    def is_plausible(self) -> bool:
        return 0 <= self.alpha <= 1 and self.beta > 0

    def project(self, points: Array) -> Array:
        across, ahead = points[:, :2], points[:, 2:]
        distance = np.sqrt(self.beta * _squared(across) + ahead**2)
        return across / (self.alpha * distance + (1 - self.alpha) * ahead)

    def rays(self, places: Array) -> Array:
        spread = self.beta * _squared(places)
        root = _root(1 - (2 * self.alpha - 1) * spread)
        return np.hstack((places, (1 - self.alpha**2 * spread) / (self.alpha * root + 1 - self.alpha)))


@dataclass(frozen=True)
class DoubleSphere:
    xi: float
    alpha: float

    @property
    def is_plausible(self) -> bool:
        return -1 < self.xi <= 1 and 0 <= self.alpha <= 1

    def project(self, points: Array) -> Array:
        return ExtendedUnified(self.alpha, 1.0).project(_from_behind(points, self.xi))

    def rays(self, places: Array) -> Array:
        return _onto_sphere(ExtendedUnified(self.alpha, 1.0).rays(places), self.xi)


@dataclass(frozen=True)
class Mei:
    xi: float
    k1: float
    k2: float
    p1: float
    p2: float

    @property
    def is_plausible(self) -> bool:
        return self.xi >= 0

    def project(self, points: Array) -> Array:
        # cv2.projectPoints would fill in a Jacobian too, which for a whole image takes hundreds of megabytes.
        shifted = _from_behind(points, self.xi)
        places = shifted[:, :2] / shifted[:, 2:]
        spread, tangential = _squared(places), np.array([self.p2, self.p1])
        scale = 1 + spread * (self.k1 + self.k2 * spread) + 2 * (places @ tangential)[:, None]
        return scale * places + spread * tangential

    def rays(self, places: Array) -> Array:
        distortion = np.array([self.k1, self.k2, self.p1, self.p2])
        straight = cv2.undistortPoints(places[:, None], np.eye(3), distortion)[:, 0]
        return _onto_sphere(np.column_stack((straight, np.ones(len(places)))), self.xi)


SPHERICAL_LENSES: dict[str, Callable[..., SphericalLens]] = {
    "double_sphere": DoubleSphere,
    "extended_unified": ExtendedUnified,
    "mei": Mei,
}


def _from_behind(points: Array, xi: float) -> Array:
    """The directions of points, once on the unit sphere, as seen from `xi` behind its centre."""
    return np.hstack((points[:, :2], points[:, 2:] + xi * np.sqrt(_squared(points))))


def _onto_sphere(directions: Array, xi: float) -> Array:
    """The inverse of `_from_behind`."""
    ahead = directions[:, 2:]
    reach = (xi * ahead + _root(ahead**2 + (1 - xi**2) * _squared(directions[:, :2]))) / _squared(directions)
    return reach * directions - (0.0, 0.0, xi)


def _squared(vectors: Array) -> Array:
    return np.square(vectors).sum(axis=1, keepdims=True)


def _root(values: Array) -> Array:
    """A fisheye's corners lie outside its image circle, where there is no root. They count as on the circle."""
    return np.sqrt(np.maximum(values, 0.0))
