"""Patches around keypoints: found again to a fraction of a pixel, in a later image or in the right one."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.patch_alignment import follow_patches
from vo_ros.frontend.row_correlation import LANES, WINDOW_RADIUS, correlate_rows

PATCH_RADIUS = 8  # px; leaves room to warp a patch that has shrunk

_LEAST_MISFIT = 0.01  # one minus the correlation, which resampling alone causes
_LEAST_SIGMA = 0.1  # px; what the fit cannot see, such as a corner made by two depths
_UNIQUENESS = 0.6  # a stereo match's misfit, at most, as a share of the next peak's
_ROW_INFORMATION = 10.0  # 1/px^2, of the claim that a match lies on the same row
_LEAST_INFORMATION = 1.0  # 1/px^2, of a disparity
_MAX_ROW_ERROR = 1.5  # px


class Aligned(NamedTuple):
    pixels: Array  # (n, 2)
    information: Array  # (n, 2, 2) 1/px^2; weak along an edge
    found: Array  # (n,) bool


class Disparities(NamedTuple):
    values: Array  # (n,) px, which noise can take a little below 0; NaN where the right image has no sure match
    information: Array  # (n,) 1/px^2


def cut_patches(image: Array, pixels: Array, radius: int = PATCH_RADIUS) -> Array:
    """(n, 2 radius + 1, 2 radius + 1) copies of `image` around whole (n, 2) `pixels`, at least `radius` inside."""
    u, v = pixels.astype(np.int64).T - radius
    return np.ascontiguousarray(sliding_window_view(image, (2 * radius + 1,) * 2)[v, u])


def align_patches(patches: Array, image: Array, guesses: Array, warps: Array | None = None) -> Aligned:
    """Find the middles of `patches` in `image`, within a pixel or two of (n, 2) `guesses`.

    `warps` (n, 2, 2) take a step in the image to the step in the patch.
    """
    count = len(patches)
    origins = np.full((count, 2), float(patches.shape[1] // 2))
    warps = _no_warps(count) if warps is None else np.ascontiguousarray(warps, float)
    guesses = np.ascontiguousarray(guesses, float)
    pixels, information = follow_patches(patches, image, 1.0, np.arange(count), origins, warps, guesses, _LEAST_SIGMA)
    return Aligned(pixels, information, information[:, 0, 0] + information[:, 1, 1] > 0)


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
    origins, hosts = np.rint(pixels, dtype=float, order="C"), np.zeros(len(pixels), np.int64)
    starts = origins.copy()
    starts[:, 0] -= guesses
    found, weights = follow_patches(left[None], right, 1.0, hosts, origins, _no_warps(len(hosts)), starts, _LEAST_SIGMA)
    return Disparities(*_along_rows(origins, found, weights))


@kernel
def _along_rows(origins: Array, found: Array, weights: Array) -> tuple[Array, Array]:
    """The fields of `Disparities`, for patches that were `found` anywhere with these (n, 2, 2) `weights`."""
    values, information = np.empty(len(found)), np.zeros(len(found))
    for k in range(len(found)):
        uu, uv, vv, row_error = weights[k, 0, 0], weights[k, 0, 1], weights[k, 1, 1], origins[k, 1] - found[k, 1]
        # An edge may have slid along itself and goes back to its row; a corner may show that the rows are a little off.
        row_share = _ROW_INFORMATION / (_ROW_INFORMATION + vv - uv * uv / uu)
        disparity = origins[k, 0] - found[k, 0] + row_share * row_error * uv / uu
        values[k], weight = np.nan, uu - uv * uv / (vv + _ROW_INFORMATION)
        if weight > _LEAST_INFORMATION and abs(row_error) <= _MAX_ROW_ERROR and disparity > -_MAX_ROW_ERROR:
            values[k], information[k] = disparity, weight
    return values, information


def _no_warps(count: int) -> Array:
    warps = np.zeros((count, 2, 2))
    warps[:, 0, 0] = warps[:, 1, 1] = 1.0
    return warps
