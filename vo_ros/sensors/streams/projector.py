"""A dot projector. Its dots travel with the cameras, so to a tracker they look like a standstill.

Dots only add light. So the darkest that a neighbourhood shows is the scene itself, and that can be tracked.
"""

import enum

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import convert, lanes_above, load, lowest_bit, maximum, minimum
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.thumbnails import has_changed, thumbnail

_USUAL_SIDE = 480  # px, the shorter one of an image; in a larger one the next two grow with it
_RADIUS = 4  # px around a dot's centre, at which its light has faded
_OPENING = 7  # px to each side; neighbouring dots merge, and a smaller square leaves such clusters
_RING = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.7, 0.7), (0.7, -0.7), (-0.7, 0.7), (-0.7, -0.7)])
_LANES = 32
_ROWS, _GRID = 32, 4  # that are looked at, and the cells a side in which their spots are counted
_CONTRAST = 10  # grey levels between a spot and all of its ring
_DENSITY = 0.008  # share of a cell's pixels
_BRIGHT_TO_DARK = 8  # texture and noise have about as many dark spots as bright ones
_CELLS, _CELLS_ONCE_SEEN = 8, 5  # with dots; sky through foliage fills up to 6
_DRIFT = np.ones((1, 7), np.uint8)  # a dot moves along its row with the depth of what it falls on
_STAYING = 0.2  # share of the dots that are where they were, beyond those that chance puts there
_MOVES = 2  # of the dots, after which they belong to the scene
_SURE = 4  # frames in which they stayed, after which the user is told
_MEMORY = 4  # frames; a dropped one must not end an alternation
_STRIDE = 3  # frames between looks while there are no dots; odd, so that an alternation cannot hide


class Light(enum.Enum):
    PLAIN = enum.auto()
    DOTTED = enum.auto()
    FLASH = enum.auto()  # dotted, between frames that are not


class ProjectorWatch:
    """Looks at rectified images. Specks that move with the scene, as on a terrazzo floor, are no projector."""

    def __init__(self) -> None:
        self._since_dots = self._since_plain = _MEMORY  # frames
        self._reference: tuple[Array, Array] | None = None  # where dots were, and the scene beneath them
        self._moves = self._stays = 0

    @property
    def is_sure(self) -> bool:
        return self._stays >= _SURE and self._moves < _MOVES

    def look(self, image: Array) -> Light:
        self._since_dots, self._since_plain = self._since_dots + 1, self._since_plain + 1
        if self._since_dots > 2 * _MEMORY and self._since_dots % _STRIDE:
            self._since_plain = 0
            return Light.PLAIN
        spots, cells = bright_spots(image)
        if cells < (_CELLS if self._reference is None else _CELLS_ONCE_SEEN):
            self._since_plain = 0
            if self._since_dots >= _MEMORY:
                self._reference, self._moves, self._stays = None, 0, 0
            return Light.PLAIN
        self._since_dots = 0
        self._follow(spots, image)
        if self._moves >= _MOVES:
            return Light.PLAIN
        return Light.FLASH if self._since_plain < _MEMORY else Light.DOTTED

    def _follow(self, spots: Array, image: Array) -> None:
        scene = thumbnail(_opened(image))
        if self._reference is not None:
            places, earlier_scene = self._reference
            if places[spots].mean() - places.mean() < _STAYING:
                self._moves, self._stays = self._moves + 1, 0
            elif has_changed(earlier_scene, scene):
                self._moves, self._stays = 0, self._stays + 1
            else:
                self._stays += 1
                return  # the reference is kept, so that slow specks leave it in the end
        self._reference = cv2.dilate(spots.view(np.uint8), _DRIFT), scene


def without_dots(frame: Frame) -> Frame:
    return Frame(frame.stamp, _opened(frame.left), None if frame.right is None else _opened(frame.right), frame.depth)


def _opened(image: Array) -> Array:
    side = 2 * _scaled(_OPENING, image) + 1
    return cv2.morphologyEx(image, cv2.MORPH_OPEN, np.ones((side, side), np.uint8))


def _scaled(pixels: int, image: Array) -> int:
    return round(pixels * max(min(image.shape) / _USUAL_SIDE, 1.0))


def bright_spots(image: Array) -> tuple[Array, int]:
    """Which pixels of some rows are brighter than all around them, and how many cells hold such spots only."""
    (height, width), radius = image.shape, _scaled(_RADIUS, image)
    if min(height, width) < _ROWS + 2 * radius:
        return np.zeros((0, 0), bool), 0
    step = height // _ROWS
    spots = np.zeros((len(range(radius, height - radius, step)), width - 2 * radius), bool)
    return spots, _mark_spots(np.ascontiguousarray(image), radius, step, spots)


@kernel
def _mark_spots(image: Array, radius: int, step: int, spots: Array) -> int:
    """Fill in `spots`, which has every `step`th row within a margin of `radius`. Returns the cells with dots."""
    height, width = spots.shape
    counts = np.zeros((2, _GRID * _GRID), np.int64)  # of bright spots and of dark ones
    for row in range(height):
        y = radius + row * step
        for start in range(0, width, _LANES):
            x = radius + min(start, width - _LANES)
            brightest = darkest = load(image, y + radius, x, _LANES)
            for k in range(1, len(_RING)):
                ring = load(image, y + round(radius * _RING[k, 1]), x + round(radius * _RING[k, 0]), _LANES)
                brightest, darkest = maximum(brightest, ring), minimum(darkest, ring)
            centre = convert(load(image, y, x, _LANES), np.int16)
            bright = lanes_above(centre - convert(brightest, np.int16), _CONTRAST)
            found = bright | lanes_above(convert(darkest, np.int16) - centre, _CONTRAST)
            found &= -1 << start + radius - x  # the last block overlaps the one before
            while found:
                lane = lowest_bit(found)
                column, is_bright = x - radius + lane, bright >> lane & 1
                spots[row, column] = is_bright
                counts[1 - is_bright, row * _GRID // height * _GRID + column * _GRID // width] += 1
                found &= found - 1
    cells, least = 0, _DENSITY * spots.size / _GRID**2
    for cell in range(_GRID * _GRID):
        cells += counts[0, cell] > max(least, _BRIGHT_TO_DARK * counts[1, cell])
    return cells
