"""What a depth camera that triangulates makes of the true depths."""

import cv2
import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array
from vo_ros.sensors.depth import in_metres, in_millimetres

_RANGE = (0.2, 10.0)  # m
_BASELINE = 0.05  # m to its second imager, which cannot see what is close behind a left outline
_GRAIN = 4  # px over which the noise is alike
_WARP_CELLS, _WARP_SHARE = (3, 4), 0.5  # of an error that never changes; its size beside the noise
_HOLE_GRAIN, _HOLE_LEVEL = 12, 1.1  # px, and the level of smooth noise above which about 5% of the image lies
_BORDER = 0.1  # step in inverse depth, as a share of the nearer, that makes flying pixels
_BORDER_WINDOW = np.ones((3, 3), np.uint8)


def measured_depth(inverse_depths: Array, focal: float, noise: float, part: Generator, rng: Generator) -> Array:
    """In metres, rounded to millimetres, and 0 in holes. `part` decides the errors that stay from frame to frame.

    `noise` is in metres at 1 m. It is even in inverse depth, so in depth it grows with the square of the range.
    """
    height, width = shape = inverse_depths.shape

    def smooth(source: Generator, cells: tuple[int, int]) -> Array:
        return cv2.resize(source.standard_normal(cells, np.float32), (width, height))

    near, far = cv2.dilate(inverse_depths, _BORDER_WINDOW), cv2.erode(inverse_depths, _BORDER_WINDOW)
    seen = np.where(near - far > _BORDER * near, far + (near - far) * rng.random(shape, np.float32), inverse_depths)
    grain = smooth(rng, (height // _GRAIN, width // _GRAIN))
    seen += noise * (grain / grain.std() + _WARP_SHARE * smooth(part, _WARP_CELLS))

    in_second = np.arange(width) - focal * _BASELINE * inverse_depths
    is_hidden = (in_second < 0) | (in_second > np.minimum.accumulate(in_second[:, ::-1], axis=1)[:, ::-1])
    is_hole = is_hidden | (smooth(rng, (height // _HOLE_GRAIN, width // _HOLE_GRAIN)) > _HOLE_LEVEL)
    is_hole |= (seen < 1 / _RANGE[1]) | (seen > 1 / _RANGE[0])
    return in_metres(in_millimetres(np.divide(1, seen, out=np.zeros_like(seen), where=~is_hole)))
