"""How the road leaves its tangent plane. Laid on that plane, parallel lanes spread in a dip and close up on a crest."""

import itertools
from collections.abc import Sequence

import numpy as np

from vo_ros.base.arrays import Array

_TOUCHING = 5.0  # m ahead, up to where the road is on the plane
_POWER = 1.5  # of the distance on the plane; fits a road whose slope changes evenly, both up and down
_RELIEFS = np.linspace(-0.0024, 0.0024, 25)  # the limit is a vertical radius of about 500 m
_USUAL_RELIEF = 0.001
_SHARED = 12.0  # m over which two lanes run side by side, at least
_NARROWEST = 1.5  # m between them
_WIDTH_SIGMA = 0.04  # m
_PARALLEL = 0.1  # m by which the width still varies at the best relief, at most
_STEEPEST = 1.0  # the tangent of a lane's angle to the way ahead
_SHARES = np.linspace(0.0, 1.0, 8)


def lifted(points: Array, height: float, relief: Array | float) -> Array:
    """(..., n, 3): (n, 3) points on the plane, moved along their rays to a road of each (...) `relief`."""
    camera = np.array([0.0, 0.0, height])
    factors = np.exp(np.multiply.outer(relief, np.maximum(points[:, 0] - _TOUCHING, 0.0) ** _POWER))
    return camera + factors[..., None] * (points - camera)


def find_relief(curves: Sequence[Array], height: float) -> float:
    """The relief at which the (n, 3) `curves` are the most parallel: positive on a crest, 0 if they cannot tell."""
    costs = np.square(_RELIEFS / _USUAL_RELIEF)
    along = [curve for curve in curves if _STEEPEST * (curve[-1, 0] - curve[0, 0]) > max(np.ptp(curve[:, 1]), _SHARED)]
    for first, second in itertools.combinations(along, 2):
        start, end = max(first[0, 0], second[0, 0], _TOUCHING), min(first[-1, 0], second[-1, 0])
        if end - start > _SHARED:
            widths = _widths(first, second, start + _SHARES * (end - start), height)
            spreads = widths.std(axis=1)
            # Lanes that merge or fork are parallel at no relief.
            if spreads.min() < _PARALLEL and 0 < spreads.argmin() < len(spreads) - 1 and widths.min() > _NARROWEST:
                costs += np.square(spreads / _WIDTH_SIGMA)
    weights = np.exp((costs.min() - costs) / 2)
    return float(weights @ _RELIEFS / weights.sum())


def _widths(first: Array, second: Array, ahead: Array, height: float) -> Array:
    """(reliefs, k) distances between two curves, at right angles to them, at (k,) places on the plane."""
    one, other = (
        lifted(np.column_stack((ahead, np.interp(ahead, *curve.T[:2]), np.zeros_like(ahead))), height, _RELIEFS)
        for curve in (first, second)
    )
    tangents = np.gradient(one + other, axis=1, edge_order=2)
    return np.abs((one - other)[..., 1] * tangents[..., 0]) / np.hypot(tangents[..., 0], tangents[..., 1])
