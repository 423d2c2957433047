"""Points from two rays."""

import numpy as np

from vo_ros.base.arrays import Array

_PARALLEL = 1e-14  # the squared sine of an angle that rounding hides


def triangulate_midpoint(origins_a: Array, rays_a: Array, origins_b: Array, rays_b: Array) -> Array:
    """(n, 3) points halfway across the shortest gap between two rays; NaN where they are parallel or diverge.

    Rays are (n, 3), of any length. Origins are (3,) or (n, 3), in the same frame.
    """
    between = origins_b - origins_a
    aa, ab, bb = _dot(rays_a, rays_a), _dot(rays_a, rays_b), _dot(rays_b, rays_b)
    along_a, along_b = _dot(rays_a, between), _dot(rays_b, between)
    determinant = aa * bb - ab * ab
    determinant = np.where(determinant > _PARALLEL * aa * bb, determinant, np.nan)
    reach_a, reach_b = (bb * along_a - ab * along_b) / determinant, (ab * along_a - aa * along_b) / determinant
    points = (origins_a + reach_a * rays_a + origins_b + reach_b * rays_b) / 2
    return np.where((reach_a > 0) & (reach_b > 0), points, np.nan)


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=-1, keepdims=True)
