"""Bilinear resampling of 8-bit images through a fixed map.

`cv2.remap` fetches each pixel's sources one by one, which would be half of a frame's time. A lens bends
gently, so here eight pixels in a row share one small window, and byte shuffles pick their sources from it.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import WINDOW_BYTES, WINDOW_PAIRS, convert, load, pick_pairs, store

Resampler = Callable[[Array], Array]

_LANES = 32
_WINDOWS = _LANES // WINDOW_PAIRS
_WINDOW_ROWS = 4
_BAND_ROWS = 32  # of a map that are worked out at a time, to bound the memory
_BITS = 5  # of a pixel's fraction
_ONE = 1 << _BITS
_SPARE_BITS = 3  # dropped before the second product, so that it fits 16 bits


class _WindowMap(NamedTuple):
    """Where each pixel of the result lies in the source. A row's last block of lanes overlaps the one before."""

    corners: Array  # (height, windows) uint32: each window's first source pixel, counted along the rows
    places: Array  # (height, lanes) uint8: the upper left of four source pixels, counted along the window's rows
    rights: Array  # (height, lanes) uint8: how far beyond it, of _ONE
    downs: Array
    width: int


def resampler(columns: Array, rows: Array, source_width: int, source_height: int) -> Resampler:
    """Takes a source to its values at `columns` and `rows`, each (height, width). Outside it, the border's count."""
    if straight := _window_map(columns, rows, source_width, source_height):
        return functools.partial(_resample, straight)
    if turned := _window_map(rows, columns, source_height, source_width):
        return lambda source: _resample(turned, cv2.transpose(source))
    wholes, fractions = cv2.convertMaps(columns.astype(np.float32), rows.astype(np.float32), cv2.CV_16SC2)
    return lambda source: cv2.remap(source, wholes, fractions, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _window_map(columns: Array, rows: Array, source_width: int, source_height: int) -> _WindowMap | None:
    """None where the map is too steep for the windows."""
    bands = []
    for top in range(0, len(rows), _BAND_ROWS):
        if not (
            band := _band(columns[top : top + _BAND_ROWS], rows[top : top + _BAND_ROWS], source_width, source_height)
        ):
            return None
        bands.append(band)
    corners, places, rights, downs = map(np.concatenate, zip(*bands, strict=True))
    return _WindowMap(corners, places, rights, downs, columns.shape[1])


def _band(columns: Array, rows: Array, source_width: int, source_height: int) -> tuple[Array, ...] | None:
    height, width = columns.shape
    lanes = (np.minimum(np.arange(0, width, _LANES), width - _LANES)[:, None] + np.arange(_LANES)).ravel()
    axes = []
    for places, side, span in ((columns, source_width, WINDOW_BYTES), (rows, source_height, _WINDOW_ROWS)):
        fixed = np.rint(np.clip(np.nan_to_num(places.take(lanes, axis=1)), 0, side - 1) * _ONE).astype(np.int32)
        wholes = np.minimum(fixed >> _BITS, side - 2)
        firsts = np.minimum(wholes.reshape(height, -1, WINDOW_PAIRS).min(axis=2), side - span)
        within = wholes - firsts.repeat(WINDOW_PAIRS, axis=1)
        if within.max() > span - 2:
            return None
        axes.append((firsts, within, (fixed - wholes * _ONE).astype(np.uint8)))
    (left, across, rights), (top, down, downs) = axes
    corners, places = top * source_width + left, down * WINDOW_BYTES + across
    return corners.astype(np.uint32), places.astype(np.uint8), rights, downs


def _resample(through: _WindowMap, source: Array) -> Array:
    result = np.empty((len(through.places), through.width), np.uint8)
    _remap(source.reshape(1, -1), source.shape[1], through, result)
    return result


@kernel
def _remap(source: Array, source_width: int, through: _WindowMap, result: Array) -> None:
    all_corners, all_places, rights, downs, width = through
    for row in range(len(result)):
        for x in range(0, width, _LANES):
            corners = load(all_corners, row, x // WINDOW_PAIRS, _WINDOWS)
            places = convert(load(all_places, row, x, _LANES), np.int16)
            first = pick_pairs(source, 0, 0, corners, places)
            second = pick_pairs(source, 0, source_width, corners, places)
            third = pick_pairs(source, 0, 2 * source_width, corners, places)
            fourth = pick_pairs(source, 0, 3 * source_width, corners, places)
            # All bits are set in the lanes whose place is below the window's first row, and below its second.
            below_first, below_second = WINDOW_BYTES - 1 - places >> 15, 2 * WINDOW_BYTES - 1 - places >> 15
            above = first + (second - first & below_first) + (third - second & below_second)
            below = second + (third - second & below_first) + (fourth - third & below_second)

            right = convert(load(rights, row, x, _LANES), np.int16)
            down = convert(load(downs, row, x, _LANES), np.int16)
            a, b, c, d = above & 255, above >> 8 & 255, below & 255, below >> 8 & 255
            upper, lower = a * _ONE + (b - a) * right, c * _ONE + (d - c) * right
            change = (lower - upper + (1 << _SPARE_BITS - 1) >> _SPARE_BITS) * down >> _BITS - _SPARE_BITS
            store(result, row, min(x, width - _LANES), convert(upper + change + _ONE // 2 >> _BITS, np.uint8))
