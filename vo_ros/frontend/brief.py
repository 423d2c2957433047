"""BRIEF descriptors, and the masks that tailor one to its feature (Richardson and Olson).

A descriptor holds 256 comparisons of brightness between fixed pairs of pixels around a keypoint. Some
of them flip at the least change of viewpoint, and which ones depends on the feature. A mask keeps the
tests that hold when the pattern is warped as other viewpoints would warp it.
"""

import functools

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.descriptor_kernels import BITS, count_brighter
from vo_ros.geometry.poses import rotation_exp

BORDER = 8  # px; a keypoint nearer to the image's edge is described too much by padding

_PATCH = 40  # px across the pattern
_PADDING = 32  # px; the farthest that a warped test reaches
_BOX = 7  # px across the smoothing filter
_VIEWS = 25
_SCALES = (0.8, 1.25)
_TURNS = np.radians([12.0, 12.0, 6.0])  # largest about x and y, which tilt the patch, and about the optical axis
_MAX_FLIPS = 0.1  # share of the views in which a kept test may fail


def smooth(image: Array) -> Array:
    """The padded and box-filtered image that `describe` and `learn_masks` read."""
    padded = cv2.copyMakeBorder(image, _PADDING, _PADDING, _PADDING, _PADDING, cv2.BORDER_REPLICATE)
    return cv2.blur(padded, (_BOX, _BOX))


def describe(smoothed: Array, pixels: Array) -> Array:
    """(n, 4) uint64 descriptors at (n, 2) pixels of the image."""
    return _pack(_count(smoothed, pixels, patterns()[:1]))


def learn_masks(smoothed: Array, pixels: Array) -> Array:
    """(n, 4) uint64 masks, with a bit set for each test that survives a change of viewpoint."""
    brighter = _count(smoothed, pixels, patterns()[1:])
    flips = np.where(_count(smoothed, pixels, patterns()[:1]), _VIEWS - brighter, brighter)
    return _pack(flips <= int(_MAX_FLIPS * _VIEWS))


@functools.cache
def patterns() -> Array:
    """(26, 256, 2, 2) pixel offsets of each test's two ends: the pattern itself, then its simulated views."""
    random = np.random.RandomState(0)  # the generator whose numbers are the same in every numpy
    ends = np.clip(random.normal(0.0, 1 / 5, (BITS, 2, 2)), -0.5, 0.5)  # in patch widths, as in Calonder's G II
    views = [ends]
    for _ in range(_VIEWS):
        turned = ends @ rotation_exp(random.uniform(-_TURNS, _TURNS))[:, :2].T
        views.append(random.uniform(*_SCALES) * turned[..., :2] / (1.0 + turned[..., 2:]))
    return np.rint(_PATCH * np.array(views)).astype(np.int64)


def _count(smoothed: Array, pixels: Array, views: Array) -> Array:
    height, width = smoothed.shape
    u, v = np.clip(np.rint(pixels).astype(np.int64), 0, np.array([width, height]) - 2 * _PADDING - 1).T
    offsets = ((views[..., 1] + _PADDING) * width + views[..., 0] + _PADDING).astype(np.uint32)
    counts = np.zeros((len(pixels), BITS), np.uint8)
    count_brighter(smoothed.ravel(), v * width + u, offsets, counts)
    return counts


def _pack(bits: Array) -> Array:
    return np.packbits(bits, axis=1, bitorder="little").view(np.uint64)
