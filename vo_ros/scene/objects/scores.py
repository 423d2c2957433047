"""A detector's scores before non-maximum suppression, as a mixture of Gaussians over the four sides of a box."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.scene.objects.association import overlaps
from vo_ros.scene.objects.solver import Term, minimise
from vo_ros.sensors.boxes import Box

_CANDIDATE = 0.5  # from which a box without an id is a candidate for another box's object
_LEAST_CANDIDATES = 5  # fewer show no peak
_MOST_PEAKS = 16
_SCORE_SIGMA = 0.05
_USUAL_WIDTH = 0.15  # of a box's extent; the fit's sides are in this unit
_STEPS = 15
_ROWS, _COLUMNS = np.triu_indices(4)
# A peak's height, its middle, and the triangular root of its inverse covariance. Candidates are often fewer than these.
_START = np.concatenate(([0.0], np.zeros(4), np.eye(4)[_ROWS, _COLUMNS]))
_START_SIGMA = 0.5


class Peak(NamedTuple):
    """The score of a box b is `height * exp(-|root @ (b - sides)|^2 / 2)`."""

    height: float
    sides: Array  # (4,)
    root: Array  # 4x4


NO_PEAK = Peak(0.0, np.zeros(4), np.zeros((4, 4)))


def suppress(boxes: Sequence[Box]) -> list[Box]:
    """One box for each object: those with an id, and of the others those that are no candidate for a surer one."""
    kept = [box for box in boxes if box.track is not None]
    for box in sorted((box for box in boxes if box.track is None), key=lambda box: -box.score):
        rivals = np.array([other.sides for other in kept if other.label == box.label]).reshape(-1, 4)
        if not (overlaps(box.sides[None], rivals) > _CANDIDATE).any():
            kept.append(box)
    return kept


def fit_peaks(objects: Sequence[Box], boxes: Sequence[Box]) -> list[Peak]:
    """The peak of each object among the scores of the `boxes` without an id. Neighbours' peaks add up."""
    peaks, candidates = [NO_PEAK] * len(objects), [box for box in boxes if box.track is None]
    if not objects or not candidates:
        return peaks
    sides, scores = np.array([box.sides for box in candidates]), np.array([box.score for box in candidates])
    shared = overlaps(np.array([box.sides for box in objects]), sides)
    shared *= np.array([box.label for box in objects])[:, None] == np.array([box.label for box in candidates])
    is_near = (shared > _CANDIDATE) & (shared == shared.max(axis=0))
    fitted = np.flatnonzero(is_near.sum(axis=1) >= _LEAST_CANDIDATES)[:_MOST_PEAKS]
    if not len(fitted):
        return peaks
    weights, used = is_near[fitted] * scores + 1e-9, is_near[fitted].any(axis=0)
    middles = weights @ sides / weights.sum(axis=1, keepdims=True)
    units = _USUAL_WIDTH * np.tile(middles[:, 2:] - middles[:, :2], 2)
    offsets = (sides[used] - middles[:, None]) / units[:, None]
    start = np.tile(_START, (len(fitted), 1))
    start[:, 0] = weights.max(axis=1)
    columns = np.arange(start.size)[None]

    def terms(values: Array) -> list[Term]:
        model, slopes = _mixture(values.reshape(start.shape), offsets)
        prior = (values - start.ravel())[:, None] / _START_SIGMA
        return [
            Term((model - scores[used])[None] / _SCORE_SIGMA, slopes[None] / _SCORE_SIGMA, columns),
            Term(prior, np.full((start.size, 1, 1), 1 / _START_SIGMA), columns.T),
        ]

    values = minimise(terms, start.ravel(), _STEPS).values.reshape(start.shape)
    for index, each, root, middle, unit in zip(fitted, values, _roots(values), middles, units, strict=True):
        peaks[index] = Peak(float(np.clip(each[0], 0.0, 1.0)), middle + unit * each[1:5], root / unit)
    return peaks


def _roots(values: Array) -> Array:
    roots = np.zeros((len(values), 4, 4))
    roots[:, _ROWS, _COLUMNS] = values[:, 5:]
    return roots


def _mixture(values: Array, offsets: Array) -> tuple[Array, Array]:
    """(n,) scores of m peaks with (m, 15) `values` at (m, n, 4) `offsets`, and their (n, 15 m) derivatives."""
    roots, errors = _roots(values), offsets - values[:, None, 1:5]
    whitened = errors @ roots.transpose(0, 2, 1)
    bells = np.exp(-np.square(whitened).sum(axis=2, keepdims=True) / 2)
    scores = values[:, None, :1] * bells
    slopes = np.dstack((bells, scores * (whitened @ roots), -scores * whitened[..., _ROWS] * errors[..., _COLUMNS]))
    return scores.sum(axis=0)[:, 0], np.hstack(list(slopes))
