"""Kernels that turn what the samples see into grey values."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inline_kernel, kernel
from vo_ros.base.simd import convert, lanes_above, load, lowest_bit, minimum, total
from vo_ros.simulation.raster import INVERSE_DEPTH, SHADE, SKY, SUBSAMPLES, U, V

SKY_GREY = 215.0

_MAX_TAPS = 4  # along the long axis of a pixel's footprint
_TAP_SPACING = 1.5  # texels of the level in use, at most
_BATCH = 64  # samples that go through each step of shading together, so that the steps vectorise
_EXPONENT_BITS, _BITS_OF_ONE = 0x7F800000, 0x3F800000  # of a float32
_BYTE_SUM_MEAN, _BYTE_SUM_SIGMA = 510.0, 147.8  # of four random bytes
# The rows of a batch. Its texture and footprint are in texels of the finest level.
_U, _V, _LONG_U, _LONG_V, _BREADTH, _LIGHT, _WIDTH, _HEIGHT, _SCALE, _WEIGHT, _ACROSS, _DOWN, _GREY = range(13)
_START, _INDEX, _TEXELS = range(3)
_f32 = np.float32


class Atlas(NamedTuple):
    """The pyramids of all textures. Sides are powers of two, and textures repeat.

    A level of n texels lies n texels after its texture's start.
    """

    texels: Array  # int32; its bytes are a texel and its neighbours to the right, below, and below right
    textures: Array  # (textures, 3) int32: start, width, height


class Fragments(NamedTuple):
    """The part of a pixel that one triangle covers."""

    seen: Array  # (n,) int32: the triangle
    x: Array  # (n,) float32: the part's centre
    y: Array
    shares: Array  # (n,) float32 of the pixel's area
    first: Array  # (pixels,) the first fragment of each pixel


@kernel
def merge_samples(xs: Array, ys: Array, seen: Array) -> Fragments:
    """One fragment for each triangle that a pixel's samples see. The arguments are (pixels, SUBSAMPLES)."""
    triangles, parts = np.empty(seen.size, np.int32), np.empty((3, seen.size), np.float32)
    first, count = np.empty(len(seen), np.int64), 0
    for pixel in range(len(seen)):
        first[pixel] = count
        ours = load(seen, pixel, 0, SUBSAMPLES)
        unmerged = (1 << SUBSAMPLES) - 1  # a bit for each sample
        while unmerged:
            triangles[count] = seen[pixel, lowest_bit(unmerged)]
            others = minimum(abs(ours - triangles[count]), 1)
            unmerged &= lanes_above(others, 0)
            members = convert(1 - others, np.float32)
            size = total(members)
            parts[0, count] = total(members * load(xs, pixel, 0, SUBSAMPLES)) / size
            parts[1, count] = total(members * load(ys, pixel, 0, SUBSAMPLES)) / size
            parts[2, count] = size / SUBSAMPLES
            count += 1
    return Fragments(triangles[:count], parts[0, :count], parts[1, :count], parts[2, :count], first)


@kernel
def shade(planes: Array, textures: Array, atlas: Atlas, seen: Array, xs: Array, ys: Array, greys: Array) -> None:
    """The grey of triangle `seen` at each (x, y): its texture, averaged over a pixel's footprint, times its shade."""
    texels, layouts = atlas
    batch, whole = np.zeros((13, _BATCH), np.float32), np.zeros((3, _BATCH), np.int32)
    batch[_BREADTH], batch[_WIDTH], batch[_HEIGHT] = 1, 2, 2  # the sky reads some texture too, and ignores it
    for first in range(0, len(seen), _BATCH):
        count = min(_BATCH, len(seen) - first)
        start, taps = 0, 0
        while start < count:
            triangle, end = seen[first + start], start + 1
            while end < count and seen[np.uint64(first + end)] == triangle:
                end += 1
            if triangle != SKY:
                texture = textures[triangle]
                width, height = _f32(layouts[texture, 1]), _f32(layouts[texture, 2])
                for s in range(np.uint64(start), np.uint64(end)):
                    batch[_WIDTH, s], batch[_HEIGHT, s], whole[_START, s] = width, height, layouts[texture, 0]
                taps = max(taps, _footprints(planes, triangle, xs, ys, first, start, end, min(width, height), batch))
            start = end

        for s in range(_BATCH):
            # Between two levels, whose texels are the powers of two around the footprint's breadth.
            exponent = _f32(batch[_BREADTH, s]).view(np.int32) & _EXPONENT_BITS
            batch[_SCALE, s] = np.int32(2 * _BITS_OF_ONE - exponent).view(np.float32)
            batch[_WEIGHT, s] = _f32(2) - batch[_BREADTH, s] * batch[_SCALE, s]
            batch[_GREY, s] = 0
        for _ in range(2):
            for tap in range(taps):
                _add_tap(texels, _f32((tap + 0.5) / taps - 0.5), batch, whole)
            coarser_counts = False
            for s in range(_BATCH):
                batch[_SCALE, s], batch[_WEIGHT, s] = _f32(0.5) * batch[_SCALE, s], _f32(1) - batch[_WEIGHT, s]
                coarser_counts |= batch[_WEIGHT, s] > 0
            if not coarser_counts:
                break
        for s in range(np.uint64(count)):
            grey = batch[_GREY, s] * batch[_LIGHT, s] / _f32(taps)
            greys[np.uint64(first) + s] = _f32(SKY_GREY) if seen[np.uint64(first) + s] == SKY else grey


