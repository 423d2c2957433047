"""Nearest neighbours among binary descriptors, by masked Hamming distance."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.descriptor_kernels import MAX_CANDIDATES, NO_MATCH, nearest_two


class Guide(NamedTuple):
    """Limits each reference feature to the queries near where it is expected."""

    predicted: Array  # (n, 2) pixels, one for each reference
    radii: Array | float  # px
    pixels: Array  # (m, 2) of the queries


class Matches(NamedTuple):
    reference: Array  # (k,) indices
    query: Array  # (k,) indices
    distances: Array  # (k,) bits
    runners_up: Array  # (k,) distances of the second nearest queries; above 256 where there is none

    def distinct(self, max_distance: float, ratio: float) -> "Matches":
        """The close matches that beat their runner-up by `ratio`, and of those the best for each query."""
        rows = np.flatnonzero((self.distances <= max_distance) & (self.distances < ratio * self.runners_up))
        rows = rows[np.argsort(self.distances[rows], kind="stable")]
        rows = rows[np.unique(self.query[rows], return_index=True)[1]]
        return Matches(*(column[rows] for column in self))


def match_descriptors(
    reference: Array, query: Array, masks: Array | None = None, guide: Guide | None = None
) -> Matches:
    """The nearest of (m, 4) `query` descriptors for each (n, 4) `reference` that has a candidate.

    Only the bits set in a reference's row of `masks` count.
    """
    if len(query) > MAX_CANDIDATES:
        raise ValueError(f"more than {MAX_CANDIDATES} descriptors to search")
    reference = np.ascontiguousarray(reference)
    masks = ~np.zeros_like(reference) if masks is None else np.ascontiguousarray(masks)
    guide = guide or Guide(np.zeros((len(reference), 2)), 1.0, np.zeros((len(query), 2)))
    # With the queries in order of rows, those that may lie in a circle are one span.
    order = np.argsort(guide.pixels[:, 1], kind="stable")
    places = np.ascontiguousarray(guide.pixels[order].T, np.float32)
    circles = np.empty((len(reference), 5), np.float32)
    circles[:, :2], circles[:, 2] = guide.predicted, guide.radii
    circles[:, 3] = np.searchsorted(places[1], circles[:, 1] - circles[:, 2], "left")
    circles[:, 4] = np.searchsorted(places[1], circles[:, 1] + circles[:, 2], "right")
    result = np.empty((len(reference), 3), np.int64)
    nearest_two(reference, masks, circles, np.ascontiguousarray(query[order].T), places, result)
    rows = np.flatnonzero(result[:, 1] < NO_MATCH)
    return Matches(rows, order[result[rows, 0]], result[rows, 1], result[rows, 2])
