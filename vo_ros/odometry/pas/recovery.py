"""PAS-6D: the search over rotation and translation together, for when the prediction is of no use.

On one table of all edges, a large box of poses reaches some edge with every point, so nothing is
pruned until the boxes are small, and in six dimensions those are too many. Here each point has a
table of its own, which holds only the keyframe's edge that looks most like it, and it scores only
at about that edge's depth.
"""

import math

import numpy as np

from vo_ros.backend.prediction import Region
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.pas.keyframe import EdgeKeyframe, grid_reach, grid_steps
from vo_ros.odometry.pas.lookalikes import find_lookalikes
from vo_ros.odometry.pas.refiner import Alignment, Refiner
from vo_ros.odometry.pas.search import Grid, Query, search
from vo_ros.odometry.pas.table import RADIUS, draw_table, empty_table
from vo_ros.sensors.cameras import RectifiedRig

_MAX_ANGLE = math.radians(15)  # about each axis
_GYRO_SIGMAS = 5.0
_KERNEL_ANGLE = 0.05  # rad; the grid is coarse, since refinement does the rest
_STEP_ANGLE = 0.025
_POINTS = 40
_DEPTH_TOLERANCE = 0.08  # share of the depth, beside what this error of disparity explains:
_DISPARITY_ERROR = 0.7  # px
_WEAK = 0.12  # score of the search
_WEAK_FIT = 0.3  # score of the refinement
_RIVAL = 0.75  # share of the best score with which another pose makes it ambiguous
_CANDIDATES = 4
_SHARE_OF_BUDGET = 0.6  # of the nodes that are left, for each candidate
_FAR = 3.0  # times the near depth; such points fit any translation
_TURN_SIGMA = 0.1  # rad; the prediction has failed, so it must not hold the refinement


def recover(
    rig: RectifiedRig, keyframe: EdgeKeyframe, refiner: Refiner, cloud: EdgeCloud, region: Region, budget: int
) -> Alignment | None:
    """The best pose in a wide range around `region`; None if it is weak, or if another fits nearly as well."""
    known = keyframe.cloud
    assert known is not None
    steps = grid_steps(rig, cloud, _STEP_ANGLE * rig.focal)
    angle = min(_GYRO_SIGMAS * region.turn_sigma, _MAX_ANGLE) if region.covariance is not None else _MAX_ANGLE
    # Beyond the near depth, two views share too little.
    grid = Grid(invert(keyframe.pose) @ region.pose, steps, grid_reach(steps, cloud.near_depth, angle))

    chosen, partners = find_lookalikes(rig, cloud, known, _POINTS)
    targets = known.points[partners]
    doubt = 1 + _DEPTH_TOLERANCE + _DISPARITY_ERROR / known.edges.disparities[partners]
    query = Query(cloud.points[chosen], np.arange(len(chosen)), (targets[:, 2] / doubt, targets[:, 2] * doubt))
    table = empty_table(rig, _KERNEL_ANGLE * rig.focal, classes=len(chosen))

    alignments, unused, least = [], np.ones(len(chosen), bool), _WEAK
    for _ in range(_CANDIDATES):
        draw_table(table, targets[unused], query.classes[unused])
        found = search(table, query, grid, int(budget * _SHARE_OF_BUDGET), least)
        budget = max(budget - found.nodes, 0)
        if found.score <= least:
            break
        pose = keyframe.pose @ found.pose
        alignment = refiner.refine(pose, Region(pose, cloud.near_depth, _TURN_SIGMA))
        if alignment.is_trusted and alignment.score >= _WEAK_FIT:
            alignments.append(alignment)
            least = _RIVAL * found.score
        # The next candidate must do without the edges that pinned this one.
        misses = np.linalg.norm(table.cells(transform(found.pose, query.points)) - table.cells(targets), axis=1)
        hits = unused & (misses < RADIUS)
        near_hits = hits & (targets[:, 2] < _FAR * cloud.near_depth)
        unused &= ~(near_hits if near_hits.any() else hits)
    return _unrivalled(alignments, RADIUS * steps[0])


def _unrivalled(alignments: list[Alignment], apart: float) -> Alignment | None:
    best = max(alignments, key=lambda alignment: alignment.score, default=None)
    for alignment in alignments:
        if (
            best is not None
            and alignment.score > _RIVAL * best.score
            and math.dist(alignment.fit.pose[:3, 3], best.fit.pose[:3, 3]) > apart
        ):
            return None
    return best
