"""Going on without stable points: at the start, after a turn on the spot, after a loss, or behind the firewall.

While two views show no parallax only the turn is measured. Once they do, a new map is made of those
two alone, so that no earlier error reaches it, and the scale is carried over as well as can be.
"""

import copy
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.mono.adjustment import adjust
from vo_ros.odometry.mono.epipolar import STABLE_PARALLAX, parallax, triangulate
from vo_ros.odometry.mono.local_map import FAR, LocalMap
from vo_ros.odometry.mono.matching import Found, TrackingImage
from vo_ros.odometry.mono.two_view import fit_motion, fit_turn

LEAST_TRACKS = 30
START_PARALLAX = 3.0  # px that a turn leaves unexplained
_NEAR_SHARE = 0.35  # of the matches must show that much; the others may be too far ever to
_SHARED = 0.6  # of the matches, which the reference view must have seen
_INLIER = 1.0  # px
_ITERATIONS = 6
_SAME_SCALE = 0.05  # relative
_LEAST_WITNESSES = 8  # points of the old map that must agree on the scale


class Turned(NamedTuple):
    pose: Array  # T_world_camera
    fitting: Found


class Restarted(NamedTuple):
    local_map: LocalMap
    same_scale: bool  # whether points of the old map vouch for it


def from_two_views(
    old: LocalMap, image: TrackingImage, found: Found, predicted: Array, depth: float
) -> Turned | Restarted | None:
    """What two views tell of the frame that shows `found`. `depth` is the scene's, as last known."""
    seen = old.seen[:, found.tracks]
    if seen[-1].sum() < LEAST_TRACKS:
        return None
    reference = int((seen.sum(axis=1) >= max(_SHARED * seen[-1].sum(), LEAST_TRACKS)).argmax())
    shared = found.only(seen[reference])
    first, second = old.rig.rays(old.pixels[reference, shared.tracks]), old.rig.rays(shared.pixels)
    R_world_reference, threshold = old.poses[reference, :3, :3], _INLIER / old.rig.focal

    turn, angles = fit_turn(first, second, threshold)
    unexplained = angles * old.rig.focal
    if np.mean(unexplained > START_PARALLAX) > _NEAR_SHARE:
        motion = fit_motion(first, second, threshold, R_world_reference.T @ predicted[:3, :3])
        new = None if motion is None else _two_view_map(old, reference, image, shared, motion.model)
        if new is not None:
            return _scaled(new, old, reference, predicted, depth)
    fitting = unexplained < 2 * START_PARALLAX
    if fitting.sum() < max(LEAST_TRACKS, len(fitting) / 3):
        return None
    return Turned(make_pose(R_world_reference @ turn, old.poses[-1, :3, 3]), shared.only(fitting))


def _two_view_map(old: LocalMap, reference: int, image: TrackingImage, found: Found, motion: Array) -> LocalMap | None:
    """A map of the reference view and the new one, about a unit apart. Its tracks keep their indices."""
    new = copy.copy(old)
    new.keep_views([reference])
    new.keyframes[0], new.stable = True, np.zeros_like(old.stable)
    pose = new.poses[0] @ motion
    _, points, valid = triangulate(new, found, pose)
    new = new.with_view(image, pose, found.only(valid))
    new.points[found.tracks[valid]] = points[valid]
    # Distant points take part too, for they hold the turn.
    new.stable[found.tracks[valid]] = True
    adjust(new, 1, _ITERATIONS).apply(new, given_out=0)
    new.stable &= new.seen.all(axis=0) & (parallax(new, np.arange(len(new.points))) > STABLE_PARALLAX)
    return new if new.stable.sum() >= max(LEAST_TRACKS, len(found.tracks) / 4) else None


def _scaled(new: LocalMap, old: LocalMap, reference: int, predicted: Array, depth: float) -> Restarted:
    """Scale `new` by the points that both maps have; failing that by the speed, or else by the scene's depth."""
    origin = new.poses[0, :3, 3].copy()
    distances = np.linalg.norm(new.points - origin, axis=1)
    both = np.flatnonzero(new.stable & (parallax(old, np.arange(len(old.points))) > STABLE_PARALLAX))
    ratios = np.log(np.linalg.norm(old.points[both] - origin, axis=1) / distances[both])
    # One ratio is a whole hypothesis, so every one is tried.
    agree = np.abs(ratios[:, None] - ratios) < _SAME_SCALE
    witnesses = ratios[agree[agree.sum(axis=1).argmax()]] if len(both) else ratios
    same_scale = len(witnesses) >= max(_LEAST_WITNESSES, len(both) / 3)
    travel = float(np.linalg.norm(predicted[:3, 3] - origin))
    if same_scale:
        scale = float(np.exp(np.median(witnesses)))
    elif reference == len(old.poses) - 1 and travel * old.rig.focal / depth > STABLE_PARALLAX:
        scale = travel / float(np.linalg.norm(new.poses[1, :3, 3] - origin))
    else:
        scale = depth / float(np.median(distances[new.stable]))
    new.points = origin + np.minimum(scale, FAR / distances)[:, None] * (new.points - origin)
    new.poses[1, :3, 3] = origin + scale * (new.poses[1, :3, 3] - origin)
    return Restarted(new, same_scale)