@inline_kernel
def _plane(planes: Array, t: int, which: int) -> tuple[np.float32, np.float32, np.float32]:
    return _f32(planes[t, which, 0]), _f32(planes[t, which, 1]), _f32(planes[t, which, 2])


@inline_kernel
def _footprints(
    planes: Array, t: int, xs: Array, ys: Array, first: int, start: int, end: int, side: np.float32, batch: Array
) -> int:
    """Fill the batch from `start` to `end` with where triangle `t` shows its texture. Returns the taps needed."""
    (wa, wb, wc), (la, lb, lc) = _plane(planes, t, INVERSE_DEPTH), _plane(planes, t, SHADE)
    (ua, ub, uc), (va, vb, vc) = _plane(planes, t, U), _plane(planes, t, V)
    taps = np.int32(1)
    for s in range(np.uint64(start), np.uint64(end)):
        x, y = xs[np.uint64(first) + s], ys[np.uint64(first) + s]
        depth = _f32(1) / (wa * x + wb * y + wc)
        u, v = (ua * x + ub * y + uc) * depth, (va * x + vb * y + vc) * depth
        # The footprint is the parallelogram of the texture's steps for one pixel across and one down.
        ux, vx, uy, vy = (ua - u * wa) * depth, (va - v * wa) * depth, (ub - u * wb) * depth, (vb - v * wb) * depth
        wide = ux * ux + vx * vx > uy * uy + vy * vy
        long_u, long_v = ux if wide else uy, vx if wide else vy
        length = np.sqrt(long_u * long_u + long_v * long_v)
        breadth = max(_f32(1), abs(ux * vy - uy * vx) / length, length / _f32(_MAX_TAPS * _TAP_SPACING))
        taps = max(taps, np.int32(min(_f32(_MAX_TAPS), _f32(1) + length / (_f32(_TAP_SPACING) * breadth))))
        batch[_U, s], batch[_V, s], batch[_LONG_U, s], batch[_LONG_V, s] = u, v, long_u, long_v
        batch[_BREADTH, s], batch[_LIGHT, s] = min(side * _f32(0.5), breadth), (la * x + lb * y + lc) * depth
    return int(taps)


@inline_kernel
def _add_tap(texels: Array, along: np.float32, batch: Array, whole: Array) -> None:
    """Add one bilinear reading to each grey of the batch, taken `along` its footprint's long axis."""
    for s in range(_BATCH):
        scale = batch[_SCALE, s]
        u = (batch[_U, s] + along * batch[_LONG_U, s]) * scale - _f32(0.5)
        v = (batch[_V, s] + along * batch[_LONG_V, s]) * scale - _f32(0.5)
        batch[_ACROSS, s], batch[_DOWN, s] = u - np.floor(u), v - np.floor(v)
        width, height = np.int32(batch[_WIDTH, s] * scale), np.int32(batch[_HEIGHT, s] * scale)
        column, row = np.int32(np.floor(u)) & (width - 1), np.int32(np.floor(v)) & (height - 1)
        whole[_INDEX, s] = whole[_START, s] + (height + row) * width + column
    for s in range(_BATCH):
        whole[_TEXELS, s] = texels[np.uint32(whole[_INDEX, s])]
    for s in range(_BATCH):
        four = whole[_TEXELS, s]
        a, b = _f32(np.uint8(four)), _f32(np.uint8(four >> 8))
        c, d = _f32(np.uint8(four >> 16)), _f32(np.uint8(four >> 24))
        upper, lower = a + batch[_ACROSS, s] * (b - a), c + batch[_ACROSS, s] * (d - c)
        batch[_GREY, s] += batch[_WEIGHT, s] * (upper + batch[_DOWN, s] * (lower - upper))


@kernel
def expose(greys: Array, gain: float, noise: float, key: int, image: Array) -> None:
    """Fill the flat uint8 `image`. The noise, of deviation `noise`, depends on `key` and the pixel alone."""
    for pixel in range(len(greys)):
        # SplitMix64: several times faster than drawing from a generator, because it vectorises.
        z = np.uint64(key + pixel) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits = np.int64(z >> np.uint64(32))
        byte_sum = (bits & 255) + (bits >> 8 & 255) + (bits >> 16 & 255) + (bits >> 24)
        grey = gain * greys[pixel] + (byte_sum - _BYTE_SUM_MEAN) * (noise / _BYTE_SUM_SIGMA)
        image[pixel] = int(min(max(grey + 0.5, 0.0), 255.0))
