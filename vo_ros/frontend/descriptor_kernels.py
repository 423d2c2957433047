"""The inner loops of binary descriptors. A descriptor is four uint64 words: 256 tests, lowest bit first."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel

WORDS = 4
BITS = 64 * WORDS
NO_MATCH = 2 * BITS  # a distance that no pair of descriptors has
_INDEX_BITS = 20  # a candidate's distance and index share one integer, so that a plain minimum finds both
MAX_CANDIDATES = 1 << _INDEX_BITS


def _lower_population_count(_: Any, word: Any) -> Any:
    return word(word), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


_population_count: Any = intrinsic(_lower_population_count)  # of set bits, by the processor's own instruction


@kernel
def count_brighter(image: Array, corners: Array, views: Array, counts: Array) -> None:
    """Add to `counts` (n, 256) the number of views in which each test's first pixel is brighter than its second.

    `image` is flat. `corners` (n,) are the patches' places in it, and `views` (k, 256, 2) the pixels' in a patch.
    """
    for k in range(len(corners)):
        patch = image[corners[k] :]
        for view in range(len(views)):
            for test in range(BITS):
                counts[k, test] += patch[views[view, test, 0]] > patch[views[view, test, 1]]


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
                _population_count(m0 & (r0 ^ query[0, j]))
                + _population_count(m1 & (r1 ^ query[1, j]))
                + _population_count(m2 & (r2 ^ query[2, j]))
                + _population_count(m3 & (r3 ^ query[3, j]))
            )
            du, dv = places[0, j] - u, places[1, j] - v
            key = np.int32((distance << np.uint64(_INDEX_BITS)) | j) if du * du + dv * dv <= limit else nothing
            keys[i] = key
            best = min(best, key)
        for i in range(count):
            second = min(second, nothing if keys[i] == best else keys[i])
        result[k, 0], result[k, 1], result[k, 2] = best % MAX_CANDIDATES, best >> _INDEX_BITS, second >> _INDEX_BITS
