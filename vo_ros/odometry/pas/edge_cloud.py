"""A frame's edges as points in space."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.edges import Edges
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.masks import NO_MASK, Mask
from vo_ros.sensors.shutter import Readout

_NEAR_SHARE = 0.25


def near_disparity(disparities: Array) -> float:
    """A quarter of the points are nearer. It serves for inverse depths too."""
    rank = int(len(disparities) * (1 - _NEAR_SHARE))
    return float(np.partition(disparities, rank)[rank])


class EdgeCloud:
    """Nothing is computed until it is asked for. Most frames between two keyframes need no edges."""

    def __init__(
        self,
        rig: RectifiedRig,
        image: Array,
        edges: Edges | Callable[[], Edges],
        mask: Mask = NO_MASK,
        readout: Readout | None = None,
    ) -> None:
        self._rig, self._edges = rig, edges
        self.image = image  # the rectified left one
        self.mask = mask  # the edges keep clear of it already
        self.readout = readout

    @property
    def edges(self) -> Edges:
        if not isinstance(self._edges, Edges):
            self._edges = self._edges()
        return self._edges

    @cached_property
    def polarities(self) -> Array:
        return (self.edges.strengths > 0).astype(np.int64)

    def __len__(self) -> int:
        return len(self.edges)

    @cached_property
    def points(self) -> Array:
        """(n, 3) in the camera's frame, at the frame's stamp."""
        measured = self.edges.pixels, self.edges.disparities
        return self._rig.triangulate(*(measured if self.readout is None else self.readout.stereo_to_stamp(*measured)))

    @cached_property
    def near_depth(self) -> float:
        """The depth of the points that tell most about translation."""
        return self._rig.focal * self._rig.baseline / near_disparity(self.edges.disparities)

    def sample(self, count: int) -> Array:
        """Indices of at most `count` edges, taken evenly."""
        count = min(count, len(self))
        return np.arange(count) * len(self) // max(count, 1)
