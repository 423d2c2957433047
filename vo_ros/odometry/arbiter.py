"""Which of the rigid motions in an image is the world's. It is the part of the supervisor that weighs rivals.

The number of features counts for nothing here: a deck, a person or a trolley often has most of them. What counts is
whether the IMU and the wheels agree, and how large and how far away the thing is that the features lie on.
"""

import itertools
import math
from typing import Any

from vo_ros.backend.factors.relative_poses import separation
from vo_ros.backend.prediction import SUSPECT, Prediction, is_consistent
from vo_ros.base.arrays import Array
from vo_ros.odometry.rivals import OWN_EVIDENCE, ROOM_SIZE, WHOLE_SCORE, Evidence, Rated, View
from vo_ros.odometry.tracker import Candidate, Candidates

# When to look for rivals.
_CLEAR_SCORE = 0.75  # with a higher one, too little is left to overturn a proven choice
_SCORE_DROP = 0.1  # since the last look, which calls for a new one
_AUDIT_PERIOD = 0.5  # s between looks that find nothing
_FIRST_TIME = 0.4  # s from the start in which every frame is looked at
_PEAKS = 3  # of the search's score, in one look
# What tells two motions apart.
_TELLING_PARALLAX, _TELLING_TURN = 0.025, 0.015  # share of the depth and rad, by which two poses must differ
_OPEN_TIME = 1.0  # s for which the choice may wait for that
_LEAP = 0.05  # share of the depth, beyond the robot's reach
_EVIDENCE = 4  # features that only one motion explains, and that suffice with the sensors' backing
_STRAY_SHARE = 0.05  # of the features of a fit that the sensors still allow, or that is as large as a hall
_LARGER, _MUCH_LARGER = 1.3, 2.0  # ratios of two rivals' sizes, or of their likeness to the world
_ROOM_SPAN = 1.5  # m; a room's features reach so far, even where most are on people who stand in it
_HALL_SIZE = 1.8  # m; a fit as large is not refused on the word of an accelerometer alone
_VAST_SIZE = 4.0  # m; more than a lorry has
# When the sensors are believed.
_PROVING_TIME = 0.7  # s in which they agreed with a whole scene
_RESTING_PROOF = 3.0  # times as fast goes that at rest, which the accelerometer can feel for itself
_REFUTING = 200.0  # surprise of a believed fit that undoes the proof; a blend of two motions gives less
_SCANT_SCORE, _SCANT_TIME = 0.1, 1.0  # weak fits below that score undo it too, after so many s in a row
_JUST_RESTED = 0.3  # s; an accelerometer whose bias is still unknown lets a standstill flicker
_DISSENT_TIME = 0.5  # s for which a much larger rival must contradict them
_VETO_TIME = 5.0  # s for which one sensor may overrule all that the image shows
_FIXED = 0.002  # share of the depth, and rad; a motion within it is none
_UNPROVEN_SPEED = 0.25  # m/s by which a fit among movers may be off, until the sensors are proven
_MINOR_SCORE = 0.3  # so may a fit below this score that surprises them, since they chose its features
_MIXED_SCORE = 0.85  # and one below this whose travel surprises an accelerometer alone, since it may be a blend
_FOLLOWING_SPEED = 0.5  # m/s by which an unproven fit may be off, if it has many features on something small
_CONTEST_TIME = 3.0  # s for which a mover that was seen is taken to be still there


