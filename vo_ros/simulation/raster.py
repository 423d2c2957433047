"""Kernels that find which triangle each sample of the image sees.

Triangles stay in homogeneous pixel coordinates, so one that reaches behind the camera needs no
clipping. Whatever varies over a triangle, divided by depth, is then a plane `a x + b y + c`.
"""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel

# The planes of a triangle. The first three are its edges, all positive inside.
INVERSE_DEPTH, U, V, SHADE = 3, 4, 5, 6
PLANES = 7
SKY = -1  # in place of a triangle's index
SUBSAMPLES = 16  # in a pixel on an outline

# One sample in each of 16 rows and 16 columns of a pixel, which places an outline to 1/32 pixel.
_LATTICE = (
    ((np.outer((1, 7), np.arange(SUBSAMPLES)) + np.array([[0], [4]])) % SUBSAMPLES + 0.5) / SUBSAMPLES - 0.5
).astype(np.float32)
_STRETCH = 64  # pixels that are checked at once for showing one triangle
_NEAR = 1e-3  # m
_EDGE_ON = 1e-9  # a triangle that spans less volume with the camera shows no area
_DEPTH_STEP = 0.1  # relative; between neighbouring pixels of one surface, more is a silhouette


class Triangles(NamedTuple):
    corners: Array  # (n, 3, 3) m in the frame of their body, counter-clockwise seen from the front
    attributes: Array  # (n, 3, 3) at each corner: texel column, texel row, shade
    bodies: Array  # (n,) int32; 0 is the world
    surfaces: Array  # (n,) int32; no edge shows between triangles of one surface
    textures: Array  # (n,) int32


class Samples(NamedTuple):
    """Points of the image, ordered by pixel."""

    x: Array  # (n,) float32
    y: Array
    first: Array  # (pixels + 1,) uint32: the first sample of each pixel, row by row


@kernel
def project(
    triangles: Triangles, projections: Array, width: int, height: int, planes: Array, rows: Array, shown: Array
) -> int:
    """Count the triangles that face the camera in its view, under each body's (3, 4) projection.

    For each of them, fills (PLANES, 3) `planes`, the first and last image row, and its index.
    """
    count = 0
    corners, attributes, bodies = triangles.corners, triangles.attributes, triangles.bodies
    p = np.empty((3, 3))
    for index in range(len(corners)):
        body = bodies[index]
        outside = 0b11111
        for k in range(3):
            for axis in range(3):
                p[k, axis] = projections[body, axis, 3]
                for j in range(3):
                    p[k, axis] += projections[body, axis, j] * corners[index, k, j]
            x, y, z = p[k, 0], p[k, 1], p[k, 2]
            outside &= (z < _NEAR) | (x < -z) << 1 | (x > width * z) << 2 | (y < -z) << 3 | (y > height * z) << 4
        if outside:
            continue
        for k in range(3):
            i, j = (k + 1) % 3, (k + 2) % 3
            planes[count, k, 0] = p[i, 1] * p[j, 2] - p[i, 2] * p[j, 1]
            planes[count, k, 1] = p[i, 2] * p[j, 0] - p[i, 0] * p[j, 2]
            planes[count, k, 2] = p[i, 0] * p[j, 1] - p[i, 1] * p[j, 0]
        volume = p[0, 0] * planes[count, 0, 0] + p[0, 1] * planes[count, 0, 1] + p[0, 2] * planes[count, 0, 2]
        if volume > -_EDGE_ON:
            continue
        top, bottom = float(height), -1.0
        planes[count, INVERSE_DEPTH:] = 0.0
        for k in range(3):
            for axis in range(3):
                weight = planes[count, k, axis] / volume
                planes[count, k, axis] = weight
                planes[count, INVERSE_DEPTH, axis] += weight
                for j in range(3):
                    planes[count, U + j, axis] += weight * attributes[index, k, j]
            in_front = p[k, 2] > _NEAR
            top = min(top, p[k, 1] / p[k, 2] if in_front else 0.0)
            bottom = max(bottom, p[k, 1] / p[k, 2] if in_front else height)
        rows[count, 0], rows[count, 1] = max(top + 0.5, 0.0), min(bottom + 0.5, height - 1.0)
        shown[count] = index
        count += 1
    return count


