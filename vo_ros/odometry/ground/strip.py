"""The strip of ground on which the cues look."""

from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.planes import GroundPlane
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.masks import NO_MASK, Mask

# The strip is laid out in camera heights, so that it suits a car and a small robot alike.
_HALF_WIDTH = 0.9
_LENGTH = 3.5
_FARTHEST_START = 12.0
_LEAST_CLEAR = 0.5  # of the middle third of a row, for the strip to begin there


@dataclass(frozen=True)
class Strip:
    """The nearest visible ground straight ahead, in camera heights."""

    near: float
    far: float
    half_width: float = _HALF_WIDTH

    @property
    def middle(self) -> float:
        """Where its pixels centre, which is nearer than halfway."""
        return (2 * self.near + self.far) / 3

    def corners(self, plane: GroundPlane) -> Array:
        """(4, 3) in the camera's frame."""
        side = self.half_width
        outline = [(-side, 1.0, self.near), (side, 1.0, self.near), (side, 1.0, self.far), (-side, 1.0, self.far)]
        return plane.height * np.array(outline) @ plane.axes


def visible_strip(rig: RectifiedRig, plane: GroundPlane, mask: Mask = NO_MASK) -> Strip | None:
    """The strip that begins at the image's lower edge or above the mask, or None where no near ground shows."""
    lowest = rig.height - 1.0
    if mask.clear is not None:
        middle = mask.clear[:, rig.width // 3 : -rig.width // 3]
        lowest = float(np.flatnonzero(middle.mean(axis=1) >= _LEAST_CLEAR).max(initial=0))
    _, down, ahead = plane.axes @ rig.rays(np.array([[rig.cx, lowest]]))[0]
    if ahead > _FARTHEST_START * down:
        return None
    return Strip(ahead / down, max(ahead / down, 0.0) + _LENGTH)
