"""BRIEF descriptors, and the masks that tailor one to its feature (Richardson and Olson).

A descriptor holds 256 comparisons of brightness between fixed pairs of pixels around a keypoint. Some
of them flip at the least change of viewpoint, and which ones depends on the feature. A mask keeps the
tests that hold when the pattern is warped as other viewpoints would warp it.
"""

import functools

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.descriptor_kernels import BITS, box_filter, run_tests
from vo_ros.geometry.poses import rotation_exp

_PATCH = 40  # px across the pattern
_PADDING = 32  # px; the farthest that a warped test reaches
_VIEWS = 25
_SCALES = (0.8, 1.25)
_TURNS = np.radians([12.0, 12.0, 6.0])  # largest about x and y, which tilt the patch, and about the optical axis
_MAX_FLIPS = 0.1  # share of the views in which a kept test may fail


def smooth(image: Array) -> Array:
    """The padded and box-filtered image that `describe` and `learn_masks` read."""
    padded = cv2.copyMakeBorder(image, _PADDING, _PADDING, _PADDING, _PADDING, cv2.BORDER_REPLICATE)
    smoothed = np.empty_like(padded)
    box_filter(padded, smoothed)
    return smoothed


def describe(smoothed: Array, pixels: Array) -> Array:
    """(n, 4) uint64 descriptors at (n, 2) pixels of the image."""
    return _test(smoothed, pixels, 1)[0]


def learn_masks(smoothed: Array, pixels: Array) -> Array:
    """(n, 4) uint64 masks, with a bit set for each test that survives a change of viewpoint."""
    return _test(smoothed, pixels, 1 + _VIEWS)[1]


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


@functools.cache
def _layout(view_count: int, width: int) -> tuple[Array, Array]:
    """The distinct pixels of the first views, as steps from a patch's corner, and each test's two among them."""
    ends = patterns()[:view_count] + _PADDING
    pixels, views = np.unique(ends[..., 1] * width + ends[..., 0], return_inverse=True)
    return pixels.astype(np.uint32), views.reshape(view_count, BITS, 2).astype(np.uint32)


def _test(smoothed: Array, pixels: Array, view_count: int) -> Array:
    """(2, n, 4) descriptors and masks."""
    height, width = smoothed.shape
    u, v = np.clip(np.rint(pixels).astype(np.int64), 0, np.array([width, height]) - 2 * _PADDING - 1).T
    packed = np.empty((2, len(pixels), BITS // 8), np.uint8)
    run_tests(smoothed.ravel(), v * width + u, *_layout(view_count, width), int(_MAX_FLIPS * _VIEWS), packed)
    return packed.view(np.uint64)
