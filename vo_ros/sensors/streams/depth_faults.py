"""Depth images that are of no use: empty, in the wrong unit, or frozen."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.sensors.depth import is_measured
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.faults import Fault, frozen
from vo_ros.sensors.streams.thumbnails import has_changed, thumbnail

NO_DEPTH = Fault("the depth image is all holes", "check the camera's range and its projector")
WRONG_UNIT = Fault("the depths are implausible", "give 16-bit images in millimetres, and floats in metres")

_PLAUSIBLE = (0.03, 200.0)  # m, of the median


def fault_of_depths(depths: Array) -> Fault | None:
    if not len(measured := depths[is_measured(depths)]):
        return NO_DEPTH
    return None if _PLAUSIBLE[0] < np.median(measured) < _PLAUSIBLE[1] else WRONG_UNIT


class DepthWatch:
    def __init__(self) -> None:
        self._depths = b""  # a sample of the last depth image
        self._view: Array | None = None  # of the camera when that was new

    def look(self, frame: Frame) -> Fault | None:
        if frame.depth is None:
            return None
        depths, view = thumbnail(frame.depth), thumbnail(frame.left)
        if fault := fault_of_depths(depths):
            return fault
        if self._view is None or depths.tobytes() != self._depths:
            self._depths, self._view = depths.tobytes(), view
        elif has_changed(self._view, view) and np.ptp(depths[is_measured(depths)]):  # a flat wall may slide by
            return frozen("the depth image is")
        return None
