"""Bilinear resampling of 8-bit images through a fixed map.

`cv2.remap` does the same at about a third of the speed, which would be half of a frame's time.
"""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import convert, gather_pairs, load, store

_LANES = 16
_BITS = 5  # of a pixel's fraction
_ONE = 1 << _BITS
_SPARE_BITS = 3  # dropped before the second product, so that it fits 16 bits


class PixelMap(NamedTuple):
    """Where each pixel of the result lies in the source."""

    offsets: Array  # (height, width) uint32: of the upper left of four source pixels, counted along the rows
    rights: Array  # (height, width) uint8: how far beyond it, of _ONE
    downs: Array


def pixel_map(columns: Array, rows: Array, source_width: int, source_height: int) -> PixelMap:
    """The map to the source's `columns` and `rows`, each (height, width). Places outside take the border's value."""
    wholes, fractions = [], []
    for places, side in ((columns, source_width), (rows, source_height)):
        fixed = np.rint(np.clip(np.nan_to_num(places), 0, side - 1) * _ONE).astype(np.uint32)
        wholes.append(np.minimum(fixed >> _BITS, side - 2))
        fractions.append((fixed - wholes[-1] * _ONE).astype(np.uint8))
    return PixelMap((wholes[1] * source_width + wholes[0]).astype(np.uint32), *fractions)


def remap(source: Array, through: PixelMap) -> Array:
    result = np.empty(through.offsets.shape, np.uint8)
    _remap(source.reshape(1, -1), source.shape[1], through, result)
    return result


@kernel
def _remap(source: Array, source_width: int, through: PixelMap, result: Array) -> None:
    offsets, rights, downs = through
    width = result.shape[1]
    for row in range(result.shape[0]):
        for start in range(0, width, _LANES):
            x = min(start, width - _LANES)
            places = load(offsets, row, x, _LANES)
            right, down = (
                convert(load(rights, row, x, _LANES), np.int16),
                convert(load(downs, row, x, _LANES), np.int16),
            )
            a, b = gather_pairs(source, 0, 0, places)
            c, d = gather_pairs(source, 0, source_width, places)
            upper, lower = a * _ONE + (b - a) * right, c * _ONE + (d - c) * right
            change = (lower - upper + (1 << _SPARE_BITS - 1) >> _SPARE_BITS) * down >> _BITS - _SPARE_BITS
            store(result, row, x, convert(upper + change + _ONE // 2 >> _BITS, np.uint8))
