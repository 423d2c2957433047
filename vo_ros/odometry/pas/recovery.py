"""PAS-6D: the search over rotation and translation together, for when the prediction is of no use.

On one table of all edges, a large box of poses reaches some edge with every point, so nothing is
pruned until the boxes are small, and in six dimensions those are too many. Here each point has a
table of its own, which holds only the keyframe's edge that looks most like it, and it scores only
at about that edge's depth.
"""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.cameras import RectifiedRig
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.motion import Prediction
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.keyframe import Keyframe, grid_reach, grid_steps
from vo_ros.odometry.pas.lookalikes import find_lookalikes
from vo_ros.odometry.pas.search import Grid, Query, search
from vo_ros.odometry.pas.table import RADIUS, draw_table, empty_table

_MAX_ANGLE = math.radians(15)  # about each axis
_GYRO_SIGMAS = 5.0
_KERNEL_ANGLE = 0.05  # rad; the grid is coarse, since refinement does the rest
_STEP_ANGLE = 0.025
_POINTS = 40
_DEPTH_TOLERANCE = 0.08  # share of the depth, beside what this error of disparity explains:
_DISPARITY_ERROR = 0.7  # px
_WEAK = 0.15  # score
_AMBIGUOUS = 0.8  # a rival's score, as a share of the best
_RIVAL_BUDGET = 0.25  # of the nodes


def search_pose(
    rig: RectifiedRig, keyframe: Keyframe, cloud: EdgeCloud, prediction: Prediction, budget: int
) -> Array | None:
    """The best T_world_camera in a wide range around `prediction`; None if its score is weak or ambiguous."""
    known = keyframe.cloud
    assert known is not None
    steps = grid_steps(rig, cloud, _STEP_ANGLE * rig.focal)
    angle = min(_GYRO_SIGMAS * prediction.turn_sigma, _MAX_ANGLE) if prediction.from_gyro else _MAX_ANGLE
    # After a fault in the prediction its reach means nothing; beyond the near depth, the views share little.
    grid = Grid(invert(keyframe.pose) @ prediction.pose, steps, grid_reach(steps, cloud.near_depth, angle))

    chosen, partners = find_lookalikes(rig, cloud, known, _POINTS)
    targets = known.points[partners]
    doubt = 1 + _DEPTH_TOLERANCE + _DISPARITY_ERROR / known.edges.disparities[partners]
    query = Query(cloud.points[chosen], np.arange(len(chosen)), (targets[:, 2] / doubt, targets[:, 2] * doubt))
    table = empty_table(rig, _KERNEL_ANGLE * rig.focal, classes=len(chosen))
    draw_table(table, targets, query.classes)
    best = search(table, query, grid, int(budget * (1 - _RIVAL_BUDGET)), _WEAK)
    if best.score <= _WEAK:
        return None

    # A rival must do without the edges that the best pose lands on.
    free = np.linalg.norm(table.cells(transform(best.pose, query.points)) - table.cells(targets), axis=1) > RADIUS
    draw_table(table, targets[free], query.classes[free])
    rival = search(table, query, grid, int(budget * _RIVAL_BUDGET), _AMBIGUOUS * best.score)
    return None if rival.score > _AMBIGUOUS * best.score else keyframe.pose @ best.pose
