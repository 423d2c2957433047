"""What has been learned to be the robot. It must keep looking the same, or it is forgotten."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.odometry.body.glance import Glance
from vo_ros.odometry.body.watch import Watch
from vo_ros.sensors.masks import nearer

_RECOGNISED = 0.7  # likeness; lenient, since the light on the robot changes
_PATIENCE = 1.0  # s for which a shadow or a reflection may hide a cell
_LONGEST_STEP = 0.5  # s that one glance counts for
_LAPSED = 0.05  # share of the cells, from which the region is drawn anew
_LEAST_LEFT = 0.5  # share of the cells; with fewer, the rest is chance
_LIT = 0.02  # share of the image with texture; in the dark nothing is forgotten


class Part:
    def __init__(self, watch: Watch, cells: Array) -> None:
        """It is made of those `cells` that have stayed throughout the `watch`."""
        self._template, self._cells = watch.reference, cells & watch.stayed
        self._least_count = _LEAST_LEFT * np.count_nonzero(cells)
        self.region = watch.region_of(self._cells)
        self._unseen_for = np.zeros(self._cells.shape, np.float32)  # s
        self._stamp = watch.stamp

    def shrinks(self, glance: Glance) -> bool:
        """Give up what no longer shows, such as a trolley that was followed or a load that was taken off."""
        step, self._stamp = min(to_seconds(glance.stamp - self._stamp), _LONGEST_STEP), glance.stamp
        if glance.textured.mean() < _LIT:
            return False
        self._unseen_for = (self._unseen_for + step) * (self._template.likeness(glance) < _RECOGNISED)
        lapsed = self._cells & (self._unseen_for >= _PATIENCE)
        if np.count_nonzero(lapsed) < _LAPSED * np.count_nonzero(self._cells):
            return False
        self._cells = self._cells & ~lapsed
        self.region = self.region & nearer(self._cells, lapsed) & (np.count_nonzero(self._cells) >= self._least_count)
        return True

    @property
    def is_in_doubt(self) -> bool:
        return bool(np.count_nonzero(self._unseen_for[self._cells]) >= _LAPSED * np.count_nonzero(self._cells))


def sentence(region: Array) -> str:
    """What the user is told of an upright `region`."""
    row, column = (3 * (np.argwhere(region).mean(axis=0) + 0.5) / region.shape).astype(int)
    place = f"{('top', '', 'bottom')[row]} {('left', '', 'right')[column]}".strip() or "middle"
    return (
        f"{region.mean():.0%} of the image, at the {place}, travels with the cameras like the robot's own body, "
        "and is masked while it stays; to have that from the start, give vo-ros run's mask.png as the mask"
    )
