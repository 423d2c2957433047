"""The dense cue: the plane whose homography best aligns the ground in two images."""

import functools
from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.planes import GroundPlane
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.masks import Mask

_MOST_PIXELS = 60_000  # at the finest level in use
_LEAST_SIDE = 12  # px at the coarsest
_LEVELS = 2
_ITERATIONS = 5
_CONVERGED = 0.03  # px of the level
_BACKGROUND = (9, 9)  # px; shading wider than this is removed, because it changes with the view
_NEIGHBOURHOOD = (15, 11)  # px over which contrast and agreement are judged
_NOISE = 0.5  # grey levels; contrast below it is not amplified
_BEST_AGREEMENT = 0.9  # no neighbourhood counts for more, so that one kerb cannot outvote the road
_TILT_SIGMA = 0.05  # rad; holds the normal where the texture leaves it open
_LONGEST_TRAVEL = 3.0  # camera heights between the two images
_SWEEP_STEP = 1.5  # px of the level


class DenseFit(NamedTuple):
    plane: GroundPlane  # in the near camera's frame
    covariance: Array  # 3x3, of normal / height, if pixels were independent
    agreement: float  # 0 to 1: the mean local correlation of the aligned images


def _texture(image: Array) -> Array:
    """`image` with unit local contrast and no shading."""
    detail = cv2.GaussianBlur(image, (3, 3), 0) - cv2.blur(image, _BACKGROUND)
    return detail / cv2.sqrt(cv2.blur(detail * detail, _NEIGHBOURHOOD) + _NOISE**2)


class _Level:
    """The strip in the near image at one resolution. Planes are given as `normal / height`."""

    def __init__(self, near: Array, far: Array, matrix: Array, outline: Array, T_far_near: Array, mask: Mask) -> None:
        left, top = np.maximum(outline.min(axis=0), 0).astype(int)
        right, bottom = np.minimum(outline.max(axis=0), near.shape[::-1]).astype(int)
        self._template = _texture(near[top:bottom, left:right].astype(np.float32))
        self._far = far.astype(np.float32)
        self._inside = np.zeros_like(self._template)
        cv2.fillConvexPoly(self._inside, np.round(outline - (left, top)).astype(np.int32), (1.0,))
        self._clear: Array | None = None  # 1 where the mask leaves this level free
        if mask.clear is not None:
            self._clear = cv2.resize(mask.clear.astype(np.float32), near.shape[::-1], interpolation=cv2.INTER_AREA)
            self._inside *= self._clear[top:bottom, left:right] == 1
        self._area = max(float(self._inside.sum()), 1.0)
        self._matrix, self._R, self._t = matrix, T_far_near[:3, :3], T_far_near[:3, 3]
        self._to_rays = np.linalg.inv(matrix) @ np.array([[1.0, 0.0, left], [0.0, 1.0, top], [0.0, 0.0, 1.0]])

        # A change of inverse depth slides a pixel along its epipolar line, whatever the plane.
        self._epipole = self._R.T @ self._t
        x = (self._to_rays[0, 0] * np.arange(right - left) + self._to_rays[0, 2]).astype(np.float32)[None, :]
        y = (self._to_rays[1, 1] * np.arange(bottom - top) + self._to_rays[1, 2]).astype(np.float32)[:, None]
        ex, ey, ez = (float(value) for value in matrix[0, 0] * self._epipole)
        slide_x, slide_y = ex - x * ez, ey - y * ez
        gradient_x = cv2.Sobel(self._template, cv2.CV_32F, 1, 0, ksize=1, scale=0.5)
        gradient_y = cv2.Sobel(self._template, cv2.CV_32F, 0, 1, ksize=1, scale=0.5)
        slope = (gradient_x * slide_x + gradient_y * slide_y) * self._inside
        self._jacobian = np.stack((slope * x, slope * y, slope)).reshape(3, -1)
        self._middle = np.array([x.mean(), y.mean(), 1.0])
        self._slide = float(np.sqrt(np.mean(slide_x**2) + np.mean(slide_y**2)))

    def flow(self, plane: Array) -> float:
        """The parallax of the strip's middle in pixels, to first order."""
        return abs(self._slide * float(plane @ self._middle))

    def _warped(self, plane: Array) -> Array:
        homography = self._matrix @ (self._R + np.outer(self._t, plane)) @ self._to_rays
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        size = self._template.shape[::-1]
        warp = functools.partial(
            cv2.warpPerspective, M=homography, dsize=size, flags=flags, borderMode=cv2.BORDER_REPLICATE
        )
        texture = _texture(warp(self._far))
        return texture if self._clear is None else texture * warp(self._clear)

    def agreement(self, plane: Array) -> float:
        return float((self._warped(plane) * self._template * self._inside).sum() / self._area)

    def step(self, plane: Array, prior: Array) -> tuple[Array, Array, float]:
        """One Gauss-Newton step: the change of the plane, its information, and the agreement before it."""
        warped = self._warped(plane)
        local = np.clip(cv2.blur(warped * self._template, _NEIGHBOURHOOD), 0.0, _BEST_AGREEMENT)
        # What is not on the plane does not correlate, and so drops out.
        jacobian = self._jacobian * (local * local / (1.0 - local * local)).ravel()
        shrink = 1.0 / (1.0 + plane @ self._epipole)
        information = shrink**2 * ((jacobian * local.ravel()) @ self._jacobian.T).astype(float)
        gradient = shrink * (jacobian @ (local * self._template - warped).ravel()).astype(float)
        normal = prior / np.linalg.norm(prior)
        tilt = (np.eye(3) - np.outer(normal, normal)) / (_TILT_SIGMA**2 * (prior @ prior))
        information += tilt + 1e-6 * np.eye(3) / (prior @ prior)
        change = np.linalg.solve(information, gradient - tilt @ plane)
        return change, information, float((local * self._inside).sum() / self._area)


