"""Whether a segment looks like paint on a road, by the grey values across it.

Paint is much brighter than the plain ground beside it. A kerb is only a little brighter, a rail lies among
sleepers and ballast, and a highlight on a car has a rough surround or is no brighter than the road.
"""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.scene.correlation import sample
from vo_ros.scene.lanes.birds_eye import image_from_ground, mapped
from vo_ros.scene.lanes.segments import CROSSING_WIDTHS, Segments, log_grey
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig

_SHARES = np.linspace(0.1, 0.9, 5)  # of a segment's length
_MIDDLE = np.linspace(-0.1, 0.1, 5)  # m to the side; an edge's segment runs beside the paint
_BESIDE = np.linspace(0.3, 0.9, 7)  # m to the side
_ROAD = np.linspace(1.2, 3.2, 5)  # m towards the camera's way
_BANDS = (_MIDDLE, _BESIDE, -_BESIDE, -_ROAD)
_CONTRAST = 0.4  # of the logarithm, so half as bright again
_PLAIN = 0.15  # of the contrast; the spread of the ground on the side that faces the camera


def looks_painted(rig: RectifiedRig, sight: Sight, segments: Segments) -> Array:
    """(n,) the share of each segment that does. Each place is judged alone, since shadows fall across markings."""
    if not len(segments.ends):
        return np.empty(0)
    outwards = segments.directions[:, ::-1] * (-1, 1)
    outwards *= np.copysign(1.0, (outwards * segments.middles).sum(axis=1, keepdims=True))
    widths = np.where(np.abs(outwards[:, :1]) > np.abs(outwards[:, 1:]), CROSSING_WIDTHS, 1.0)
    offsets = np.concatenate(_BANDS) * widths
    # Beyond the camera's own way there may be no road.
    offsets = np.maximum(
        offsets, -np.maximum((outwards * segments.middles).sum(axis=1, keepdims=True), _ROAD[0] * widths)
    )
    points = segments.points(_SHARES)[:, :, None] + outwards[:, None, None] * offsets[:, None, :, None]
    pixels = np.nan_to_num(mapped(image_from_ground(rig, sight), points))
    values = log_grey(sample(sight.frame.left, pixels.reshape(len(points), -1, 2))).reshape(pixels.shape[:-1])
    middle, outer, inner, road = np.split(values, np.cumsum([len(band) for band in _BANDS[:-1]]), axis=2)
    brightest = middle.max(axis=2)
    contrasts = brightest - np.maximum(outer.mean(axis=2), inner.mean(axis=2))
    stands_out = (contrasts > _CONTRAST) & (brightest - road.mean(axis=2) > _CONTRAST)
    return (stands_out & (inner.std(axis=2) < _PLAIN * contrasts)).mean(axis=1)
