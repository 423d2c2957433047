"""The ground plane as a camera sees it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import skew


@dataclass(frozen=True, eq=False)
class GroundPlane:
    """The points x of a camera's optical frame with `normal @ x == height`. The normal points down."""

    normal: Array  # (3,) unit
    height: float

    @classmethod
    def pitched(cls, pitch: float, height: float) -> "GroundPlane":
        """Level ground under a camera that looks down by `pitch` radians."""
        return cls(np.array([0.0, math.cos(pitch), math.sin(pitch)]), height)

    @functools.cached_property
    def axes(self) -> Array:
        """R_ground_camera: the rows point right, down and ahead along the ground."""
        right = np.array([1.0, 0.0, 0.0]) - self.normal[0] * self.normal
        right /= np.linalg.norm(right)
        return np.array([right, self.normal, skew(right) @ self.normal])

    def moved(self, T_target_source: Array) -> "GroundPlane":
        """The same plane, seen from the target frame."""
        normal = T_target_source[:3, :3] @ self.normal
        return GroundPlane(normal, self.height + float(normal @ T_target_source[:3, 3]))

    def intersect(self, rays: Array) -> Array:
        """(n, 3) points where (n, 3) rays meet the plane; NaN for those at or above the horizon."""
        descent = rays @ self.normal
        return rays * (self.height / np.where(descent > 0, descent, np.nan))[:, None]
