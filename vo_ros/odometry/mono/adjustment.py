"""The two bundle adjustments, and the re-finding of stable points that a frame missed."""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import adjust_bundle, observations
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, orthonormalised
from vo_ros.odometry.mono.local_map import LocalMap
from vo_ros.odometry.mono.matching import Found, align

_MISFIT = 1.5  # standard deviations, as the root mean square over a track
LOCAL_VIEWS = 6  # the last views, which the local adjustment moves
_ANCHOR_VIEWS = 2  # held by every adjustment, because they define the scale
_ANCHOR_SHARE = 0.12  # of the points that the richest view saw; a view with fewer is too weak to hold the scale
_ITERATIONS = 2
_REFIND_RADIUS = 1.5  # px
_REFIND_VIEWS = 3  # for which a missed point is looked for


class Adjustment(NamedTuple):
    poses: Array  # (v, 4, 4)
    tracks: Array  # (m,)
    points: Array  # (m, 3)
    misfits: Array  # tracks

    def apply(self, local_map: LocalMap, given_out: int) -> None:
        """Update the map, but leave the view `given_out` in place, so that no step holds a correction of the past."""
        shift = local_map.poses[given_out] @ invert(self.poses[given_out])
        local_map.poses = self.poses
        local_map.points[self.tracks] = self.points
        local_map.move(orthonormalised(shift))
        local_map.stable[self.misfits] = False
        local_map.reject(self.misfits[local_map.live[self.misfits]])


def adjust(local_map: LocalMap, moving_views: int, iterations: int = _ITERATIONS) -> Adjustment:
    """Refine the last `moving_views` and the stable points that they saw. The map itself is not changed."""
    count = len(local_map.poses)
    fixed = max(count - moving_views, min(_ANCHOR_VIEWS, count - 1))
    seen = local_map.seen
    tracks = np.flatnonzero(local_map.stable & seen[fixed:].any(axis=0) & (seen.sum(axis=0) > 1))
    views, columns = np.nonzero(seen[:, tracks])
    measured = observations(
        views, columns, local_map.pixels[views, tracks[columns]], local_map.information[tracks[columns]]
    )
    adjusted = adjust_bundle(
        local_map.rig, local_map.poses, local_map.points[tracks], measured, fixed_poses=fixed, iterations=iterations
    )
    misfits = np.bincount(columns, np.square(adjusted.errors) - _MISFIT**2, len(tracks)) > 0
    return Adjustment(adjusted.poses, tracks, adjusted.points, tracks[misfits])


def views_after_anchors(local_map: LocalMap) -> int:
    """How many views a keyframe's adjustment may move. The oldest share few points with it, and those are distant."""
    counts = (local_map.seen & local_map.stable).sum(axis=1)
    anchors = np.flatnonzero(counts >= _ANCHOR_SHARE * counts.max())[:_ANCHOR_VIEWS]
    return max(len(counts) - 1 - int(anchors[-1]), LOCAL_VIEWS)


def refind(local_map: LocalMap) -> Found:
    """The stable points that the last view missed, looked for where its adjusted pose puts them."""
    missed = local_map.stable & ~local_map.live & local_map.seen[-1 - _REFIND_VIEWS :].any(axis=0)
    expected = local_map.in_view(local_map.expect(np.flatnonzero(missed), local_map.poses[-1]))
    found = align(local_map.image, local_map.patches, expected)
    where = expected.pixels[np.searchsorted(expected.tracks, found.tracks)]
    return found.only(np.linalg.norm(found.pixels - where, axis=1) < _REFIND_RADIUS)
