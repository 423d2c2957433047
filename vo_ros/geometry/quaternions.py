"""Rotations as x, y, z, w in plain floats. At an IMU's rate, numpy's overhead would be most of the cost."""

import math
from collections.abc import Sequence

Quaternion = tuple[float, float, float, float]

NO_TURN: Quaternion = (0.0, 0.0, 0.0, 1.0)


def turned(start: Quaternion, vector: Sequence[float], share: float) -> Quaternion:
    """`start`, then `share` of a rotation vector that is given in its own frame."""
    x, y, z = vector
    length = math.hypot(x, y, z)
    scale = math.sin(share * length / 2) / length if length else 0.0
    return _product(start, (scale * x, scale * y, scale * z, math.cos(share * length / 2)))


def turn_between(start: Quaternion, end: Quaternion) -> tuple[float, float, float]:
    """The shortest rotation vector, in the frame of `start`, that leads to `end`. Their lengths do not matter."""
    x, y, z, w = _product((-start[0], -start[1], -start[2], start[3]), end)
    sine = math.hypot(x, y, z)
    scale = math.copysign(2.0, w) * math.atan2(sine, abs(w)) / sine if sine else 0.0
    return scale * x, scale * y, scale * z


def quaternion_of_matrix(rows: Sequence[Sequence[float]]) -> Quaternion:
    """With w >= 0, of a rotation or a pose."""
    (xx, xy, xz, *_), (yx, yy, yz, *_), (zx, zy, zz, *_), *_ = rows
    # Each of these is the quaternion times four times one of its elements; the longest is the most exact.
    x, y, z, w = max(
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
        key=lambda multiple: math.hypot(*multiple),
    )
    length = math.copysign(math.hypot(x, y, z, w), w)
    return x / length, y / length, z / length, w / length


def _product(first: Quaternion, second: Quaternion) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = first, second
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )
