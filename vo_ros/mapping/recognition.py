"""Where in the map the camera is, when that is in doubt.

Each place that fits becomes a hypothesis, which the odometry carries to the next view and which must fit there too.
Shelves and doors repeat, so a fit alone proves little. What counts is a feature that matches at this place better
than anywhere else where the camera could be.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.matching import match_descriptors
from vo_ros.geometry.poses import invert, rotation_angle
from vo_ros.mapping.features import Features
from vo_ros.mapping.places import Hits, rank_keyframes
from vo_ros.mapping.site import VIEW_TURN, Site, view_spacing
from vo_ros.mapping.uncertain import UncertainPose
from vo_ros.mapping.verification import LEAST_INLIERS, Fit, guess_pose, verify
from vo_ros.sensors.cameras import RectifiedRig

CONVINCING_SHARE = 0.5  # of the features; a lookalike place matches fewer

_REACH = 5.0  # views from a keyframe, within which it may match
_SURPRISE = 60.0  # squared standard deviations by which a fit may differ from what the odometry expects
_RANKED = 12  # keyframes that look most like the image
_TRIED, _FOLLOWED = 3, 4  # places that a view tries, new or followed, but always one new; hypotheses that are kept
_VIEWS_IN_A_ROW = 3
_MISSES = 1  # that a hypothesis survives, in views
# Unique features that prove a place: anywhere; in a narrow gate or just where the odometry expects it; with both.
_NEEDED_EVIDENCE = (70, 25, 12)  # one door in a bare office gives about 20
# The unique features' share of the inliers, times their share of all that both images should show.
_LEAST_UNIQUENESS = 0.11  # another hall with the same racks gives up to 0.07, and a blurred real revisit about 0.2
_REMEMBERED = 24  # views
_LEAST_WAY = 1.5  # views, so that the matches are from different angles
_WIDEST_GATE = 2.5  # m of radius; a wider one says too little to count as evidence
_GATE_TURN = 0.8  # rad
_EXPECTED_SHIFT, _EXPECTED_TURN = 0.5, 0.1  # m and rad
_LEAD = 3.0  # factor by which the evidence must exceed that for any other place
_MARGIN = 4  # bits by which a match must beat its lookalikes
_SAME_POINT, _DEPTH_ERROR = 0.3, 0.5  # m, and px of disparity
_MAP_COVARIANCE = np.diag(np.square([0.015] * 3 + [0.003] * 3))  # m and rad, of a keyframe among its neighbours


class Match(NamedTuple):
    keyframe: int
    fit: Fit
    located: UncertainPose  # T_map_camera


class Gate(NamedTuple):
    """Where the camera can be."""

    centre: Array  # 4x4 T_map_camera
    radii: Array  # (n,) m from there, if it sees that node; infinite for anywhere, and negative to rule the node out
    is_firm: bool  # false if the camera may as well be anywhere, as after a loss or by a user's word

    def holds(self, match: Match) -> bool:
        return self.is_within(match, self.radii[match.keyframe], _GATE_TURN)

    def is_within(self, match: Match, shift: float, turn: float) -> bool:
        offset = invert(self.centre) @ match.located.pose
        return bool(np.linalg.norm(offset[:3, 3]) < shift and rotation_angle(offset[:3, :3]) < turn)


class Support(NamedTuple):
    """What one view says for a hypothesis."""

    match: Match
    unique: int  # inliers without a lookalike
    evidence: Array  # those of them that are known to stand still, by their rows in the index
    needed: int  # the evidence that would do, given how well the place was known beforehand


@dataclass
class Hypothesis:
    belief: UncertainPose
    supports: dict[int, Support] = field(default_factory=dict)  # by the number of the view
    misses: int = 0
    way: float = 0.0  # views that the camera has moved on since the first match

    def add(self, view: int, support: Support) -> None:
        self.supports[view] = support
        if len(self.supports) > _REMEMBERED:
            del self.supports[min(self.supports)]

    @property
    def evidence(self) -> int:
        """A feature of the map counts once, however many views see it."""
        return len(np.unique(np.concatenate([each.evidence for each in self.supports.values()])))

    @property
    def is_promising(self) -> bool:
        supports = self.supports.values()
        counts = [(each.unique, len(each.match.fit.inliers.query), each.match.fit.shared) for each in supports]
        unique, inliers, shared = map(sum, zip(*counts, strict=True))
        return not self.misses and (unique / inliers) * (unique / shared) >= _LEAST_UNIQUENESS

    @property
    def is_proven(self) -> bool:
        needed = max(each.needed for each in self.supports.values())
        return self.is_promising and len(self.supports) >= _VIEWS_IN_A_ROW and self.evidence >= needed


def match_near(site: Site, rig: RectifiedRig, seen: Features, belief: UncertainPose, allowed: Array) -> Match | None:
    """With the nearest of the (n,) `allowed` keyframes that fits about where `belief` says."""
    distances = np.where(allowed, site.view_distances(belief.pose, view_spacing(seen)), np.inf)
    for keyframe in np.argsort(distances, kind="stable")[:2].tolist():
        if distances[keyframe] < _REACH:
            match = _match(site, rig, keyframe, seen, invert(site.graph.poses[keyframe]) @ belief.pose)
            if match and belief.surprise(match.located) < _SURPRISE:
                return match
    return None


class Recogniser:
    def __init__(self, rig: RectifiedRig) -> None:
        self._rig = rig
        self.hypotheses: list[Hypothesis] = []

    def look(
        self, site: Site, view: int, seen: Features, step: UncertainPose, gate: Gate, may_stand: bool
    ) -> dict[int, Match]:
        """The matches by view of a place, once it stands out. `step` leads here from the last view."""
        spacing, allowed = view_spacing(seen), site.is_keyframe & (gate.radii >= 0)
        offsets = np.linalg.norm(site.graph.poses[:, :3, 3] - gate.centre[:3, 3], axis=1)
        candidates = allowed & (offsets < gate.radii + _REACH * spacing) if gate.is_firm else allowed
        self.hypotheses = self.hypotheses if candidates.any() else []
        for each in self.hypotheses:
            each.belief, each.way = each.belief.then(step), each.way + views_in(step.pose, spacing)
        if not candidates.any() or len(seen.points) < LEAST_INLIERS:  # a blank wall refutes nothing
            return {}
        hits = site.index.query(seen.descriptors)
        hits = hits.take(np.flatnonzero(candidates[site.owners[hits.features]]))
        ranked = rank_keyframes(hits, site.owners[hits.features])[:_RANKED].tolist()
        hits = _with_nearest(hits, site, ranked, seen)

        for each in self.hypotheses:
            if match := match_near(site, self._rig, seen, each.belief, allowed):
                each.belief, each.misses = each.belief.fused(match.located), 0
                each.add(view, self._support(site, seen, match, hits, gate))
            else:
                each.misses += 1
        self.hypotheses = [each for each in self.hypotheses if each.misses <= _MISSES]
        for match in self._new_matches(site, seen, ranked, gate):
            self.hypotheses.append(Hypothesis(match.located))
            self.hypotheses[-1].add(view, self._support(site, seen, match, hits, gate))
        self.hypotheses = _distinct(self.hypotheses, spacing)[:_FOLLOWED]
        return self._winner(may_stand)

    def _new_matches(self, site: Site, seen: Features, ranked: list[int], gate: Gate) -> list[Match]:
        """At the places that look most like the image, and that no hypothesis has taken."""
        spacing, matches, tried = view_spacing(seen), [], 0
        taken = [each.belief.pose for each in self.hypotheses if not each.misses]
        is_free = np.ones(len(site.graph), bool)
        for pose in taken:
            is_free &= site.view_distances(pose, spacing) > _REACH / 2
        for keyframe in ranked:
            if not is_free[keyframe] or (tried := tried + 1) > max(_TRIED - len(self.hypotheses), 1):
                continue
            guess = guess_pose(self._rig, site.features(keyframe), seen)
            if guess is None or not (match := _match(site, self._rig, keyframe, seen, guess)):
                continue
            pose = match.located.pose
            is_new = all(views_in(invert(other) @ pose, spacing) > 1 for other in taken)
            if is_new and (gate.holds(match) or not gate.is_firm):
                matches.append(match)
            taken.append(pose)
            is_free &= site.view_distances(pose, spacing) > _REACH / 2
        return matches

    def _support(self, site: Site, seen: Features, match: Match, hits: Hits, gate: Gate) -> Support:
        """Count the inliers that have no lookalike at another place within the gate."""
        inliers = match.fit.inliers
        slots = np.full(max(hits.queries.max(initial=0), inliers.query.max()) + 1, -1)
        slots[inliers.query] = np.arange(len(inliers.query))
        slot = slots[hits.queries]
        is_rival = (slot >= 0) & (hits.distances < inliers.distances[slot] + _MARGIN)
        slot, rivals = slot[is_rival], hits.features[is_rival]
        here, depths = site.positions(site.feature_rows(match.keyframe, inliers.reference[slot]))
        there, other_depths = site.positions(rivals)
        error = _DEPTH_ERROR * np.maximum(depths, other_depths) ** 2 / (self._rig.focal * self._rig.baseline)
        gaps = np.linalg.norm(here - there, axis=1)
        is_elsewhere = gaps > _SAME_POINT + error
        is_gated = gate.is_firm or (gate.holds(match) and match.fit.share >= CONVINCING_SHARE)
        radius = gate.radii[match.keyframe] if is_gated else np.inf
        unique = np.delete(np.arange(len(inliers.query)), slot[is_elsewhere & (gaps < 2 * radius)])
        # Someone who walks by twice in the same way fits view after view, and nothing is more unique than a coat.
        assert seen.is_static is not None
        static = inliers.reference[unique[seen.is_static[inliers.query[unique]]]]
        is_expected = gate.is_firm and gate.is_within(match, _EXPECTED_SHIFT, _EXPECTED_TURN)
        needed = _NEEDED_EVIDENCE[int(radius < _WIDEST_GATE) + is_expected]
        return Support(match, len(unique), site.feature_rows(match.keyframe, static), needed)

    def _winner(self, may_stand: bool) -> dict[int, Match]:
        if not self.hypotheses:
            return {}
        best, *rivals = self.hypotheses
        leads = all(best.evidence >= _LEAD * each.evidence for each in rivals)
        if not (best.is_proven and leads and (may_stand or best.way >= _LEAST_WAY)):
            return {}
        self.hypotheses = []
        return {view: each.match for view, each in best.supports.items()}


def views_in(motion: Array, spacing: float) -> float:
    """How much a 4x4 motion changes the view, where 1 is worth another look."""
    return float(np.hypot(np.linalg.norm(motion[:3, 3]) / spacing, rotation_angle(motion[:3, :3]) / VIEW_TURN))


def _distinct(hypotheses: list[Hypothesis], spacing: float) -> list[Hypothesis]:
    """The best first, and of those that have come to the same place only the best."""
    kept: list[Hypothesis] = []
    for each in sorted(hypotheses, key=lambda each: -each.evidence):
        if all(views_in(invert(other.belief.pose) @ each.belief.pose, spacing) > 1 for other in kept):
            kept.append(each)
    return kept


def _with_nearest(hits: Hits, site: Site, keyframes: list[int], seen: Features) -> Hits:
    """Hashing misses half of the weaker lookalikes, so the likeliest keyframes are searched in full."""
    parts = [hits]
    for keyframe in keyframes:
        nearest = match_descriptors(seen.descriptors, site.features(keyframe).descriptors)
        parts.append(Hits(nearest.reference, site.feature_rows(keyframe, nearest.query), nearest.distances))
    return Hits(*map(np.concatenate, zip(*parts, strict=True)))


def _match(site: Site, rig: RectifiedRig, keyframe: int, seen: Features, guess: Array) -> Match | None:
    if not (fit := verify(rig, site.features(keyframe), seen, guess)):
        return None
    covariance = fit.relative.covariance + _MAP_COVARIANCE
    return Match(keyframe, fit, UncertainPose(site.graph.poses[keyframe] @ fit.relative.pose, covariance))
