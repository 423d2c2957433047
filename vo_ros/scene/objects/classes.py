"""What is known of each class of object before one is seen."""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.odometry.ground.cues import OBJECT_HEIGHTS
from vo_ros.sensors.boxes import UNLABELLED, Box


class ObjectClass(NamedTuple):
    size: tuple[float, float, float]  # m: the mean length, width and height
    spread: float  # of each of them, relative
    is_vehicle: bool  # rigid, and moves along its length

    @property
    def overhang(self) -> float:
        """The share of the length at each end that reaches neither the bottom nor the top of a box."""
        return min(_OVERHANG / self.size[0], _MOST_OVERHANG) if self.is_vehicle else 0.0

    @property
    def covariance(self) -> Array:
        """3x3, of the size."""
        sigmas = self.spread * np.array(self.size)
        return np.outer(sigmas, sigmas) * (_SIZE_CORRELATION + (1 - _SIZE_CORRELATION) * np.eye(3))


_SIZE_CORRELATION = 0.4  # what is long tends to be wide and tall too
# Wheels are some 0.7 m from the bumper. Boxes around the body show that and boxes around a cuboid do not, so take half.
_OVERHANG, _MOST_OVERHANG = 0.35, 0.1  # m, and of the length
_TALL = 1.4  # a box's height over its width
_OWN_SPREAD = 0.1
_SIZE_LIMITS = (0.01, 100.0)  # m
_VEHICLE_FOOTPRINTS = {
    "car": (4.1, 1.7),
    "van": (5.0, 1.9),
    "truck": (8.0, 2.5),
    "bus": (12.0, 2.55),
    "tram": (20.0, 2.4),
}
_OTHER_FOOTPRINTS = {
    "person": (0.8, 0.6),
    "pedestrian": (0.8, 0.6),
    "person_sitting": (0.8, 0.6),
    "cyclist": (1.75, 0.6),
    "bicycle": (1.75, 0.6),
    "motorcycle": (2.1, 0.8),
}
_KNOWN = {
    name: ObjectClass((*footprint, OBJECT_HEIGHTS[name][0]), OBJECT_HEIGHTS[name][1], name in _VEHICLE_FOOTPRINTS)
    for name, footprint in (_VEHICLE_FOOTPRINTS | _OTHER_FOOTPRINTS).items()
}


class Catalogue:
    """The classes that are built in, and those of the setting `object_classes`. Case does not matter."""

    def __init__(self, own: str = "") -> None:
        self._classes = dict(_KNOWN)
        self._aliases: dict[str, str] = {}
        for entry in filter(str.strip, own.split(",")):
            name, _, meaning = (part.strip() for part in entry.partition("="))
            if meaning.lower() in _KNOWN:
                self._aliases[name.lower()] = meaning
            else:
                self._classes[name.lower()] = ObjectClass(_size(meaning, entry), _OWN_SPREAD, is_vehicle=True)

    def name(self, box: Box) -> str:
        """The class that a box's label stands for. Without either, the box's shape decides."""
        name = self._aliases.get(box.label.lower(), box.label)
        if name == UNLABELLED and name not in self._classes:
            return "Pedestrian" if box.bottom - box.top > _TALL * (box.right - box.left) else "Car"
        return name

    def find(self, name: str) -> ObjectClass | None:
        return self._classes.get(name.lower())


def _size(text: str, entry: str) -> tuple[float, float, float]:
    try:
        length, width, height = map(float, text.lower().split("x"))
    except ValueError:
        length = width = height = math.nan
    if not all(_SIZE_LIMITS[0] <= side <= _SIZE_LIMITS[1] for side in (length, width, height)):
        raise InputError(
            f"setting object_classes: {entry!r:.60} is not understood; write LABEL=LENGTHxWIDTHxHEIGHT in metres, "
            f"or LABEL=CLASS with one of {', '.join(_KNOWN)}"
        )
    return length, width, height
