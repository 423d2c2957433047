"""Which of two rigid motions in an image is the world's. It is the part of the supervisor that weighs rivals.

The number of features counts for nothing here: a deck, a person or a trolley often has most of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from vo_ros.backend.factors.relative_poses import pose_error
from vo_ros.backend.prediction import Prediction, Surprise, is_consistent
from vo_ros.odometry.tracker import Candidate, Candidates

_CLEAR_SCORE = 0.75  # with a higher one, too little is left for a rival
_FIRST_CLEAR_SCORE, _FIRST_FRAMES = 0.92, 5  # the same while no past speaks for one motion
_SCORE_DROP = 0.1  # since the last look for a rival, which calls for a new one
_AUDIT_PERIOD = 0.5  # s between looks, while the score stays low and they find no rival
_EVIDENCE = 4  # features that only a motion explains, if the sensors agree with it
_OWN_EVIDENCE = 8  # the same where they cannot tell
_LARGER, _MUCH_LARGER = 1.3, 2.0  # ratios of two rivals' sizes
_FARTHEST = 30.0  # times a candidate's near depth; beyond it a point's place is not known
_DISSENT_TIME = 0.5  # s for which a much larger rival must contradict the sensors to overrule them
_PROVING_TIME = 0.7  # s of motion in which the sensors agreed with vision, after which they may overrule it
_VETO_TIME = 5.0  # s for which one sensor may do so
_FIXED = 0.002  # share of the depth, and rad; a motion within it is none


class Rated(NamedTuple):
    candidate: Any  # a `Candidate` of the tracker's own kind
    surprise: Surprise


class Arbiter:
    def __init__(self) -> None:
        self._audited_score, self._audit_in = 1.0, 0.0  # at the last look for a rival, and the s until the next
        self._frames = 0
        self._proven_for = 0.0  # s of motion in which the sensors agreed with vision
        self._vetoed_for = 0.0  # s in a row in which only they spoke against the image's majority
        self._dissent_for = 0.0  # s in a row in which a much larger rival spoke against them

    def decide(self, first: Rated, candidates: Candidates[Any], prediction: Prediction) -> Rated | None:
        """The motion to believe, given the one that most features support. None where that is nobody's."""
        self._audit_in, self._frames = self._audit_in - prediction.elapsed, self._frames + 1
        agrees = first.surprise.is_consistent
        chosen: Rated | None = first
        if not agrees or self._is_audit_due(first.candidate):
            found = candidates.rival(first.candidate, prediction.regions[-1 if agrees else 0])
            rival = None if found is None else Rated(found, prediction.surprise(found.fit))
            chosen = self._between(first, rival, prediction)
        else:
            self._vetoed_for = self._dissent_for = 0.0
        if chosen is not None and not chosen.surprise.is_consistent:
            self._proven_for = 0.0
        elif chosen is not None and prediction.moves and prediction.regions[0].measures_travel:
            self._proven_for += prediction.elapsed
        return chosen

    def _is_audit_due(self, candidate: Candidate) -> bool:
        if self._frames <= _FIRST_FRAMES:
            return candidate.score < _FIRST_CLEAR_SCORE
        if candidate.score >= _CLEAR_SCORE:
            self._audited_score = candidate.score
            return False
        return self._audit_in <= 0 or candidate.score < self._audited_score - _SCORE_DROP

    def _between(self, first: Rated, rival: Rated | None, prediction: Prediction) -> Rated | None:
        self._audited_score, self._audit_in = first.candidate.score, _AUDIT_PERIOD
        agreeing = [each for each in (first, rival) if each is not None and each.surprise.is_consistent]
        if not agreeing:
            return None if self._vetoes(first, prediction, supported=False) else first
        if rival is None:
            self._vetoed_for = self._dissent_for = 0.0
            return first
        if len(agreeing) == 2:
            return self._by_size(first, rival, prediction)

        expected, other = agreeing[0], rival if agreeing[0] is first else first
        (evidence, size), (other_evidence, other_size) = _own(expected, other), _own(other, expected)
        if evidence < _EVIDENCE and other is first:
            # The sensors' motion fits only features that fit the other as well, so the sensors may be what is wrong.
            return expected if self._vetoes(first, prediction, supported=True) else first
        self._vetoed_for = 0.0
        dissents = other_evidence >= _OWN_EVIDENCE and evidence >= _EVIDENCE and other_size > _MUCH_LARGER * size
        if not dissents or prediction.has_two_witnesses:
            self._dissent_for = 0.0
            return expected
        # The sensors know only changes of velocity, so they agree with a steady mover that was followed from the start.
        self._dissent_for, self._audit_in = self._dissent_for + prediction.elapsed, 0.0
        return other if self._dissent_for >= _DISSENT_TIME else expected

    def _by_size(self, first: Rated, rival: Rated, prediction: Prediction) -> Rated:
        """The world is the larger thing. Between two of about one size, the robot goes on as it went."""
        self._vetoed_for = self._dissent_for = 0.0
        (evidence, size), (first_evidence, first_size) = _own(rival, first), _own(first, rival)
        if evidence < _OWN_EVIDENCE:
            return first
        self._audit_in = 0.0
        if first_evidence < _EVIDENCE or max(size, first_size) > _LARGER * min(size, first_size):
            return rival if size > first_size else first
        expected = prediction.regions[0].pose[:3, 3].tolist()
        return min(first, rival, key=lambda each: math.dist(each.candidate.fit.pose[:3, 3].tolist(), expected))

    def _vetoes(self, majority: Rated, prediction: Prediction, supported: bool) -> bool:
        """Whether the sensors overrule the `majority`, though no feature speaks for them alone."""
        step = pose_error(prediction.keyframe_pose, majority.candidate.fit.pose)[1].tolist()
        is_fixed = max(math.hypot(*step[:3]) / majority.candidate.depth, math.hypot(*step[3:])) < _FIXED
        by_travel = prediction.is_inertial and not is_consistent(majority.surprise.travel)
        is_proven = self._proven_for >= _PROVING_TIME
        # What is fixed to the camera while the robot moves is not the world, nor is what moves while it rests.
        vetoes = (by_travel and (is_proven or is_fixed or prediction.at_rest)) or (
            is_fixed and (supported or is_proven)
        )
        self._vetoed_for += prediction.elapsed
        if prediction.regions[0].measures_travel and not prediction.is_inertial:
            return False  # wheels alone may be spinning
        return vetoes and (self._vetoed_for < _VETO_TIME or prediction.has_two_witnesses)


def _own(rated: Rated, other: Rated) -> tuple[int, float]:
    """How many features support only `rated`, and the size in space of what they lie on."""
    ids, points = rated.candidate.support
    points = points[~np.isin(ids, other.candidate.support.ids)]
    if len(points) < 2:
        return len(points), 0.0
    offsets = points - rated.candidate.fit.pose[:3, 3]
    ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
    offsets *= np.minimum(_FARTHEST * rated.candidate.depth / ranges, 1.0)
    return len(points), float(np.median(np.linalg.norm(offsets - np.median(offsets, axis=0), axis=1)))
