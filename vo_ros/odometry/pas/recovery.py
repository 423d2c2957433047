"""PAS-6D: the search over rotation and translation together, for when the prediction is of no use."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.cameras import RectifiedRig
from vo_ros.geometry.poses import invert
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.keyframe import Keyframe, grid_reach, grid_steps
from vo_ros.odometry.pas.search import Found, Grid, search
from vo_ros.odometry.pas.table import Table, draw_table, empty_table

_KERNEL_ANGLE = 0.03  # rad; the grid is coarse, since refinement does the rest
_STEP_ANGLE = 0.02
_POINTS = 96
_MAX_ANGLE = math.radians(12)  # about each axis
_MAX_DISTANCE = 0.2  # along each axis, as a share of the near depth
# Six dimensions offer many chance fits, so a point only scores on edges at about its own distance.
_BANDS = 8
_BAND_RATIO = 1.35
_DISPARITY_ERROR = 0.4  # px


def search_pose(
    rig: RectifiedRig, keyframe: Keyframe, cloud: EdgeCloud, centre: Array, distance: float, budget: int
) -> Found:
    """The best T_world_camera within `distance` of `centre`, and within a wide angle of its rotation."""
    assert keyframe.cloud is not None
    steps = grid_steps(rig, cloud, _STEP_ANGLE * rig.focal)
    distance = min(distance, _MAX_DISTANCE * cloud.near_depth)
    grid = Grid(invert(keyframe.pose) @ centre, steps, grid_reach(steps, distance, _MAX_ANGLE))
    nearest = cloud.near_depth / _BAND_RATIO**2
    table = _banded_table(rig, keyframe.cloud, nearest, grid.centre[:3, 3], distance)
    chosen = cloud.sample(_POINTS)
    points = cloud.points[chosen]
    classes = 2 * _band(np.linalg.norm(points, axis=1), nearest) + cloud.polarities[chosen]
    found = search(table, points, classes, grid, budget)
    return found._replace(pose=keyframe.pose @ found.pose)


def _banded_table(rig: RectifiedRig, cloud: EdgeCloud, nearest: float, position: Array, distance: float) -> Table:
    """A table with each edge in every band of distances at which a camera near `position` could see it."""
    ranges = np.linalg.norm(cloud.points - position, axis=1)
    doubt = 1 + _DISPARITY_ERROR / cloud.edges.disparities
    first, last = _band(ranges / doubt - distance, nearest), _band(ranges * doubt + distance, nearest)
    edges, bands = np.nonzero((first[:, None] <= np.arange(_BANDS)) & (np.arange(_BANDS) <= last[:, None]))
    table = empty_table(rig, _KERNEL_ANGLE * rig.focal, classes=2 * _BANDS)
    draw_table(table, cloud.points[edges], 2 * bands + cloud.polarities[edges])
    return table


def _band(ranges: Array, nearest: float) -> Array:
    return np.minimum(np.log(np.maximum(ranges / nearest, 1.0)) / math.log(_BAND_RATIO), _BANDS - 1).astype(np.int64)
