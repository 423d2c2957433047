"""Which boxes show one object: within a frame, and from frame to frame."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from vo_ros.base.arrays import Array
from vo_ros.sensors.boxes import Box

_SAME_OBJECT = 0.8  # overlap of two boxes in one frame; cars parked in a row reach 0.7
_LEAST_WEIGHT = 1e-3
_SLACK = 5.0  # px by which a side is off whatever the box's size
_GATE = 0.4  # root mean square of the sides' errors, as shares of the box's extent


def overlaps(first: Array, second: Array) -> Array:
    """(n, m) intersection over union of (n, 4) and (m, 4) boxes."""
    sides = np.minimum(first[:, None, 2:], second[:, 2:]) - np.maximum(first[:, None, :2], second[:, :2])
    shared = np.maximum(sides, 0.0).prod(axis=2)
    first_areas, second_areas = ((boxes[:, 2:] - boxes[:, :2]).prod(axis=1) for boxes in (first, second))
    return shared / (first_areas[:, None] + second_areas - shared)


def merge_duplicates(boxes: Sequence[Box]) -> list[Box]:
    """Boxes without an id that a detector gave for one object become their mean, weighted by score."""
    merged = [box for box in boxes if box.track is not None]
    rest = sorted((box for box in boxes if box.track is None), key=lambda box: -box.score)
    sides, weights = np.array([box.sides for box in rest]), np.array([max(box.score, _LEAST_WEIGHT) for box in rest])
    labels, is_open = np.array([box.label for box in rest]), np.ones(len(rest), bool)
    for index, box in enumerate(rest):
        if is_open[index]:
            same = is_open & (labels == box.label) & (overlaps(sides[[index]], sides)[0] > _SAME_OBJECT)
            is_open &= ~same
            merged.append(box.with_sides(np.average(sides[same], axis=0, weights=weights[same])))
    return merged


def associate(predicted: Array, doubts: Array, found: Array, allowed: Array) -> dict[int, int]:
    """For each of (m, 4) `found` boxes that continues one of (n, 4) `predicted` ones, which one.

    `doubts` (n,) widen the gate, from 1 up. Only pairs that are `allowed` (n, m) are made.
    """
    extents = (predicted[:, None, 2:] - predicted[:, None, :2] + found[:, 2:] - found[:, :2]) / 2 + _SLACK
    errors = (found - predicted[:, None]) / np.tile(extents, 2)
    # An object whose speed is not known yet may be anywhere to the side, but keeps its size.
    sideways = errors[..., ::2].mean(axis=2, keepdims=True)
    errors[..., ::2] -= sideways * (1 - 1 / doubts[:, None, None])
    costs = np.where(allowed, np.minimum(np.sqrt(np.square(errors).mean(axis=2)), _GATE), _GATE)
    # Of two that fit, the surer prediction wins.
    rows, columns = linear_sum_assignment((costs - _GATE) / np.sqrt(doubts)[:, None])
    return {int(column): int(row) for row, column in zip(rows, columns, strict=True) if costs[row, column] < _GATE}
