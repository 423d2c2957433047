"""1D edge stereo: edges along every second row of the left image, each with its disparity.

That is found in the right image, or read from a depth image.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba.extending import register_jitable

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.settings import Settings, setting
from vo_ros.frontend.depth_range import max_disparity, min_depth_setting
from vo_ros.frontend.depth_samples import sample_disparities
from vo_ros.frontend.edge_detection import RESPONSE_SCALE, find_peaks, rank_peaks, smooth_rows
from vo_ros.frontend.edge_matching import STRIDE, match_peaks
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import NO_MASK, Mask

_LEAST_DISPARITY = 0.05  # px; edges at infinity get this one, so that every point is finite
_BEYOND_INFINITY = -0.5  # px; a lower disparity is a wrong match
_LEAST_YIELD = 0.3  # matches for each edge tried; bounds the work on a scene that does not match
_WEAKER_YIELD = 0.85  # of the weaker edges, over that of the strongest
_MAX_GAIN = 2.0  # between the cameras' exposures
_EXPOSURE_ROWS = 16  # every so many rows tell an image's exposure
_EXPOSURE_BANDS = 7


@dataclass(frozen=True)
class EdgeSettings(Settings):
    edge_count: int = setting(640, "Stereo matches to aim for in each frame", "", (50, 50_000))
    edge_contrast: float = setting(4.0, "Weakest step that counts as an edge", "grey levels", (0.5, 100.0))
    min_depth: float = min_depth_setting()


@dataclass(frozen=True, eq=False)
class Edges:
    """The matched edges of one frame, in order of rows."""

    stamp: int  # ns
    pixels: Array  # (n, 2) float32, in the rectified left image
    disparities: Array  # (n,) float32 px, positive
    strengths: Array  # (n,) float32 grey levels; positive where the right side is the brighter

    def __len__(self) -> int:
        return len(self.pixels)


class EdgeStereo:
    """A frame's edges do not depend on the frames before it, so a frame that needs none can be left out."""

    def __init__(self, rig: RectifiedRig, settings: EdgeSettings) -> None:
        self._rig, self._settings = rig, settings
        self._width = rig.width
        self._max_disparity = min(math.ceil(max_disparity(rig, settings.min_depth)) + 1, rig.width)
        self._rows = np.zeros((2, (rig.height - 1) // 2, rig.width + 2 * STRIDE), np.int16)
        # Suppression leaves at most every third pixel of a row.
        self._peaks = np.empty((self._rows.shape[1] * (rig.width // 3 + 1), 3), np.int16)

    def match(self, frame: Frame, mask: Mask = NO_MASK, factor: float = 1.0) -> Edges:
        """About `factor` times `edge_count` edges."""
        wanted, peaks = round(factor * self._settings.edge_count), self._find(frame.left, mask)
        if frame.depth is None:
            assert frame.right is not None, "edge stereo needs a right image or a depth image"
            smooth_rows(frame.right, *_exposure_correction(frame.left, frame.right), self._rows[1])
        # The strongest edges of each tile show what share can be matched, and so how many more must be tried.
        ranks, totals = rank_peaks(peaks, self._width)
        disparities, worst = np.full(len(peaks), np.nan, np.float32), totals.searchsorted(wanted)
        tried, matched = self._try(frame, peaks, ranks <= worst, disparities)
        if len(peaks) > tried:
            more = (wanted - matched) / max(_WEAKER_YIELD * matched / tried, _LEAST_YIELD)
            further = ranks <= totals.searchsorted(tried + more)
            self._try(frame, peaks, further & (ranks > worst), disparities)
        return Edges(frame.stamp, *_matched_edges(peaks, disparities))

    def _find(self, image: Array, mask: Mask) -> Array:
        """(n, 3) column, row and response of the edges in the left `image`."""
        rows, floor = self._rows[0], int(self._settings.edge_contrast * RESPONSE_SCALE)
        smooth_rows(image, 1.0, 0.0, rows)
        peaks = self._peaks[: find_peaks(rows, self._width, floor, self._peaks)]
        return peaks if mask.clear is None else peaks.compress(mask.clear[1::2][peaks[:, 1], peaks[:, 0]], axis=0)

    def _try(self, frame: Frame, peaks: Array, chosen: Array, disparities: Array) -> tuple[int, int]:
        """Fill in the `disparities` of the `chosen` peaks. Returns how many were tried, and how many matched."""
        rows = chosen.nonzero()[0]
        peaks = peaks.take(rows, axis=0)
        disparities[rows] = found = (
            self._from_right(peaks) if frame.depth is None else self._from_depth(frame.depth, peaks)
        )
        return len(rows), int(np.count_nonzero(found > _BEYOND_INFINITY))

    def _from_right(self, peaks: Array) -> Array:
        disparities = np.empty(len(peaks), np.float32)
        match_peaks(self._rows[0], self._rows[1], self._width, peaks, self._max_disparity, disparities)
        return disparities

    def _from_depth(self, depth: Array, peaks: Array) -> Array:
        pixels = np.column_stack(_pixel(peaks[:, 0], peaks[:, 1])).astype(np.float32)
        disparities = sample_disparities(self._rig, depth, pixels).values.astype(np.float32)
        if self._settings.min_depth:
            disparities[disparities > self._max_disparity] = np.nan
        return disparities


@register_jitable
def _pixel(column: Array, row: Array) -> tuple[Array, Array]:
    """Where in the image a peak is. It lies between two columns, and only the odd rows are searched."""
    return column - 0.5, 2 * row + 1


@kernel
def _matched_edges(peaks: Array, disparities: Array) -> tuple[Array, Array, Array]:
    """The pixels, disparities and strengths of those peaks that have a disparity."""
    pixels, count = np.empty((len(peaks), 2), np.float32), 0
    kept, strengths = np.empty(len(peaks), np.float32), np.empty(len(peaks), np.float32)
    for k in range(len(peaks)):
        if disparities[k] > _BEYOND_INFINITY:
            pixels[count, 0], pixels[count, 1] = _pixel(peaks[k, 0], peaks[k, 1])
            kept[count], strengths[count] = max(disparities[k], _LEAST_DISPARITY), peaks[k, 2] / RESPONSE_SCALE
            count += 1
    return pixels[:count], kept[:count], strengths[:count]


@kernel
def _exposure_correction(left: Array, right: Array) -> tuple[float, float]:
    """The gain and offset that make the right image as bright and as contrasty as the left.

    They are medians over bands of rows, because a lamp that only one camera sees would spoil a mean.
    """
    means, spreads = np.zeros((2, _EXPOSURE_BANDS)), np.zeros((2, _EXPOSURE_BANDS))
    height, width = left.shape
    for side in range(2):
        for band in range(_EXPOSURE_BANDS):
            count = total = squares = 0
            for row in range(band * height // _EXPOSURE_BANDS, (band + 1) * height // _EXPOSURE_BANDS, _EXPOSURE_ROWS):
                for column in range(width):
                    value = int(right[row, column] if side else left[row, column])
                    total, squares = total + value, squares + value * value
                count += width
            means[side, band] = total / max(count, 1)
            spreads[side, band] = math.sqrt(max(squares / max(count, 1) - means[side, band] ** 2, 0.0))
    values, weights = np.zeros(_EXPOSURE_BANDS), np.zeros(_EXPOSURE_BANDS)
    for band in range(_EXPOSURE_BANDS):
        values[band] = (spreads[0, band] + 1) / (spreads[1, band] + 1)
        weights[band] = min(spreads[0, band], spreads[1, band])  # a blank band says nothing of the contrast
    gain = min(max(_median(values, weights), 1 / _MAX_GAIN), _MAX_GAIN)
    for band in range(_EXPOSURE_BANDS):
        values[band], weights[band] = means[0, band] - gain * means[1, band], 1.0
    return gain, _median(values, weights)


@kernel
def _median(values: Array, weights: Array) -> float:
    """The value with the least weighted distance to the others, for a handful of them."""
    best, least = 0.0, math.inf
    for value in values:
        distance = 0.0
        for k in range(len(values)):
            distance += weights[k] * abs(values[k] - value)
        if distance < least:
            best, least = value, distance
    return best
