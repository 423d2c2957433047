"""The inner loops of the convolutional detector: exact integer sums, a few rows at a time so that they stay in cache.

One instruction adds the products of a short run of neighbours to each sum: of one int16 with NEON (smlal), two with
AVX2 (pmaddwd), four bytes with AVX-512 VNNI (vpdpbusd). So the image is laid out as the run that starts at each pixel.
"""

import functools
import platform
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inline_kernel, kernel
from vo_ros.base.simd import intrinsic, lanes_above, load, lowest_bit, maximum, store

SIDE = 8
ANCHOR = SIDE // 2  # the row and column of the filter that lie on the keypoint

_CHOSEN_FEATURES = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
_MULTIPLIES_BYTES = "+avx512vnni" in (get_host_cpu_features() if _CHOSEN_FEATURES is None else _CHOSEN_FEATURES)
_RUN = 4 if _MULTIPLIES_BYTES else 2 if platform.machine() == "x86_64" else 1
_PIXEL_TYPE, WEIGHT_TYPE = (np.uint8, np.int8) if _MULTIPLIES_BYTES else (np.int16, np.int16)
_LANES = 16
_RUN_LANES = _RUN * _LANES
_BAND = 4  # rows of responses that are summed together, so that each load of pixels serves them all
_RING = 16  # rows that are kept of the image and of the responses; row r is at r % _RING


@intrinsic
def _add_products(_: Any, sums: Any, runs: Any, weights: Any) -> Any:
    """The int32 `sums`, each with the dot product of its run of pixels and the one run of `weights` added."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        def pick(vector: Any, lanes: Any) -> Any:
            return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))

        before, factors = arguments[0], (arguments[1], pick(arguments[2], [*range(_RUN)] * _LANES))
        if _MULTIPLIES_BYTES:  # LLVM does not find this instruction by itself
            kind = ir.FunctionType(before.type, [before.type] * 3)
            instruction = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512.vpdpbusd.512")
            return builder.call(instruction, [before, *(builder.bitcast(each, before.type) for each in factors)])
        products = builder.mul(*(builder.sext(each, ir.VectorType(ir.IntType(32), _RUN_LANES)) for each in factors))
        terms = [pick(products, range(k, _RUN_LANES, _RUN)) for k in range(_RUN)]
        return builder.add(before, functools.reduce(builder.add, terms))

    return sums(sums, runs, weights), generate


@kernel
def filter_peaks(image: Array, weights: Array, threshold: int, found: Array) -> int:
    """Fill `found` (n, 3) with u, v and the size of each response that is above `threshold` and its eight neighbours.

    `weights` is (8, 8) of WEIGHT_TYPE. Returns the count, which is at most a quarter of the pixels.
    Of equal neighbours the first counts.
    """
    height, width = image.shape
    rows, columns = height - SIDE + 1, width - SIDE + 1  # at which the filter fits
    runs = np.zeros((_RING, _RUN * (width + _LANES)), _PIXEL_TYPE)
    sizes = np.zeros((_RING, width + _LANES), np.int32)
    count = read = 0
    for top in range(0, rows, _BAND):
        while read < min(top + _BAND + SIDE - 1, height):
            for u in range(width - _RUN + 1):
                for k in range(_RUN):
                    runs[read % _RING, _RUN * u + k] = image[read, u + k]
            read += 1
        _respond(runs, weights, top, columns, sizes)
        for row in range(max(top - 1, 1), min(top + _BAND, rows) - 1):
            count = _suppress(sizes, row, columns, threshold, found, count)
    return count


@kernel
def _respond(runs: Array, weights: Array, top: int, columns: int, sizes: Array) -> None:
    """Put the absolute responses of the band that starts at row `top` into the ring `sizes`."""
    for u in range(0, columns, _LANES):
        first = second = third = fourth = load(sizes, 0, 0, _LANES) * 0
        for j in range(0, SIDE, _RUN):
            a, b, c = _runs_at(runs, top, u + j), _runs_at(runs, top + 1, u + j), _runs_at(runs, top + 2, u + j)
            for i in range(SIDE):
                d, run = _runs_at(runs, top + i + 3, u + j), load(weights, i, j, _RUN)
                first, second = _add_products(first, a, run), _add_products(second, b, run)
                third, fourth = _add_products(third, c, run), _add_products(fourth, d, run)
                a, b, c = b, c, d
        store(sizes, top % _RING, u, abs(first))
        store(sizes, (top + 1) % _RING, u, abs(second))
        store(sizes, (top + 2) % _RING, u, abs(third))
        store(sizes, (top + 3) % _RING, u, abs(fourth))


@inline_kernel
def _runs_at(runs: Array, row: int, column: int) -> Any:
    return load(runs, row % _RING, _RUN * column, _RUN_LANES)


@kernel
def _suppress(sizes: Array, top: int, columns: int, threshold: int, found: Array, count: int) -> int:
    """Append the peaks in row `top` of the ring `sizes` to the `count` that were found. Returns the new count."""
    above, row, below = (top - 1) % _RING, top % _RING, (top + 1) % _RING
    for u in range(1, columns - 1, _LANES):
        middle = load(sizes, row, u, _LANES)
        if not lanes_above(middle, threshold):
            continue
        before, after = maximum(load(sizes, row, u - 1, _LANES), threshold), load(sizes, row, u + 1, _LANES)
        for step in range(-1, 2):
            before = maximum(before, load(sizes, above, u + step, _LANES))
            after = maximum(after, load(sizes, below, u + step, _LANES))
        peaks = lanes_above(middle, maximum(before, after - 1))
        while peaks:
            column = u + lowest_bit(peaks)
            peaks &= peaks - 1
            if column < columns - 1:
                found[count, 0], found[count, 1], found[count, 2] = column + ANCHOR, top + ANCHOR, sizes[row, column]
                count += 1
    return count
