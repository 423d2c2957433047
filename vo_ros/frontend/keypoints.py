"""A steady number of keypoints, spread over the image, from any detector."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.sensors.masks import NO_MASK, Mask

_START_THRESHOLD = 20.0  # grey levels
_LEAST_THRESHOLD = 3.0  # grey levels; below it lies sensor noise
_STRONG_THRESHOLD = 20.0  # grey levels; below it lies what is left of a projector's dots
_LEAST_STRONG = 60  # keypoints; a bare room gives fewer, and too many of them are notches that dots cut into edges
_MAX_THRESHOLD = 255.0
_GAIN = 1 / 3  # stable unless counts fall faster than with the sixth power of the threshold
_MAX_CHANGE = 3.0  # factor on the threshold in one step
_MAX_EXCESS = 2  # factor on the candidates wanted, while the threshold catches up
_PER_CELL = 4  # keypoints, if they were spread evenly


class Keypoints(NamedTuple):
    pixels: Array  # (n, 2) float32
    strengths: Array  # (n,) on the detector's own scale
    descriptors: Array | None = None  # (n, k), from a detector that has its own: uint8 bits or float32

    def take(self, rows: Array) -> "Keypoints":
        descriptors = None if self.descriptors is None else self.descriptors[rows]
        return Keypoints(self.pixels[rows], self.strengths[rows], descriptors)


class Detector(ABC):
    surplus = 6  # candidates to find for each keypoint, so that faint parts of the image have some to offer

    @abstractmethod
    def detect(self, image: Array, threshold: float) -> Keypoints:
        """All keypoints of a grey `image` whose contrast is above roughly `threshold` grey levels."""


class KeypointFinder:
    """Steers a detector's threshold from frame to frame, and picks `count` of its keypoints."""

    def __init__(self, detector: Detector, count: int, border: int = 0) -> None:
        self._detector, self._count, self._border = detector, count, border
        self._threshold = _START_THRESHOLD

    def find(self, image: Array, mask: Mask = NO_MASK, only_strong: bool = False) -> Keypoints:
        found = self.candidates(image, mask, only_strong)
        return found.take(spread(found.pixels, found.strengths, self._count, image.shape))

    def candidates(self, image: Array, mask: Mask = NO_MASK, only_strong: bool = False) -> Keypoints:
        """A few times `count` keypoints, at least `border` pixels inside the image and clear of `mask`."""
        wanted, least = self._detector.surplus * self._count, _STRONG_THRESHOLD if only_strong else _LEAST_THRESHOLD
        while True:
            used = max(self._threshold, least)
            found = self._detector.detect(image, used)
            found = found.take(
                np.flatnonzero(inside(found.pixels, image.shape, self._border) & mask.allows(found.pixels))
            )
            change = (len(found.pixels) / wanted) ** _GAIN
            change = min(max(change, 1 / _MAX_CHANGE), _MAX_CHANGE)
            self._threshold = min(max(used * change, _LEAST_THRESHOLD), _MAX_THRESHOLD)
            # After a sudden fall in contrast, the next frame would be too late for a lower threshold.
            if len(found.pixels) >= self._count or used == least:
                break
        if only_strong and len(found.pixels) < _LEAST_STRONG:
            return found.take(np.empty(0, np.int64))
        if len(found.pixels) > _MAX_EXCESS * wanted:
            return found.take(spread(found.pixels, found.strengths, _MAX_EXCESS * wanted, image.shape))
        return found


def inside(pixels: Array, shape: tuple[int, ...], border: float = 0.0) -> Array:
    """Which of the (n, 2) `pixels` are at least `border` inside an image of `shape`."""
    u, v = pixels.T
    return (u >= border) & (v >= border) & (u <= shape[1] - 1 - border) & (v <= shape[0] - 1 - border)


def spread(pixels: Array, strengths: Array, count: int, shape: tuple[int, ...], taken: Array | None = None) -> Array:
    """Indices of up to `count` keypoints: the strongest of each grid cell, then the second strongest, and so on.

    `taken` are (m, 2) pixels of features already in use, which fill their cells first.
    """
    taken = np.empty((0, 2)) if taken is None else taken
    side = np.sqrt(_PER_CELL * shape[0] * shape[1] / max(count + len(taken), 1))
    order = np.argsort(-strengths, kind="stable")
    column, row = (np.vstack((taken, pixels[order])) / side).astype(np.int64).T
    cells = row * (int(shape[1] / side) + 1) + column
    by_cell = _stable_order(cells)
    ranks = np.empty_like(cells)
    ranks[by_cell] = np.arange(len(cells)) - np.searchsorted(cells[by_cell], cells[by_cell])
    return order[_stable_order(ranks[len(taken) :])[: max(count, 0)]]


def _stable_order(keys: Array) -> Array:
    """numpy sorts 16-bit integers by radix, several times as fast as wider ones."""
    narrow = keys.astype(np.int16)
    return np.argsort(narrow if np.array_equal(narrow, keys) else keys, kind="stable")