class StripAlignment:
    """Two images of one strip. It is laid out in the near one, whose ground the far one has seen too."""

    def __init__(
        self, rig: RectifiedRig, near: Array, far: Array, T_far_near: Array, outline: Array, mask: Mask
    ) -> None:
        self._travel = float(np.linalg.norm(T_far_near[:3, 3]))
        self._levels: list[_Level] = []
        matrix = rig.matrix
        while len(self._levels) < _LEVELS:
            extent = np.ptp(np.clip(outline, 0, near.shape[::-1]), axis=0)
            if extent.min() < _LEAST_SIDE:
                break
            if extent.prod() <= _MOST_PIXELS:
                self._levels.append(_Level(near, far, matrix, outline, T_far_near, mask))
            near, far, outline, matrix = cv2.pyrDown(near), cv2.pyrDown(far), outline / 2, matrix * [[0.5], [0.5], [1]]

    @property
    def is_in_view(self) -> bool:
        return bool(self._levels)

    def sweep(self, normal: Array) -> GroundPlane:
        """The best height for `normal`, out of all that the two images could show."""
        level = self._levels[-1]
        lowest = normal * _LONGEST_TRAVEL / self._travel
        count = int(level.flow(lowest) / _SWEEP_STEP) + 2
        best = max((lowest * (i + 0.1) / count for i in range(count)), key=level.agreement)
        return GroundPlane(normal, 1.0 / float(np.linalg.norm(best)))

    def refine(self, start: GroundPlane) -> DenseFit:
        prior = plane = start.normal / start.height
        for level in reversed(self._levels):
            for _ in range(_ITERATIONS):
                change, information, agreement = level.step(plane, prior)
                plane = plane + change
                if level.flow(change) < _CONVERGED:
                    break
        height = 1.0 / float(np.linalg.norm(plane))
        return DenseFit(GroundPlane(plane * height, height), np.linalg.inv(information), agreement)
