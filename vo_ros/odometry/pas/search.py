"""Best-first branch and bound over a grid of poses: translations, and on demand rotations too.

A node is a box of the grid. The perspective motion bound gives, for each point, the rectangle of
the table that it can reach from any pose in the box; the translation images give the best score
in that rectangle. Their sum bounds every pose in the box, so the first leaf that is taken from the
queue is the best one. Bounding each point at its own depth keeps this true for near points and
for points that enter or leave the image.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import as_int, inner_kernel, kernel
from vo_ros.base.simd import convert, load, maximum, minimum, store
from vo_ros.geometry.poses import make_pose, rotation_exp, rotation_rows
from vo_ros.odometry.pas.table import PEAK, Table

NEAREST = 0.01  # m; points are projected as if they were no nearer
UNIT = 1024  # a value is a score in these units, less the pull toward the grid's centre

_SHORTEST_PULL = 8  # steps; on a shorter axis the whole pull would outweigh what a single step can gain
_LANES = 8
_ROUNDING = 0.01  # cells by which a rectangle is widened, so that single precision cannot break the bound
_INDEX_BITS = 24  # of a queue entry, below its value
_DIVING_SHARE = 0.2  # the end of a budget goes to greedy descents from the best open nodes, so that there is a result
_LONGEST_DIVE = 2 * 6 * 16 + 2  # nodes, over six 16-bit indices
_OUT_OF_SIGHT = 1e20  # cells per metre of wrong depth, which puts a point on the table's empty border


class Grid(NamedTuple):
    """Poses around a centre. Index i moves it by i * steps: translation first, then a rotation vector."""

    centre: Array  # 4x4 T_keyframe_camera
    steps: Array  # (6,) m and rad, along the keyframe's axes
    reach: Array  # (6,) int64; the largest index on each axis
    pull: float = 0.0  # share of a perfect score that a pose at the end of an axis must gain over the centre

    def pose(self, index: Array) -> Array:
        offset = index * self.steps
        return make_pose(rotation_exp(offset[3:]) @ self.centre[:3, :3], self.centre[:3, 3] + offset[:3])

    def penalties(self, points: int) -> Array:
        """(6,) value lost per squared index. It is never zero, so that ties go to the centre."""
        return np.maximum(self.pull * points * PEAK * UNIT / np.maximum(self.reach, _SHORTEST_PULL) ** 2, 1).astype(
            np.int64
        )


class Query(NamedTuple):
    """The camera's points. Each scores on the table of its class, while its depth in the keyframe is within limits."""

    points: Array  # (n, 3)
    classes: Array  # (n,)
    depths: tuple[Array | float, Array | float] = (0.0, math.inf)  # m; the least and the greatest


class Found(NamedTuple):
    pose: Array  # T_keyframe_camera
    value: int
    score: float  # 0 to 1
    nodes: int  # that were scored


class _Problem(NamedTuple):
    points: Array  # (6, n padded) float32: x, y, z, turned by the centre's rotation; the distance; the depth's limits
    tables: Array  # (n,) int32: where each point's class starts in a level
    origin: Array  # (3,) the centre's translation
    steps: Array
    penalties: Array
    spans: Array  # (2, 6) scratch: a box's middle, and half its sides
    places: Array  # (2, n padded) int32 scratch: each rectangle's first cell, and its side less one


