"""One view: match it to the map, near by if the pose is well known and else by recognition, and let the map grow."""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.mapping.features import Features
from vo_ros.mapping.growth import Growth
from vo_ros.mapping.pose_graph import LinkKind
from vo_ros.mapping.recognition import CONVINCING_SHARE, Gate, Match, Recogniser, match_near
from vo_ros.mapping.site import Site, view_spacing
from vo_ros.mapping.uncertain import UncertainPose, position_sigma, slack_of
from vo_ros.sensors.cameras import RectifiedRig

_NEAR, _NEAR_AFTER_LOSS = 0.4, 1.5  # views of slack, within which one match is enough
_GATE_MARGIN, _GATE_FACTOR = 0.4, 2.0  # m, and on the slack
_EAGER_VIEWS = 6  # of a promising place, which are taken at twice the rate
_HINT_VIEWS = 40  # after which a hint that led nowhere is dropped
_SHOULD_MATCH, _RICH = 1.5, 25  # views from a keyframe and features in both, with which a miss counts
_CONTRADICTIONS = 6  # such misses in a row, which end a fix


class _Ties(NamedTuple):
    """How a view stands to each node. All are (n,)."""

    slacks: Array  # m by which the odometry may be off between them
    is_tied: Array  # by odometry that was never lost, or by matches
    is_near: Array  # so well known that one match is enough
    is_open: Array  # not just passed


class Locator:
    """Without `grows` the map is never changed, and the belief is all that moves."""

    def __init__(self, rig: RectifiedRig, site: Site, grows: bool, start: Array | None) -> None:
        """`start` is the first view's pose in an empty map."""
        self.rig, self._site, self._given_nodes = rig, site, max(len(site.graph), 1)
        self._within, self._beyond = Recogniser(rig), Recogniser(rig)  # among the tied keyframes, and the rest
        self.growth = Growth(site) if grows else None
        self.belief = UncertainPose(np.eye(4) if start is None else start, np.zeros((6, 6)))  # at the last view
        self.is_sure = start is not None
        self.hint: UncertainPose | None = None  # where a user says that the last view was
        self.loops = 0  # places that were recognised
        self.match: Match | None = None  # of the last view
        self._slack = math.inf  # m since the last match, in a map that does not grow
        self._views = self._hint_views = self._misses = 0

    @property
    def site(self) -> Site:
        return self.growth.site if self.growth else self._site

    @property
    def is_ambiguous(self) -> bool:
        return len(self._beyond.hypotheses) > 1

    @property
    def is_about_to_recognise(self) -> bool:
        bests = (*self._within.hypotheses[:1], *self._beyond.hypotheses[:1])
        return any(len(each.supports) < _EAGER_VIEWS and each.is_promising for each in bests)

    def cut(self, hint: UncertainPose | None) -> None:
        """No odometry leads from the last view to the next."""
        self.is_sure, self.hint, self._hint_views, self._slack = False, hint, 0, math.inf
        self._forget_hypotheses()
        if self.growth:
            self.growth.node = None

    def optimise(self) -> None:
        if self.growth:
            self.growth.optimise()
            if self.growth.node is not None:
                self.belief = self.belief._replace(pose=self.growth.pose)

    def look(self, seen: Features, step: UncertainPose, is_blind: bool, down: Array) -> None:
        """`step` is the odometry since the last view."""
        growth, view = self.growth, len(self.site.graph) if self.growth else self._views
        self.belief, self.is_sure = self.belief.then(step), self.is_sure and not is_blind
        self._slack += float(slack_of(*step))
        self._views, self._hint_views = self._views + 1, self._hint_views + 1
        self.hint = self.hint.then(step) if self.hint and self._hint_views <= _HINT_VIEWS else None
        ties = self._ties(seen, step, is_blind)

        match = match_near(self.site, self.rig, seen, self.belief, ties.is_near & ties.is_open)
        matches: dict[int, Match] = {}
        if match and not ties.is_tied[match.keyframe]:  # it would undo a loss, so it must leave no doubt
            matches, match = {view: match} if match.fit.share >= CONVINCING_SHARE else {}, None
        if match:
            self.belief, self._within.hypotheses = self.belief.fused(match.located), []
        if match and self.is_sure:
            self._beyond.hypotheses = []
        elif not matches:
            matches = self._recognise(view, seen, step, ties, has_matched=match is not None)
        self.match = matches.get(view, match)

        if growth:
            kind = LinkKind.BLIND if is_blind else LinkKind.ODOMETRY
            growth.add(self.belief.pose, down, seen, step, kind, ties.is_near & ties.is_tied, match)
        if matches:
            self._settle(matches)
        if self.match:
            self._slack, self._misses = float(position_sigma(self.belief.covariance)), 0
        elif self.is_sure:
            self._count_miss(seen, ties.is_near & ties.is_open)
        if growth:
            if growth.tidy():
                self._forget_hypotheses()  # the nodes have new numbers
            self.belief = self.belief._replace(pose=growth.pose)

    def _ties(self, seen: Features, step: UncertainPose, is_blind: bool) -> _Ties:
        if growth := self.growth:
            slacks, is_tied = growth.slacks(step), growth.is_tied() & (not is_blind)
            is_open = ~(is_tied & growth.is_recent())
        else:
            slacks, is_tied, is_open = (np.full(len(self._site.graph), x) for x in (self._slack, self.is_sure, True))
        return _Ties(slacks, is_tied, slacks < view_spacing(seen) * np.where(is_tied, _NEAR, _NEAR_AFTER_LOSS), is_open)

    def _recognise(
        self, view: int, seen: Features, step: UncertainPose, ties: _Ties, has_matched: bool
    ) -> dict[int, Match]:
        radii = _GATE_MARGIN + _GATE_FACTOR * ties.slacks
        firm = Gate(self.belief.pose, np.where(ties.is_tied & ties.is_open, radii, -1.0), True)
        if self.hint:
            radii = _GATE_MARGIN + _GATE_FACTOR * position_sigma(self.hint.covariance)
        loose = Gate((self.hint or self.belief).pose, np.where(ties.is_tied, -1.0, radii), False)
        matches = self._beyond.look(self.site, view, seen, step, loose, may_stand=self.hint is not None)
        if not (matches or has_matched):
            matches = self._within.look(self.site, view, seen, step, firm, may_stand=False)
        self.loops += bool(matches)
        return matches

    def _settle(self, matches: dict[int, Match]) -> None:
        """Take the place that `matches` show, the last of them for this view."""
        self.belief, self.is_sure = matches[max(matches)].located, True
        if self.growth:
            self.growth.close_loop(matches)
            self.is_sure = bool(self.growth.is_tied()[: self._given_nodes].any())
        self.hint = None if self.is_sure else self.hint
        self._forget_hypotheses()

    def _count_miss(self, seen: Features, allowed: Array) -> None:
        """End the fix when the map keeps showing something else here, as after a jump that the odometry missed."""
        if len(seen.points) < _RICH or not allowed.any():
            return
        distances = self.site.view_distances(self.belief.pose, view_spacing(seen))[: len(allowed)]
        nearest = int(np.where(allowed, distances, np.inf).argmin())
        self._misses += distances[nearest] < _SHOULD_MATCH and len(self.site.features(nearest).points) >= _RICH
        if self._misses >= _CONTRADICTIONS:
            self.is_sure, self._misses = False, 0
            if self.growth:
                self.growth.distrust()

    def _forget_hypotheses(self) -> None:
        self._within.hypotheses, self._beyond.hypotheses = [], []
