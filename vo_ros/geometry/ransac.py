"""RANSAC for any model. It is seeded, so that the same data always give the same answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array

_BATCH = 16  # samples that are fitted and scored in one call, to spread Python's overhead
_MISS_CHANCE = 1e-3  # of having drawn no sample of inliers alone, at which the search ends


class Consensus(NamedTuple):
    model: Array
    inliers: Array  # (n,) bool


def ransac(
    count: int,
    sample_size: int,
    fit: Callable[[Array], Array],
    errors: Callable[[Array], Array],
    threshold: float,
    max_samples: int = 200,
    seed: int = 0,
) -> Consensus | None:
    """The model with the least truncated squared error over `count` data, or None if none fits a sample's worth.

    `fit` turns (k, sample_size) indices into any number m of models, stacked along the first axis.
    `errors` turns those into (m, count) distances, of which NaN counts as an outlier.
    """
    if count < sample_size:
        return None
    random = np.random.default_rng(seed)
    best, least_cost = None, np.inf
    for drawn in range(_BATCH, max_samples + _BATCH, _BATCH):
        models = fit(_draw(random, count, sample_size))
        if len(models):
            with np.errstate(all="ignore"):
                distances = np.fmin(np.abs(errors(models)), threshold)
            costs = np.square(distances).sum(axis=1)
            winner = costs.argmin()
            if costs[winner] < least_cost:
                best, least_cost = Consensus(models[winner], distances[winner] < threshold), costs[winner]
        if best is not None and (1.0 - best.inliers.mean() ** sample_size) ** drawn < _MISS_CHANCE:
            break
    return best if best is not None and best.inliers.sum() >= sample_size else None


def _draw(random: np.random.Generator, count: int, sample_size: int) -> Array:
    """A batch of samples, each without repeats."""
    return random.random((_BATCH, count)).argpartition(sample_size - 1, axis=1)[:, :sample_size]