class Arbiter:
    def __init__(self) -> None:
        self._time = 0.0  # s since the start
        self._audited_score, self._next_audit = 1.0, 0.0  # at the last look for rivals, and the time of the next
        self._contested_until = -math.inf
        self._vouched_at = 0.0  # when a whole scene was last followed
        self._proven_for = 0.0  # s in which that happened and the sensors agreed
        self._scant_for = 0.0  # s in a row in which a mere handful of features was believed
        # s in a row in which the image's majority disagreed with the sensors, in which they overruled it,
        # and in which a much larger rival spoke against them
        self._open_for = self._vetoed_for = self._dissent_for = 0.0

    def decide(self, first: Rated, candidates: Candidates[Any], prediction: Prediction) -> Rated | None:
        """The motion to believe, given the one that most features support. None where that is nobody's."""
        view, expected, agrees = View(candidates, prediction), prediction.regions[0], first.surprise.is_consistent
        self._time += prediction.elapsed
        self._open_for = 0.0 if agrees else self._open_for + prediction.elapsed
        is_suspect = not agrees
        if prediction.is_inertial and (is_suspect or first.surprise.travel > SUSPECT):
            is_telling = _apart(first.candidate, expected.pose) >= 1
            if is_suspect and not is_telling and self._open_for < _OPEN_TIME and candidates.can_wait(first.candidate):
                return _noted(first, is_open=True, is_contested=True, doubt=_blend_doubt(first, view))
            is_suspect |= is_telling
        is_suspect |= prediction.is_inertial and _leaps(first.candidate, prediction)

        trusts = self._trusts_sensors(prediction)
        chosen = self._by_sensors(first, view) if is_suspect else first
        if chosen is first:
            self._vetoed_for = 0.0
        if self._is_audit_due(first, view, trusts) or (is_suspect and not (trusts and chosen is first and agrees)):
            chosen = self._audit(chosen, first, view, trusts)
        if chosen is not first:
            self._contested_until = self._time + _CONTEST_TIME
        if chosen is None:
            return None
        self._prove(chosen, view)
        has_movers = self._time < self._contested_until
        doubt = max(_blend_doubt(chosen, view), self._mover_doubt(chosen, view, trusts) if has_movers else 0.0)
        return _noted(chosen, is_contested=has_movers or not view.is_conclusive(chosen), doubt=doubt)

    def _trusts_sensors(self, prediction: Prediction) -> bool:
        """An accelerometer alone agrees with a mover that was followed all along, and wheels alone may be spinning."""
        return prediction.has_two_witnesses or (prediction.is_inertial and self._proven_for >= _PROVING_TIME)

    def _mover_doubt(self, chosen: Rated, view: View, trusts: bool) -> float:
        """m by which the step to a choice among movers may be off."""
        prediction, score = view.prediction, chosen.candidate.score
        if not trusts and self._proven_for < _PROVING_TIME:
            may_follow = score > _MINOR_SCORE and not prediction.at_rest and not view.is_room(chosen, None)
            return (_FOLLOWING_SPEED if may_follow else _UNPROVEN_SPEED) * prediction.elapsed
        is_strained = score < _MINOR_SCORE and chosen.surprise.total > SUSPECT
        return _UNPROVEN_SPEED * prediction.elapsed * (is_strained and not prediction.has_two_witnesses)

    def _prove(self, chosen: Rated, view: View) -> None:
        prediction = view.prediction
        # Some handful of features fits any prediction, and would confirm sensors that drift for ever.
        is_scant = chosen.candidate.is_weak and chosen.candidate.score < _SCANT_SCORE
        self._scant_for = (self._scant_for + prediction.elapsed) * is_scant
        # A trolley that is there from the start can hold nearly all features, and so pass for a whole scene.
        is_whole = chosen.candidate.score >= WHOLE_SCORE and self._time > max(self._contested_until, _CONTEST_TIME)
        if chosen.surprise.total > _REFUTING or self._scant_for > _SCANT_TIME:
            self._proven_for = 0.0
        elif chosen.surprise.is_consistent and (
            self._proven_for >= _PROVING_TIME
            or prediction.at_rest
            or is_whole
            or view.evidence(chosen, None).size >= ROOM_SIZE
        ):
            # Sensors that were misled a moment ago go on surprising the right fit, and that proves nothing.
            pace = _RESTING_PROOF if prediction.at_rest else prediction.is_inertial
            self._proven_for += pace * prediction.elapsed * (chosen.surprise.total < SUSPECT)
            self._vouched_at = self._time

    def _is_audit_due(self, first: Rated, view: View, trusts: bool) -> bool:
        candidate = first.candidate
        may_be_misled = view.prediction.is_inertial and not trusts
        if may_be_misled and self._time >= self._next_audit and not view.is_room(first, None):
            return True  # whatever its score
        if candidate.score >= (_CLEAR_SCORE if self._proven_for >= _PROVING_TIME else WHOLE_SCORE):
            self._audited_score, self._dissent_for = candidate.score, 0.0
            return False
        has_dropped = candidate.score < self._audited_score - _SCORE_DROP
        return has_dropped or self._time >= self._next_audit or self._time < _FIRST_TIME

    def _by_sensors(self, first: Rated, view: View) -> Rated | None:
        """For a `first` that surprises the sensors: the features that fit their prediction, if they prove it."""
        found = rival = next(view.rivals(first, view.prediction.regions[0]), None)
        own = 0 if found is None else view.evidence(found, first).features
        if rival is not None and not _is_backed(rival, first, view):
            rival = None
        if rival is not None and own >= _EVIDENCE:
            return rival
        if first.surprise.is_consistent:
            return first
        # All that fits the sensors fits the other motion as well, so the sensors may be what is wrong.
        # Lines that fit both would make a person as large as a room, so they are left out against any real rival.
        is_room = view.is_room(first, found if own >= OWN_EVIDENCE else rival)
        if is_room and _is_hall(first, view):
            return first
        return rival if self._vetoes(first, rival, is_room, view.prediction) else first

    def _vetoes(self, first: Rated, rival: Rated | None, is_room: bool, prediction: Prediction) -> bool:
        """Whether the sensors overrule the majority, though no feature speaks for them alone."""
        candidate = first.candidate
        self._vetoed_for += prediction.elapsed
        if is_room and candidate.score > _CLEAR_SCORE:
            return False  # a knock can saturate an IMU
        if prediction.regions[0].measures_travel and not prediction.is_inertial:
            return False  # wheels alone may be spinning
        distance, angle = separation(prediction.keyframe_pose, candidate.fit.pose)
        is_fixed = max(distance / candidate.depth, angle) < _FIXED
        trusts = self._trusts_sensors(prediction)
        # What is fixed to the camera while the robot moves is not the world, nor is what moves while it rests.
        if prediction.is_inertial and not is_consistent(first.surprise.travel):
            vetoes = trusts or is_fixed or prediction.at_rest
        else:
            vetoes = (trusts and is_fixed) or (rival is not None and (is_fixed or (trusts and not is_room)))
        return vetoes and (self._vetoed_for < _VETO_TIME or prediction.has_two_witnesses)

    def _audit(self, held: Rated | None, first: Rated, view: View, trusts: bool) -> Rated | None:
        """The world is the largest thing. Look everywhere for one that is larger than what is `held` for it."""
        self._audited_score, self._next_audit = first.candidate.score, self._time + _AUDIT_PERIOD
        best, dissent_for, self._dissent_for = held, self._dissent_for + view.prediction.elapsed, 0.0
        enough = ROOM_SIZE if trusts else _VAST_SIZE
        if held is first and first.surprise.is_consistent and view.is_larger_than(first, enough):
            return held  # a larger rival is too unlikely to be worth the search
        peaks = itertools.islice(view.rivals(first, view.everywhere(first)), _PEAKS)
        for rival in itertools.chain([] if held is first else [first], peaks):
            theirs = view.evidence(rival, best)
            if theirs.features < OWN_EVIDENCE:
                if rival is first:
                    continue
                break
            if not trusts and rival is not first and best is not first and _adds_nothing(rival, first, view):
                continue
            ours = Evidence() if best is None else view.evidence(best, rival)
            self._contested_until = self._time + _CONTEST_TIME
            if not trusts:
                self._next_audit = self._time
            if best is not None and _stands(best, view) and ours.span > _ROOM_SPAN and _is_nearer(best, rival, view):
                break  # a queue of walkers can be larger than what shows of the room
            if (trusts or best is None) and not rival.surprise.is_consistent:
                if _outweighs(theirs, ours):
                    self._dissent_for, self._next_audit = dissent_for, self._time
                    best = rival if dissent_for >= _DISSENT_TIME and not view.prediction.has_two_witnesses else best
            elif best is None:
                best = rival if theirs.size >= ROOM_SIZE or rival.surprise.total < SUSPECT else None
            elif _is_likelier(rival, theirs, best, ours, view, trusts):
                best = rival
            if trusts and best is not None and (theirs if best is rival else ours).size >= ROOM_SIZE:
                break
        return best if best is held or best is None else self._after_change(best, held or first, view, trusts)

    def _after_change(self, best: Rated, former: Rated, view: View, trusts: bool) -> Rated:
        """Where the prediction followed `former`, it was misled, for as long as no whole scene vouched for it."""
        prediction = view.prediction
        if trusts and best.surprise.is_consistent:
            return best
        if view.off_course(best) <= _MUCH_LARGER * view.off_course(former):
            return best
        beyond_repair = max(self._time - self._vouched_at - prediction.keyframe_age, 0.0)
        self._proven_for, self._vouched_at = 0.0, self._time
        missed = view.off_course(best) / prediction.keyframe_age * beyond_repair
        return _noted(best, misled_by=missed)