def search(table: Table, query: Query, grid: Grid, budget: int, least: float = 0.0) -> Found:
    """The pose of `grid` under which the query scores best on the keyframe's table.

    Poses that do not score above `least` are not looked for; where none does, the result is the centre.
    """
    count = len(query.points)
    packed = np.ones((6, -(-count // _LANES) * _LANES), np.float32)
    packed[:3, :count] = grid.centre[:3, :3] @ query.points.T
    packed[3] = np.sqrt(np.square(packed[:3]).sum(axis=0))
    packed[4, :count], packed[5, :count] = query.depths
    tables = (query.classes * (table.height * table.width)).astype(np.int32)
    penalties = grid.penalties(count)
    places = np.empty((2, packed.shape[1]), np.int32)
    problem = _Problem(packed, tables, grid.centre[:3, 3].copy(), grid.steps, penalties, np.empty((2, 6)), places)

    boxes = np.empty((budget + _LONGEST_DIVE, 2, 6), np.int16)
    boxes[0], boxes[1] = 0, (-grid.reach, grid.reach)
    perfect = UNIT * PEAK * max(count, 1)
    best, value, nodes = _branch_and_bound(table, problem, boxes, budget, int(least * perfect))
    index = boxes[best, 0].astype(np.int64)
    return Found(grid.pose(index), value, (value + int(penalties @ index**2)) / perfect, nodes)


@kernel
def _branch_and_bound(table: Table, problem: _Problem, boxes: Array, budget: int, least: int) -> tuple[int, int, int]:
    """`boxes` (n, 2, 6) holds each node's lowest and highest indices, and starts with the centre and the root."""
    nodes, best = as_int(2), as_int(0)
    best_value = max(_bound(table, problem, boxes, best), least)
    queue = [-((_bound(table, problem, boxes, best + 1) << _INDEX_BITS) + 1)]
    while queue and -queue[0] >> _INDEX_BITS > best_value and nodes < budget:
        node = -heapq.heappop(queue) & (1 << _INDEX_BITS) - 1
        diving = nodes >= (1 - _DIVING_SHARE) * budget
        while node:
            _split(boxes, node, nodes)
            node, node_value = 0, best_value
            for child in (nodes, nodes + 1):
                value = _bound(table, problem, boxes, child)
                if value <= best_value:
                    continue
                if _widest_axis(boxes, child) < 0:
                    best, best_value = child, value
                elif not diving:
                    heapq.heappush(queue, -((value << _INDEX_BITS) + child))
                elif value > node_value:
                    node, node_value = child, value
            nodes += 2
    return best, _bound(table, problem, boxes, best), nodes


@inner_kernel
def _widest_axis(boxes: Array, node: int) -> int:
    """-1 for a leaf."""
    widest, extent = -1, 0
    for axis in range(6):
        if boxes[node, 1, axis] - boxes[node, 0, axis] > extent:
            widest, extent = axis, boxes[node, 1, axis] - boxes[node, 0, axis]
    return widest


@inner_kernel
def _split(boxes: Array, node: int, first: int) -> None:
    """Write the two halves of `node` from `first` on."""
    for axis in range(6):
        boxes[first, 0, axis] = boxes[first + 1, 0, axis] = boxes[node, 0, axis]
        boxes[first, 1, axis] = boxes[first + 1, 1, axis] = boxes[node, 1, axis]
    axis = _widest_axis(boxes, node)
    middle = (boxes[node, 0, axis] + boxes[node, 1, axis]) >> 1
    boxes[first, 1, axis], boxes[first + 1, 0, axis] = middle, middle + 1


@inner_kernel
def _bound(table: Table, problem: _Problem, boxes: Array, node: int) -> int:
    """A value that no pose in the box exceeds; for a leaf, its own."""
    middle, half, penalty = problem.spans[0], problem.spans[1], 0
    for axis in range(6):
        low, high = boxes[node, 0, axis], boxes[node, 1, axis]
        middle[axis], half[axis] = (high + low) * problem.steps[axis] / 2, (high - low) * problem.steps[axis] / 2
        penalty += problem.penalties[axis] * max(low, -high, 0) ** 2
    _place_rectangles(table, problem, middle, half)

    score, levels, covering, places = 0, table.levels, table.covering, problem.places
    for k in range(len(problem.tables)):
        score += levels[covering[np.uint32(places[1, k])], np.uint32(problem.tables[k] + places[0, k])]
    return score * UNIT - penalty


@inner_kernel
def _place_rectangles(table: Table, problem: _Problem, middle: Array, half: Array) -> None:
    """The perspective motion bound of each point, for the poses within `half` of `middle`.

    A change d of the rotation vector r moves a point P by d x P, to first order. The derivative of
    exp is off the identity by at most |r| / 2, and P itself moves by at most |d| |P| on the way,
    so the rest is at most |d| |P| (|r| + |d|) / 2, with the largest |r| in the box.
    """
    R = rotation_rows(middle[3], middle[4], middle[5])
    swing = math.sqrt(half[3] ** 2 + half[4] ** 2 + half[5] ** 2)
    curve = swing * (math.sqrt(middle[3] ** 2 + middle[4] ** 2 + middle[5] ** 2) / 2 + swing)
    slack = _ROUNDING if swing + half[0] + half[1] + half[2] > 0 else 0.0
    turns = swing > 0 or middle[3] != 0 or middle[4] != 0 or middle[5] != 0
    points, origin, places = problem.points, problem.origin, problem.places
    for k in range(0, points.shape[1], _LANES):
        x, y, z = load(points, 0, k, _LANES), load(points, 1, k, _LANES), load(points, 2, k, _LANES)
        dx = dy = dz = x * 0.0
        if turns:
            x, y, z = (
                x * R[0][0] + y * R[0][1] + z * R[0][2],
                x * R[1][0] + y * R[1][1] + z * R[1][2],
                x * R[2][0] + y * R[2][1] + z * R[2][2],
            )
            rest = load(points, 3, k, _LANES) * curve
            dx = abs(z) * half[4] + abs(y) * half[5] + rest
            dy = abs(z) * half[3] + abs(x) * half[5] + rest
            dz = abs(y) * half[3] + abs(x) * half[4] + rest
        dx, dy, dz = dx + half[0], dy + half[1], dz + (half[2] + slack * NEAREST)
        x, y, z = x + (origin[0] + middle[0]), y + (origin[1] + middle[1]), z + (origin[2] + middle[2])
        nearest = maximum(maximum(z - dz, NEAREST), load(points, 4, k, _LANES))
        farthest = minimum(maximum(z + dz, NEAREST), load(points, 5, k, _LANES))
        near, far = table.focal / nearest, table.focal / farthest
        hidden = maximum(nearest - farthest, 0) * _OUT_OF_SIGHT

        left = minimum((x - dx) * near, (x - dx) * far) + (table.cx - slack)
        right = maximum((x + dx) * near, (x + dx) * far) + (table.cx + slack)
        top = minimum((y - dy) * near, (y - dy) * far) + (table.cy - slack)
        bottom = maximum((y + dy) * near, (y + dy) * far) + (table.cy + slack)
        first_column = convert(minimum(maximum(left + hidden, 0), table.width - 1), np.int32)
        last_column = convert(minimum(maximum(right + hidden, 0), table.width - 1), np.int32)
        first_row = convert(minimum(maximum(top + hidden, 0), table.height - 1), np.int32)
        last_row = convert(minimum(maximum(bottom + hidden, 0), table.height - 1), np.int32)
        store(places, 0, k, first_row * table.width + first_column)
        store(places, 1, k, maximum(last_column - first_column, last_row - first_row))
