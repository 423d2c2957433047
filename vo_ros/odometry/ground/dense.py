"""The dense cue: the plane whose homography best aligns the ground in two images."""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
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
    detail = cv2.subtract(cv2.GaussianBlur(image, (3, 3), 0), cv2.blur(image, _BACKGROUND))
    return cv2.divide(detail, cv2.sqrt(cv2.blur(cv2.multiply(detail, detail), _NEIGHBOURHOOD) + _NOISE**2))


class _Level:
    """The strip in the near image at one resolution. Planes are given as `normal / height`."""

    def __init__(self, near: Array, far: Array, matrix: Array, outline: Array, T_far_near: Array, mask: Mask) -> None:
        left, top = np.maximum(outline.min(axis=0), 0).astype(int)
        right, bottom = np.minimum(outline.max(axis=0), near.shape[::-1]).astype(int)
        self._near = near[top:bottom, left:right].astype(np.float32)
        self._template = _texture(self._near)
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
        self._x = (self._to_rays[0, 0] * np.arange(right - left) + self._to_rays[0, 2]).astype(np.float32)
        self._y = (self._to_rays[1, 1] * np.arange(bottom - top) + self._to_rays[1, 2]).astype(np.float32)
        ex, ey, ez = (float(value) for value in matrix[0, 0] * self._epipole)
        slide_x, slide_y = ex - self._x * ez, ey - self._y * ez
        self._slope = _slopes(self._template, self._inside, slide_x, slide_y)
        self._middle = np.array([self._x.mean(), self._y.mean(), 1.0])
        self._slide = float(np.sqrt(np.mean(slide_x**2) + np.mean(slide_y**2)))

    def flow(self, plane: Array) -> float:
        """The parallax of the strip's middle in pixels, to first order."""
        return abs(self._slide * float(plane @ self._middle))

    def _warp(self, image: Array, plane: Array) -> Array:
        """An `image` of the far camera, as the near one would see it on `plane`."""
        homography = self._matrix @ (self._R + np.outer(self._t, plane)) @ self._to_rays
        flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, self._near.shape[::-1]
        return cv2.warpPerspective(image, homography, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)

    def _warped(self, plane: Array) -> Array:
        texture = _texture(self._warp(self._far, plane))
        return texture if self._clear is None else texture * self._warp(self._clear, plane)

    def sad(self, plane: Array) -> float:
        differences, weights, area = cv2.absdiff(self._warp(self._far, plane), self._near), self._inside, self._area
        if self._clear is not None:
            weights = weights * self._warp(self._clear, plane)
            area = float(weights.sum())
        return float(np.vdot(differences, weights)) / area if area else 255.0

    def agreement(self, plane: Array) -> float:
        return float((self._warped(plane) * self._template * self._inside).sum() / self._area)

    def step(self, plane: Array, prior: Array) -> tuple[Array, Array, float]:
        """One Gauss-Newton step: the change of the plane, its information, and the agreement before it."""
        warped = self._warped(plane)
        local = cv2.blur(cv2.multiply(warped, self._template), _NEIGHBOURHOOD)
        sums, agreement = _normal_equations(self._template, warped, local, self._inside, self._slope, self._x, self._y)
        shrink = 1.0 / (1.0 + plane @ self._epipole)
        information, gradient = shrink**2 * sums[:, :3], shrink * sums[:, 3]
        normal = prior / np.linalg.norm(prior)
        tilt = (np.eye(3) - np.outer(normal, normal)) / (_TILT_SIGMA**2 * (prior @ prior))
        information += tilt + 1e-6 * np.eye(3) / (prior @ prior)
        change = np.linalg.solve(information, gradient - tilt @ plane)
        return change, information, agreement / self._area


@kernel
def _slopes(template: Array, inside: Array, slide_x: Array, slide_y: Array) -> Array:
    """How each pixel of the strip changes as it slides by `slide_x` of its column and `slide_y` of its row."""
    slopes = np.zeros_like(template)
    for v in range(1, len(slide_y) - 1):
        for u in range(1, len(slide_x) - 1):
            along_x, along_y = template[v, u + 1] - template[v, u - 1], template[v + 1, u] - template[v - 1, u]
            slopes[v, u] = (along_x * slide_x[u] + along_y * slide_y[v]) * inside[v, u] / 2
    return slopes


@kernel
def _normal_equations(
    template: Array, warped: Array, local: Array, inside: Array, slopes: Array, x: Array, y: Array
) -> tuple[Array, float]:
    """The 3x4 information and gradient of the plane, and the sum of the `local` correlation over the strip.

    A pixel's Jacobian is its slope times its ray (x, y, 1). It is a kernel so that the pose's thread has the GIL.
    """
    sums, agreement = np.zeros((3, 4)), 0.0
    for v in range(len(y)):
        w = wx = wxx = g = gx = 0.0
        for u in range(len(x)):
            correlation = min(max(local[v, u], 0.0), _BEST_AGREEMENT)
            # What is not on the plane does not correlate, and so drops out.
            weighted = slopes[v, u] * correlation**2 / (1.0 - correlation**2)
            weight, pull = (
                weighted * correlation * slopes[v, u],
                weighted * (correlation * template[v, u] - warped[v, u]),
            )
            w, wx, wxx, g, gx = w + weight, wx + weight * x[u], wxx + weight * x[u] * x[u], g + pull, gx + pull * x[u]
            agreement += correlation * inside[v, u]
        by_x, by_one = (wxx, wx * y[v], wx, gx), (wx, w * y[v], w, g)
        for j in range(4):
            sums[0, j] += by_x[j]
            sums[1, j] += by_one[j] * y[v]
            sums[2, j] += by_one[j]
    return sums, agreement


class StripAlignment:
    """Two images of one strip. It is laid out in the near one, whose ground the far one has seen too."""

    def __init__(
        self, rig: RectifiedRig, near: Array, far: Array, T_far_near: Array, outline: Array, mask: Mask
    ) -> None:
        self._travel = float(np.linalg.norm(T_far_near[:3, 3]))
        self._levels: list[_Level] = []
        matrix = rig.matrix
        while (extent := np.ptp(np.clip(outline, 0, near.shape[::-1]), axis=0)).min() >= _LEAST_SIDE:
            if extent.prod() <= _MOST_PIXELS:
                self._levels.append(_Level(near, far, matrix, outline, T_far_near, mask))
            if len(self._levels) == _LEVELS:
                break
            near, far, outline, matrix = cv2.pyrDown(near), cv2.pyrDown(far), outline / 2, matrix * [[0.5], [0.5], [1]]

    @property
    def is_in_view(self) -> bool:
        return bool(self._levels)

    def sad(self, plane: GroundPlane) -> float:
        """The sum of absolute differences under `plane`, in grey levels a pixel."""
        return self._levels[0].sad(plane.normal / plane.height)

    def agreement(self, plane: GroundPlane) -> float:
        return self._levels[0].agreement(plane.normal / plane.height)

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