def _noted(rated: Rated, **findings: Any) -> Rated:
    return rated._replace(surprise=rated.surprise._replace(**findings))


def _blend_doubt(chosen: Rated, view: View) -> float:
    """m by which the step to `chosen` may be off, if something that sets off with the robot drags it along."""
    prediction = view.prediction
    is_alone = prediction.is_inertial and not prediction.has_two_witnesses
    if not (is_alone and chosen.surprise.travel > SUSPECT and chosen.candidate.score < _MIXED_SCORE):
        return 0.0
    parting_speed = 2 * view.off_course(chosen) / prediction.keyframe_age  # as after a steady acceleration
    return min(parting_speed, _UNPROVEN_SPEED) * prediction.elapsed


def _is_backed(rival: Rated, first: Rated, view: View) -> bool:
    """By the sensors. Any scene has a few features that fit a drifted prediction, and lines fit any vague one."""
    prediction = view.prediction
    is_stray = rival.candidate.features < _STRAY_SHARE * first.candidate.features and (
        first.surprise.is_consistent or _is_hall(first, view)
    )
    may_have_slid = rival.candidate.is_degenerate and not prediction.regions[0].measures_travel
    return rival.surprise.is_consistent and not is_stray and not may_have_slid


def _is_hall(rated: Rated, view: View) -> bool:
    """Whether it is too large for the sensors to refuse."""
    return not view.prediction.has_two_witnesses and view.is_larger_than(rated, _HALL_SIZE)


