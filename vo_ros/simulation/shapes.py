"""Textured shapes to build a world from. Lengths are metres, and z is up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose, rotation_exp, transform
from vo_ros.simulation.textures import Texture

Vector = Sequence[float] | Array

_TO_LIGHT = np.array([0.48, 0.28, 0.83])
_AMBIENT = 0.72  # the shade of a surface that the light only grazes


@dataclass(frozen=True, eq=False)
class Surface:
    """Triangles over which texture and shade vary without a step."""

    corners: Array  # (n, 3, 3)
    attributes: Array  # (n, 3, 3) at each corner: texel column, texel row, shade
    texture: Texture


Shape = list[Surface]


def sheet(points: Array, places: Array, texture: Texture, tone: float | Array = 1.0) -> Shape:
    """A (rows, columns, 3) grid, seen from the side on which rows go down and columns to the right.

    `places` are (rows, columns, 2) positions on the texture, in repeats across and down.
    """
    normals = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
    facing = normals @ _TO_LIGHT / np.maximum(np.linalg.norm(normals, axis=2), np.finfo(float).tiny)
    shades = tone * (_AMBIENT + (1 - _AMBIENT) * facing)
    grid = np.dstack((points, places * texture.image.shape[::-1], shades))
    upper = np.stack((grid[:-1, :-1], grid[1:, :-1], grid[:-1, 1:]), axis=2)
    lower = np.stack((grid[1:, 1:], grid[:-1, 1:], grid[1:, :-1]), axis=2)
    triangles = np.concatenate((upper, lower)).reshape(-1, 3, 6)
    return [Surface(triangles[..., :3], triangles[..., 3:], texture)]


def panel(top_left: Vector, right: Vector, down: Vector, texture: Texture, tone: float = 1.0) -> Shape:
    """The rectangle with the sides `right` and `down`."""
    square = np.array([[(0.0, 0.0), (1.0, 0.0)], [(0.0, 1.0), (1.0, 1.0)]])
    sides = np.array([right, down], float)
    places = square
    if texture.span:
        # Anchored in space, so that like panels show different parts of the texture.
        lengths = np.linalg.norm(sides, axis=1)
        places = (square * lengths + sides @ top_left / lengths) / texture.span
    return sheet(np.add(top_left, square @ sides), places, texture, tone)


def box(foot: Vector, size: Vector, texture: Texture, tone: float = 1.0, front: Texture | None = None) -> Shape:
    """A box whose underside has its centre at `foot`. `front` covers the side that faces -y."""
    x, y, z = np.diag(np.array(size, float))
    low = foot - (x + y) / 2
    sides = [(low + x + z, y, -z), (low + x + y + z, -x, -z), (low + y + z, -y, -z), (low + y + z, x, -y), (low, x, y)]
    return panel(low + z, x, -z, front or texture, tone) + [s for side in sides for s in panel(*side, texture, tone)]


def lump(centre: Vector, radii: Vector, texture: Texture, tone: float = 1.0, bumps: Array | None = None) -> Shape:
    """An ellipsoid. (rings, spokes) `bumps` scale its radius, which makes a rock or a tree's crown of it."""
    scales = np.ones((7, 10)) if bumps is None else bumps.copy()
    scales[[0, -1]] = scales[[0, -1], :1]
    scales = np.column_stack((scales, scales[:, 0]))
    polar, around = np.meshgrid(
        np.linspace(0, np.pi, len(scales)), np.linspace(0, 2 * np.pi, scales.shape[1]), indexing="ij"
    )
    directions = np.dstack((np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)))
    span = texture.span or (1.0, 1.0)
    # Whole repeats around the lump leave no seam.
    repeats = max(round(2 * np.pi * radii[0] / span[0]), 1)
    places = np.dstack((around / (2 * np.pi) * repeats, polar * radii[2] / span[1])) + centre[:2]
    return sheet(centre + directions * scales[..., None] * radii, places, texture, tone)


def land(points: Array, texture: Texture, tone: float | Array = 1.0) -> Shape:
    """A (rows, columns, 3) grid of ground, textured from above. Columns run to the left of the rows' direction."""
    return sheet(points, points[..., :2] / (texture.span or 1.0), texture, tone)


def placed(shape: Shape, position: Vector, heading: float = 0.0) -> Shape:
    """`shape` turned about the vertical, then moved."""
    return moved(shape, make_pose(rotation_exp(np.array([0.0, 0.0, heading])), np.asarray(position)))


def moved(shape: Shape, pose: Array) -> Shape:
    return [replace(surface, corners=transform(pose, surface.corners)) for surface in shape]
