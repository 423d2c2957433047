"""Kernels that find 1D edges on every second row of an image."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inline_kernel, kernel
from vo_ros.base.simd import convert, lanes_above, load, lowest_bit, maximum, store

LANES = 32
ROW_SCALE = 4  # units of a smoothed row per grey level
RESPONSE_SCALE = 6 * ROW_SCALE  # units of the filter's response per grey level of a sharp step
MARGIN = 10  # px at either end of a row, where a patch would not fit

_TILE_SHIFT = 6  # tiles of 64 px share out the edges
_LEAST_AREA = 4  # px for each peak: they are more than two apart, on every second row
_BINS = 256  # of a tile's histogram of strengths
_BIN_SHIFT = 3
_GAIN_BITS = 8


@kernel
def smooth_rows(image: Array, gain: float, offset: float, rows: Array) -> None:
    """rows[k] = gain * (image row 2k + 1, smoothed with its neighbours) + offset, in ROW_SCALE units."""
    width = image.shape[1]
    factor, shift = int(gain * 2**_GAIN_BITS), int(offset * ROW_SCALE)
    for row in range(rows.shape[0]):
        for start in range(0, width, LANES):
            x = min(start, width - LANES)
            smooth = convert(load(image, 2 * row + 1, x, LANES), np.int32) * 2
            smooth += convert(load(image, 2 * row, x, LANES), np.int32)
            smooth += convert(load(image, 2 * row + 2, x, LANES), np.int32)
            store(rows, row, x, convert((smooth * factor >> _GAIN_BITS) + shift, np.int16))


@inline_kernel
def _response(rows: Array, row: int, x: int) -> Array:
    """The filter -1 -1 -2 -2 2 2 1 1, for edges between the pixels x - 1 and x onward."""
    near = load(rows, row, x, LANES) + load(rows, row, x + 1, LANES)
    near -= load(rows, row, x - 1, LANES) + load(rows, row, x - 2, LANES)
    far = load(rows, row, x + 2, LANES) + load(rows, row, x + 3, LANES)
    far -= load(rows, row, x - 3, LANES) + load(rows, row, x - 4, LANES)
    return near * 2 + far


@kernel
def find_peaks(rows: Array, width: int, floor: int, peaks: Array) -> int:
    """Fill `peaks` (n, 3) with the column, row and signed response of each local extreme above `floor`."""
    responses = np.zeros((1, width + 2 * LANES), np.int16)
    count = 0
    for row in range(rows.shape[0]):
        for x in range(MARGIN - 2, width - MARGIN + 2, LANES):
            store(responses, 0, x, _response(rows, row, x))
        for x in range(MARGIN, width - MARGIN, LANES):
            before = maximum(abs(load(responses, 0, x - 1, LANES)), abs(load(responses, 0, x - 2, LANES)))
            after = maximum(abs(load(responses, 0, x + 1, LANES)), abs(load(responses, 0, x + 2, LANES)))
            # Of two equal neighbours, the first one counts.
            found = lanes_above(abs(load(responses, 0, x, LANES)), maximum(maximum(before, after - 1), floor))
            found &= (1 << min(LANES, width - MARGIN - x)) - 1
            while found:
                column = x + lowest_bit(found)
                peaks[count, 0], peaks[count, 1], peaks[count, 2] = column, row, responses[0, column]
                count += 1
                found &= found - 1
    return count


@kernel
def rank_peaks(peaks: Array, width: int) -> tuple[Array, Array]:
    """Each peak's rank in its tile, the strongest being 0, and by rank how many peaks have that one or a better."""
    across = (width >> _TILE_SHIFT) + 1
    tiles = across * ((2 * peaks[-1, 1] >> _TILE_SHIFT) + 1) if len(peaks) else 0
    ranks, places = np.empty(len(peaks), np.int32), np.zeros((_BINS + 1, tiles), np.int32)
    for k in range(len(peaks)):
        tile, weakness = _tile_and_bin(peaks, k, across)
        places[weakness + 1, tile] += 1
    for weakness in range(_BINS):
        for tile in range(tiles):
            places[weakness + 1, tile] += places[weakness, tile]
    for k in range(len(peaks)):
        tile, weakness = _tile_and_bin(peaks, k, across)
        ranks[k] = places[weakness, tile]
        places[weakness, tile] += 1

    totals = np.zeros((1 << 2 * _TILE_SHIFT) // _LEAST_AREA, np.int64)
    for tile in range(tiles):
        for rank in range(places[_BINS, tile]):
            totals[rank] += 1
    for rank in range(1, len(totals)):
        totals[rank] += totals[rank - 1]
    return ranks, totals


@inline_kernel
def _tile_and_bin(peaks: Array, k: int, across: int) -> tuple[int, int]:
    tile = (2 * peaks[k, 1] >> _TILE_SHIFT) * across + (peaks[k, 0] >> _TILE_SHIFT)
    return tile, max(_BINS - 1 - (abs(peaks[k, 2]) >> _BIN_SHIFT), 0)