def _adds_nothing(rival: Rated, first: Rated, view: View) -> bool:
    """Whether it explains only what `first` does."""
    return view.evidence(rival, first).features < OWN_EVIDENCE


def _stands(held: Rated, view: View) -> bool:
    return view.prediction.since_rest < _JUST_RESTED and held.surprise.is_consistent


def _is_nearer(rated: Rated, other: Rated, view: View) -> bool:
    """To the prediction."""
    return view.off_course(rated) < view.off_course(other)


def _outweighs(theirs: Evidence, ours: Evidence) -> bool:
    """Whether it is enough to speak against trusted sensors."""
    is_far_more = theirs.size > _MUCH_LARGER * ours.size or theirs.features > _MUCH_LARGER * ours.features
    return is_far_more and theirs.size > ROOM_SIZE


def _is_likelier(rival: Rated, theirs: Evidence, held: Rated, ours: Evidence, view: View, trusts: bool) -> bool:
    if trusts and not held.surprise.is_consistent:
        return theirs.size * _MUCH_LARGER > ours.size
    if (trusts or _stands(held, view)) and theirs.size < ROOM_SIZE:
        return False
    smaller, larger = sorted((theirs.size, ours.size))
    if smaller >= ROOM_SIZE and larger < _MUCH_LARGER * smaller:
        return theirs.features > ours.features
    if ours.features < _EVIDENCE and not held.candidate.is_degenerate:
        ours = view.evidence(held, None)  # far features have yet to show the difference, and are no less real
    likeness, our_likeness = theirs.likeness_to_world(rival.surprise), ours.likeness_to_world(held.surprise)
    if ours.features < _EVIDENCE or max(likeness, our_likeness) > _LARGER * min(likeness, our_likeness):
        return likeness > our_likeness
    return _is_nearer(rival, held, view)  # between two that are alike, the robot goes on as it went


def _leaps(candidate: Candidate, prediction: Prediction) -> bool:
    """From the last frame, by more than a robot can. The sensors may allow it while they know only older fits."""
    plain = prediction.regions[-1]
    return plain.distance_to(candidate.fit.pose) > plain.reach + _LEAP * candidate.depth


def _apart(candidate: Candidate, pose: Array) -> float:
    """How far the candidate is from `pose`, where from 1 on its features tell the two apart."""
    distance, angle = separation(pose, candidate.fit.pose)
    return max(distance / (_TELLING_PARALLAX * candidate.depth), angle / _TELLING_TURN)
