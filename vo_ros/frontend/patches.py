"""Patches around keypoints: found again to a fraction of a pixel, in a later image or in the right one."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.patch_kernels import LANES, SIDE, WINDOW_RADIUS, align, correlate_rows

PATCH_RADIUS = 8  # px; leaves room to warp a patch that has shrunk

_LEAST_CORRELATION = 0.8
_MAX_SHIFT = 2.5  # px from the guess; beyond it the patch has slid onto something else
_LEAST_MISFIT = 0.01  # one minus the correlation, which resampling alone causes
_INDEPENDENT_PIXELS = SIDE * SIDE / 8  # neighbouring pixels err alike
_LEAST_SIGMA = 0.1  # px; what the fit cannot see, such as a corner made by two depths
_UNIQUENESS = 0.6  # a stereo match's misfit, at most, as a share of the next peak's
_ROW_STIFFNESS = 0.05  # an edge keeps its row, while a corner may show that the rectification is a little off
_MAX_ROW_ERROR = 1.5  # px
_LEAST_DISPARITY = 0.2  # px; farther points are put at this distance


class Aligned(NamedTuple):
    pixels: Array  # (n, 2)
    information: Array  # (n, 2, 2) 1/px^2; weak along an edge
    found: Array  # (n,) bool


class Disparities(NamedTuple):
    values: Array  # (n,) px, positive; NaN where the right image has no sure match
    information: Array  # (n,) 1/px^2


def cut_patches(image: Array, pixels: Array, radius: int = PATCH_RADIUS) -> Array:
    """(n, 2 radius + 1, 2 radius + 1) copies of `image` around whole (n, 2) `pixels`, at least `radius` inside."""
    u, v = pixels.astype(np.int64).T - radius
    return np.ascontiguousarray(sliding_window_view(image, (2 * radius + 1,) * 2)[v, u])


def align_patches(
    patches: Array, image: Array, guesses: Array, warps: Array | None = None, row_stiffness: float = 0.0
) -> Aligned:
    """Find the middles of `patches` in `image`, within a pixel or two of (n, 2) `guesses`.

    `warps` (n, 2, 2) take a step in the image to the step in the patch.
    """
    warps = np.tile(np.eye(2), (len(patches), 1, 1)) if warps is None else np.ascontiguousarray(warps, float)
    result = np.zeros((len(patches), 6))
    result[:, :2] = guesses
    align(patches, warps, image, row_stiffness, result)
    pixels, correlations = result[:, :2], result[:, 2]
    found = (correlations >= _LEAST_CORRELATION) & (np.hypot(*(pixels - guesses).T) <= _MAX_SHIFT)
    # The information of the fit, with the least sigma added to its covariance.
    uu, uv, vv = result[:, 3:].T * (_INDEPENDENT_PIXELS / (2 * (1 - correlations + _LEAST_MISFIT)))
    floor = _LEAST_SIGMA**2 * (uu * vv - uv * uv)
    information = np.array([uu + floor, uv, uv, vv + floor]) / (1 + _LEAST_SIGMA**2 * (uu + vv + floor))
    return Aligned(pixels, information.T.reshape(-1, 2, 2), found)


def match_stereo(left: Array, right: Array, pixels: Array, max_disparity: float) -> Disparities:
    """The disparities of whole (n, 2) left `pixels`, by correlation along the row."""
    rows = np.flatnonzero(inside(pixels, left.shape, PATCH_RADIUS))
    u, v = pixels[rows].astype(np.int64).T
    spans = np.column_stack((u, v, np.maximum(u - int(max_disparity), WINDOW_RADIUS), u + 1))
    peaks = np.empty((len(rows), 3))
    correlate_rows(left, cv2.copyMakeBorder(right, 0, 0, 0, LANES, cv2.BORDER_REPLICATE), spans, peaks)
    columns, best, runners_up = peaks.T
    unique = 1 - best + _LEAST_MISFIT < _UNIQUENESS * (1 - runners_up + _LEAST_MISFIT)
    guesses = np.full(len(pixels), np.nan)
    guesses[rows[unique]] = (u - columns)[unique]
    return refine_disparities(left, right, pixels, guesses)


def refine_disparities(left: Array, right: Array, pixels: Array, guesses: Array) -> Disparities:
    """The disparities at (n, 2) left `pixels`, from (n,) `guesses` that are right within a pixel or two."""
    whole = np.rint(pixels)
    rows = np.flatnonzero(inside(whole, left.shape, PATCH_RADIUS) & np.isfinite(guesses))
    whole = whole[rows]
    starts = np.column_stack((whole[:, 0] - guesses[rows], whole[:, 1]))
    seen = align_patches(cut_patches(left, whole), right, starts, row_stiffness=_ROW_STIFFNESS)
    disparities, row_errors = (whole - seen.pixels).T
    valid = seen.found & (np.abs(row_errors) <= _MAX_ROW_ERROR) & (disparities > -_MAX_ROW_ERROR)
    result = Disparities(np.full(len(pixels), np.nan), np.zeros(len(pixels)))
    result.values[rows[valid]] = np.maximum(disparities[valid], _LEAST_DISPARITY)
    result.information[rows[valid]] = seen.information[valid, 0, 0]
    return result
