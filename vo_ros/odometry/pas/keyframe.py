"""The keyframe that frames are searched against, and the grids of poses on which that is done."""

import math
from collections.abc import Sequence

import numpy as np

from vo_ros.backend.prediction import Region
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.search import NEAREST, Grid, Query, search
from vo_ros.odometry.pas.settings import PasSettings
from vo_ros.odometry.pas.table import PEAK, Table, draw_table, empty_table
from vo_ros.sensors.cameras import RectifiedRig

# By refinement, the kernel's radius and how far one step of the grid moves a near point, in pixels.
# Patches converge from much farther than the table does.
_RESOLUTIONS = {"none": (7.0, 1.5), "kernel": (7.0, 2.5), "photometric": (12.0, 9.0)}
_STEPS_BY_AXIS = np.array([1.0, 1.0, 2.0, 1.0, 1.0, 2.0])  # motion along and about the optical axis shows less
_MAX_REACH = 2000  # steps; keeps indices within 16 bits
_PULL = 0.02
_RIVAL_THRIFT = 8  # stray edges have no peak, and would use up any budget; a real one is found early
_EXPLAINED = 0.85  # of the highest score


class EdgeKeyframe:
    """Holds one frame's edges at a time, so that the table's memory is used again."""

    def __init__(self, rig: RectifiedRig, settings: PasSettings) -> None:
        self._rig, self._settings = rig, settings
        radius, self._step = _RESOLUTIONS[settings.refinement]
        self._table, self._is_drawn = empty_table(rig, radius, classes=2), True
        self._image = np.empty((rig.height, rig.width), np.uint8)
        self.pose = np.eye(4)  # T_map_camera
        self.cloud: EdgeCloud | None = None

    def replace(self, cloud: EdgeCloud, pose: Array) -> None:
        self._image[:] = cloud.image  # the caller may fill its buffer again
        self.cloud, self.pose, cloud.image, self._is_drawn = cloud, pose, self._image, False

    @property
    def table(self) -> Table:
        """Drawn when it is first needed. While the predictions are good, it never is."""
        if not self._is_drawn and self.cloud is not None:
            draw_table(self._table, self.cloud.points, self.cloud.polarities)
            self._is_drawn = True
        return self._table

    def search_translation(self, cloud: EdgeCloud, region: Region, rivals_of: Sequence[Array] = ()) -> Array:
        """PAS: the T_map_camera with the region's rotation and the best translation within its reach.

        With `rivals_of`, only the edges that those poses leave unexplained take part, which gives the next peak.
        """
        steps = grid_steps(self._rig, cloud, self._step)
        if self._settings.search_step:
            steps[:3] = self._settings.search_step
        # One step more, because the velocity behind the prediction may come from this same grid.
        reach = grid_reach(steps, region.reach + steps.item(0), 0.0)
        grid = Grid(invert(self.pose) @ region.pose, steps, reach, _PULL)
        chosen = cloud.sample(self._settings.search_points)
        budget = self._settings.search_budget
        if rivals_of:
            budget //= _RIVAL_THRIFT if region.reach < cloud.near_depth / 2 else 1
            left = np.flatnonzero(np.max([self._scores(cloud, pose) for pose in rivals_of], axis=0) < _EXPLAINED * PEAK)
            chosen = left[:: len(left) // self._settings.search_points + 1]
        found = search(self.table, Query(cloud.points[chosen], cloud.polarities[chosen]), grid, budget)
        return self.pose @ found.pose

    def count_unexplained(self, cloud: EdgeCloud, pose: Array) -> int:
        """How many of the cloud's edges the keyframe has nothing near, if they were seen from `pose`."""
        return int(np.count_nonzero(self._scores(cloud, pose) == 0))

    def _scores(self, cloud: EdgeCloud, pose: Array) -> Array:
        """What each edge scores in the table, if the cloud was seen from `pose`."""
        table, points = self.table, transform(invert(self.pose) @ pose, cloud.points)
        points[:, 2] = np.maximum(points[:, 2], NEAREST)
        x, y = np.clip(table.cells(points), 0, (table.width - 1, table.height - 1)).astype(int).T
        return table.scores[cloud.polarities, y, x]


def grid_steps(rig: RectifiedRig, cloud: EdgeCloud, pixels: float) -> Array:
    """Steps that each move the cloud's near points by about `pixels`, indoors as on a road."""
    return _STEPS_BY_AXIS * np.repeat((cloud.near_depth, 1.0), 3) * (pixels / rig.focal)


def grid_reach(steps: Array, distance: float, angle: float) -> Array:
    spans = (distance,) * 3 + (angle,) * 3
    return np.array([min(math.ceil(span / step), _MAX_REACH) for span, step in zip(spans, steps, strict=True)])
