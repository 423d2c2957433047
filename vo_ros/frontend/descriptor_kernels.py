"""The inner loops of binary descriptors. A descriptor is four uint64 words: 256 tests, lowest bit first."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import convert, load, store

WORDS = 4
BITS = 64 * WORDS
NO_MATCH = 2 * BITS  # a distance that no pair of descriptors has
BOX = 7  # px across the smoothing filter
_LANES = 32
_BLOCK = 32  # features
_INDEX_BITS = 20  # a candidate's distance and index share one integer, so that a plain minimum finds both
MAX_CANDIDATES = 1 << _INDEX_BITS


def _lower_population_count(_: Any, word: Any) -> Any:
    return word(word), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


population_count: Any = intrinsic(_lower_population_count)  # of set bits, by the processor's own instruction


@kernel
def box_filter(image: Array, result: Array) -> None:
    """The rounded mean of each BOX by BOX pixels, with the border repeated. `cv2.blur` takes four times as long."""
    (height, width), radius = image.shape, BOX // 2
    sums = np.empty((1, width + 2 * radius), np.int16)
    for row in range(height):
        for start in range(0, width, _LANES):
            x = min(start, width - _LANES)
            total = convert(load(image, max(row - radius, 0), x, _LANES), np.int16)
            for step in range(1 - radius, radius + 1):
                total += convert(load(image, min(max(row + step, 0), height - 1), x, _LANES), np.int16)
            store(sums, 0, radius + x, total)
        for step in range(radius):
            sums[0, step], sums[0, radius + width + step] = sums[0, radius], sums[0, radius + width - 1]
        for start in range(0, width, _LANES):
            x = min(start, width - _LANES)
            total = load(sums, 0, x, _LANES)
            for step in range(1, BOX):
                total += load(sums, 0, x + step, _LANES)
            mean = convert(convert(total, np.float32) * (1 / BOX**2) + 0.5, np.int32)
            store(result, row, x, convert(mean, np.uint8))


@kernel
def run_tests(image: Array, corners: Array, pixels: Array, views: Array, max_flips: int, packed: Array) -> None:
    """Set the bits of `packed` (2, n, 32): the tests' results in the first view, and which of them hold in the others.

    `image` is flat. `corners` (n,) are the patches' places in it, `pixels` (p,) those of the pattern's
    pixels in a patch, and `views` (k, 256, 2) the rows of `pixels` that each test compares.
    """
    # With one column for each feature of a block, a test is one comparison of two rows for all of them.
    values = np.zeros((len(pixels), _BLOCK), np.uint8)
    results, flips = np.empty(_BLOCK, np.uint8), np.empty(_BLOCK, np.uint8)
    octets = np.zeros((2, BITS // 8, _BLOCK), np.uint8)
    for start in range(0, len(corners), _BLOCK):
        count = min(_BLOCK, len(corners) - start)
        for k in range(count):
            corner = np.uint64(corners[start + k])
            for row in range(len(pixels)):
                values[row, k] = image[corner + pixels[row]]
        for test in range(BITS):
            first, second = views[0, test, 0], views[0, test, 1]
            for k in range(_BLOCK):
                results[k], flips[k] = values[first, k] > values[second, k], 0
            for view in range(1, len(views)):
                first, second = views[view, test, 0], views[view, test, 1]
                for k in range(_BLOCK):
                    flips[k] += np.uint8(values[first, k] > values[second, k]) ^ results[k]
            octet = test // 8
            for k in range(_BLOCK):
                octets[0, octet, k] = octets[0, octet, k] >> 1 | results[k] << 7
                octets[1, octet, k] = octets[1, octet, k] >> 1 | (flips[k] <= np.uint8(max_flips)) << 7
        for k in range(count):
            for octet in range(BITS // 8):
                packed[0, start + k, octet], packed[1, start + k, octet] = octets[0, octet, k], octets[1, octet, k]


@kernel
def nearest_two(reference: Array, masks: Array, circles: Array, query: Array, places: Array, result: Array) -> None:
    """Fill `result` (n, 3) with the nearest query's index, its masked Hamming distance, and the runner-up's.

    `reference` and `masks` are (n, 4); `circles` (n, 5) hold u, v, radius and the span of queries that
    may lie within. `query` (4, m) and `places` (2, m) are transposed, so that the search vectorises.
    """
    nothing = np.int32(NO_MATCH << _INDEX_BITS)
    keys = np.empty(query.shape[1], np.int32)
    for k in range(len(reference)):
        u, v, limit = circles[k, 0], circles[k, 1], circles[k, 2] * circles[k, 2]
        start, count = np.uint64(circles[k, 3]), np.int64(circles[k, 4] - circles[k, 3])
        r0, r1, r2, r3 = reference[k, 0], reference[k, 1], reference[k, 2], reference[k, 3]
        m0, m1, m2, m3 = masks[k, 0], masks[k, 1], masks[k, 2], masks[k, 3]
        best = second = nothing
        for i in range(count):
            j = start + np.uint64(i)
            distance = (
                population_count(m0 & (r0 ^ query[0, j]))
                + population_count(m1 & (r1 ^ query[1, j]))
                + population_count(m2 & (r2 ^ query[2, j]))
                + population_count(m3 & (r3 ^ query[3, j]))
            )
            du, dv = places[0, j] - u, places[1, j] - v
            key = np.int32((distance << np.uint64(_INDEX_BITS)) | j) if du * du + dv * dv <= limit else nothing
            keys[i] = key
            best = min(best, key)
        for i in range(count):
            second = min(second, nothing if keys[i] == best else keys[i])
        result[k, 0], result[k, 1], result[k, 2] = best % MAX_CANDIDATES, best >> _INDEX_BITS, second >> _INDEX_BITS
