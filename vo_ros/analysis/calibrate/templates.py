"""Patches found again under any affine warp, by inverse compositional alignment (Baker and Matthews).

Optical flow from frame to frame slides off a corner that grows or turns, and a calibration would absorb that slide.
The odometry's own alignment takes its warps from the calibration, which is the very thing in doubt here.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array

RADIUS = 7  # px
_ITERATIONS = 6
_BLUR = 0.7  # px; of every image, so that interpolation favours no place between the pixels
_STIFFNESS = 0.05  # against a change of shape in one step, as a share of the patch's information
_LEAST_CORRELATION = 0.9
_MAX_MOVE = 3.0  # px from the guess
_MAX_STRETCH = 2.5  # in area
_LEAST_SIGMA = 0.1  # px; what a patch cannot see, such as a corner made by two depths
_INDEPENDENT_PIXELS = 25  # of a blurred patch

_GRID = np.vstack(
    (np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1][::-1].reshape(2, -1), np.ones((2 * RADIUS + 1) ** 2))
)
_GRID = _GRID.astype(np.float32)  # (3, p): x, y and 1 of each pixel of a patch


class Found(NamedTuple):
    warps: Array  # (n, 2, 3) from the patch to the image; the last column is the patch's middle
    weights: Array  # (n, 2, 2) 1/px, which turn an error of that place into standard deviations
    is_found: Array  # (n,) bool


class Templates(NamedTuple):
    values: Array  # (n, p) of zero mean and unit length
    solvers: Array  # (n, 6, p) from a misfit to a step of the warp
    spreads: Array  # (n, 2, 2) px^2 of the place, for a misfit of unit variance

    @classmethod
    def cut(cls, image: Array, pixels: Array) -> "Templates":
        """Around (n, 2) `pixels` of a `smoothed` image."""
        warps = warps_at(pixels)
        values, lengths = _normalised(_sample(image, warps))
        slopes = np.stack(
            [
                _sample(image, warps_at(pixels + step)) - _sample(image, warps_at(pixels - step))
                for step in np.eye(2) / 2
            ],
            axis=1,
        )
        jacobians = (slopes[:, :, None] * _GRID).reshape(len(pixels), 6, _GRID.shape[1]) / lengths[:, None]
        # Brightness and contrast are free, so what they explain says nothing of the warp.
        jacobians -= jacobians.mean(axis=2, keepdims=True)
        jacobians -= (jacobians @ values[:, :, None]) * values[:, None]
        information = (jacobians @ jacobians.swapaxes(1, 2)).astype(float)
        stiffness = _STIFFNESS * (information[:, 2, 2] + information[:, 5, 5])[:, None, None] * np.diag([1, 1, 0] * 2)
        inverse = np.linalg.inv(information + stiffness + 1e-9 * np.eye(6))
        return cls(values, inverse.astype(np.float32) @ jacobians, inverse[:, 2::3, 2::3])

    def where(self, kept: Array) -> "Templates":
        return Templates(*(field[kept] for field in self))

    def joined(self, other: "Templates") -> "Templates":
        return Templates(*map(np.concatenate, zip(self, other, strict=True)))

    def find(self, image: Array, guesses: Array) -> Found:
        """In a `smoothed` image, from (n, 2, 3) warps that are right within a pixel or two."""
        warps = guesses.copy()
        for _ in range(_ITERATIONS):
            misfits = _normalised(_sample(image, warps))[0] - self.values
            steps = (self.solvers @ misfits[:, :, None]).reshape(-1, 2, 3)
            warps -= warps[:, :, :2] @ steps.clip(-1, 1)  # composed with the step's inverse, to first order
        misfit = np.square(_normalised(_sample(image, warps))[0] - self.values).sum(axis=1)
        shapes, places = warps[:, :, :2].astype(float), warps[:, :, 2]
        areas, reach = np.linalg.det(shapes), RADIUS * np.abs(shapes).sum(axis=2)
        is_found = (
            (1 - misfit / 2 > _LEAST_CORRELATION)
            & (np.abs(places - guesses[:, :, 2]).max(axis=1, initial=0) < _MAX_MOVE)
            & (areas > 1 / _MAX_STRETCH)
            & (areas < _MAX_STRETCH)
            & ((places >= reach) & (places <= np.array(image.shape[::-1]) - 1 - reach)).all(axis=1)
        )
        shapes[~is_found] = np.eye(2)
        covariances = (misfit / _INDEPENDENT_PIXELS)[:, None, None] * shapes @ self.spreads @ shapes.swapaxes(1, 2)
        return Found(warps, np.linalg.inv(np.linalg.cholesky(covariances + _LEAST_SIGMA**2 * np.eye(2))), is_found)


def smoothed(image: Array) -> Array:
    return cv2.GaussianBlur(image.astype(np.float32), (0, 0), _BLUR)


def warps_at(pixels: Array, shapes: Array | None = None) -> Array:
    warps = np.empty((len(pixels), 2, 3), np.float32)
    warps[:, :, :2], warps[:, :, 2] = np.eye(2) if shapes is None else shapes, pixels
    return warps


def _sample(image: Array, warps: Array) -> Array:
    if not len(warps):
        return np.empty((0, _GRID.shape[1]), np.float32)
    columns, rows = warps[:, 0] @ _GRID, warps[:, 1] @ _GRID
    return cv2.remap(image, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _normalised(patches: Array) -> tuple[Array, Array]:
    patches = patches - patches.mean(axis=1, keepdims=True)
    lengths = np.maximum(np.linalg.norm(patches, axis=1, keepdims=True), np.float32(1e-3))
    return patches / lengths, lengths
