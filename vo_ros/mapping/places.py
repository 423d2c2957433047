"""Which of the map's features look like those of an image: hashing on runs of descriptor bits.

There is no vocabulary. Each of eight tables files a descriptor under 18 of its bits, and two views of one corner
nearly always agree in one of them. Only so much of a bucket is read, so a query's cost has a bound.
"""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inline_kernel, kernel
from vo_ros.frontend.descriptor_kernels import WORDS, population_count
from vo_ros.mapping.columns import Column
from vo_ros.mapping.features import SAME_FEATURE

_TABLES, _KEY_BITS = 2 * WORDS, 18
_BUCKET_READ = 64  # features of a bucket, the newest first


class Hits(NamedTuple):
    """Pairs of a query's feature and one in the map that looks like it. A pair may be listed more than once."""

    queries: Array  # (k,) rows of the query
    features: Array  # (k,) in the order in which they were added
    distances: Array  # (k,) bits

    def take(self, rows: Array) -> "Hits":
        return Hits(*(column[rows] for column in self))


class PlaceIndex:
    def __init__(self) -> None:
        self.descriptors = Column((WORDS,), np.uint64)
        self._newest = np.full((_TABLES, 1 << _KEY_BITS), -1, np.int32)  # of each bucket
        self._earlier = Column((_TABLES,), np.int32)  # the feature before each one in its buckets

    def add(self, descriptors: Array) -> None:
        first = len(self.descriptors)
        self.descriptors.extend(descriptors)
        self._earlier.extend(np.empty((len(descriptors), _TABLES), np.int32))
        _file(self.descriptors.rows, first, self._newest, self._earlier.rows)

    def query(self, descriptors: Array) -> Hits:
        hits = np.empty((len(descriptors) * _TABLES * _BUCKET_READ, 3), np.int64)
        count = _look_up(descriptors, self.descriptors.rows, self._newest, self._earlier.rows, hits)
        return Hits(*hits[:count].T)


def rank_keyframes(hits: Hits, owners: Array) -> Array:
    """The keyframes among the (k,) `owners` of the hits, best first. A feature shares one vote among its keyframes."""
    stride = int(owners.max(initial=0)) + 1
    queries, keyframes = np.divmod(np.unique(hits.queries * stride + owners), stride)
    votes = np.bincount(keyframes, 1 / np.sqrt(np.bincount(queries)[queries]))
    voted = np.flatnonzero(votes)
    return voted[np.argsort(-votes[voted], kind="stable")]


@inline_kernel
def _key(descriptors: Array, row: int, table: int) -> int:
    return int(descriptors[row, table // 2] >> np.uint64(32 * (table % 2)) & np.uint64((1 << _KEY_BITS) - 1))


@kernel
def _file(descriptors: Array, first: int, newest: Array, earlier: Array) -> None:
    for row in range(first, len(descriptors)):
        for table in range(_TABLES):
            key = _key(descriptors, row, table)
            earlier[row, table], newest[table, key] = newest[table, key], row


@kernel
def _look_up(queries: Array, descriptors: Array, newest: Array, earlier: Array, hits: Array) -> int:
    """Fill the first rows of `hits` with the fields of `Hits`, and give their number."""
    count = 0
    for query in range(len(queries)):
        for table in range(_TABLES):
            row = newest[table, _key(queries, query, table)]
            for _ in range(_BUCKET_READ):
                if row < 0:
                    break
                distance = 0
                for word in range(WORDS):
                    distance += int(population_count(queries[query, word] ^ descriptors[row, word]))
                if distance <= SAME_FEATURE:
                    hits[count, 0], hits[count, 1], hits[count, 2] = query, row, distance
                    count += 1
                row = earlier[row, table]
    return count