@kernel
def rasterise(planes: Array, rows: Array, width: int, samples: Samples, seen: Array, inverse_depths: Array) -> None:
    """Give each sample the index of the nearest triangle that covers it, and its inverse depth."""
    xs, ys, first = samples
    bounds = np.empty((3, 2))
    for index in range(len(planes)):
        a0, b0, c0 = np.float32(planes[index, 0, 0]), np.float32(planes[index, 0, 1]), np.float32(planes[index, 0, 2])
        a1, b1, c1 = np.float32(planes[index, 1, 0]), np.float32(planes[index, 1, 1]), np.float32(planes[index, 1, 2])
        a2, b2, c2 = np.float32(planes[index, 2, 0]), np.float32(planes[index, 2, 1]), np.float32(planes[index, 2, 2])
        a, b, c = np.float32(planes[index, 3, 0]), np.float32(planes[index, 3, 1]), np.float32(planes[index, 3, 2])
        for k in range(3):
            slope, rise, constant = planes[index, k, 0], planes[index, k, 1], planes[index, k, 2]
            # An edge bounds the columns in which some part of a pixel lies inside it, on the left or the right.
            bounds[k, 0], bounds[k, 1] = -rise / slope, -(constant + 0.5 * (abs(rise) + abs(slope))) / slope
        for row in range(rows[index, 0], rows[index, 1] + 1):
            left, right = 0.0, width - 1.0
            for k in range(3):
                bound = bounds[k, 0] * row + bounds[k, 1]
                left = max(left, bound) if planes[index, k, 0] > 0 else left
                right = min(right, bound) if planes[index, k, 0] < 0 else right
            if left > right:
                continue
            for s in range(first[np.uint64(row * width + int(left))], first[np.uint64(row * width + int(right) + 1)]):
                x, y = xs[s], ys[s]
                inverse_depth = a * x + b * y + c
                inside = (a0 * x + b0 * y >= -c0) & (a1 * x + b1 * y >= -c1) & (a2 * x + b2 * y >= -c2)
                if inside & (inverse_depth > inverse_depths[s]):
                    inverse_depths[s], seen[s] = inverse_depth, index


@kernel
def outline_pixels(surfaces: Array, seen: Array, inverse_depths: Array, width: int) -> Array:
    """Whether an outline may cross each pixel, by what its centre and its neighbours' see.

    `surfaces` is by triangle, with the sky's last.
    """
    crossed = np.zeros(len(seen), np.bool_)
    for step in (1, width):
        for start in range(0, len(seen) - step, _STRETCH):
            stretch = range(np.uint64(start), np.uint64(min(start + _STRETCH, len(seen) - step)))
            differences = np.int32(0)
            for here in stretch:
                differences |= seen[here] ^ seen[here + np.uint64(step)]
            if not differences:
                continue
            for here in range(start, min(start + _STRETCH, len(seen) - step)):
                there = here + step
                if seen[here] != seen[there] and (step > 1 or there % width):
                    jumps = abs(inverse_depths[here] - inverse_depths[there]) > _DEPTH_STEP * inverse_depths[here]
                    if jumps or surfaces[seen[here]] != surfaces[seen[there]]:
                        crossed[here] = crossed[there] = True
    return crossed


@kernel
def spread_samples(pixels: Array, width: int, samples: Samples) -> None:
    """Fill `samples` with `SUBSAMPLES` in each of the ascending `pixels`."""
    xs, ys, first = samples
    done = 0
    for index in range(len(pixels)):
        for pixel in range(np.uint64(done), np.uint64(pixels[index] + 1)):
            first[pixel] = SUBSAMPLES * index
        done = pixels[index] + 1
        row, column = divmod(pixels[index], width)
        for k in range(SUBSAMPLES):
            s = np.uint64(SUBSAMPLES * index + k)
            xs[s], ys[s] = np.float32(column) + _LATTICE[0, k], np.float32(row) + _LATTICE[1, k]
    first[done:] = len(xs)
