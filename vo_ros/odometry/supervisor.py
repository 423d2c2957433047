"""The one state machine: which fit to believe, when the robot stands, when it is lost, and when to begin anew."""

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from vo_ros.backend.factors.relative_poses import separation
from vo_ros.backend.prediction import Prediction, Surprise
from vo_ros.base.arrays import Array
from vo_ros.odometry.arbiter import Arbiter
from vo_ros.odometry.estimate import State
from vo_ros.odometry.rivals import Rated, rate
from vo_ros.odometry.tracker import C, Candidate, Candidates
from vo_ros.sensors.streams.faults import Fault

_CONVINCING = 0.7  # of the last frame's score; with less, the next candidate is tried too
_RECOVERY_PAUSE = 1.0  # s after the far search was of no use
_STILL_PARALLAX, _STILL_TRAVEL, _STILL_TURN = 0.004, 0.025, math.radians(0.5)  # share of the depth, m and rad
_STILL_TIME = 0.4  # s within those, after which the robot stands; one step is too noisy to tell
_SLIVER_NOISE = 5.0  # times those, by which a weak fit may err
_MOST_SLIDE = 0.1  # m beyond the sensors' reach
_STANDING_PATIENCE = 3.0  # s for which a standing robot waits, rather than begin a map of what blocks its view


class Mode(enum.Enum):
    STARTING = enum.auto()  # there is no map yet
    MOVING = enum.auto()
    STANDING = enum.auto()
    BLOCKED = enum.auto()  # it stood, and then its scene was hidden
    LOST = enum.auto()


_STATES = {Mode.STARTING: State.INITIALISING, Mode.MOVING: State.TRACKING, Mode.STANDING: State.TRACKING}


@dataclass(frozen=True, eq=False)
class Verdict(Generic[C]):
    candidate: C | None  # the one to believe
    surprise: Surprise
    stands: bool = False  # without a candidate: the robot is taken to stand, rather than to go on
    begin_anew: bool = False  # without a candidate: the map is to be given up for one of this frame
    is_veto: bool = False  # without a candidate: there was one, but it is not the world's


class Supervisor:
    def __init__(self, patience: float) -> None:
        self._patience = patience
        self.mode = Mode.STARTING
        self._arbiter = Arbiter()
        self._score = 1.0  # of the last fit
        self._spot, self._still_for = np.eye(4), 0.0  # where the camera has stayed, and for how many seconds
        self._strange_for = 0.0  # s of frames that showed a scene, but not the map
        self._recovery_pause = 0.0  # s left
        self._has_map = False

    @property
    def state(self) -> State:
        return _STATES.get(self.mode, State.LOST)

    @property
    def is_standing(self) -> bool:
        return self.mode in (Mode.STANDING, Mode.BLOCKED)

    def rules_out(self, fault: Fault, prediction: Prediction) -> bool:
        """Whether a frame with this fault is unusable. One that a standstill explains is, if the sensors deny that."""
        return not fault.only_in_motion or (
            prediction.moves and (prediction.regions[0].measures_travel or self.is_standing)
        )

    def judge_unusable(self, prediction: Prediction) -> Verdict[C]:
        if self.mode is Mode.STARTING:
            return Verdict(None, Surprise())
        return self._without_fit(Candidates((), (), lambda: False), prediction)

    def judge(self, candidates: Candidates[C], prediction: Prediction) -> Verdict[C]:
        if not self._has_map:
            return Verdict(None, Surprise(), prediction.at_rest, begin_anew=True)
        rated = self._best(candidates, prediction)
        if rated is not None and (rated := self._arbiter.decide(rated, candidates, prediction)) is None:
            return replace(self._without_fit(candidates, prediction), is_veto=True)
        if rated is None or self._is_sliver(rated.candidate, prediction):
            return self._without_fit(candidates, prediction)
        self._with_fit(rated.candidate, prediction)
        return Verdict(rated.candidate, rated.surprise._replace(is_degenerate=rated.candidate.is_degenerate))

    def start_blind(self) -> bool:
        """Whether this frame is to be the origin without a map, so that the sensors carry the pose from it."""
        is_starting = self.mode is Mode.STARTING
        self.mode = Mode.LOST if is_starting else self.mode
        return is_starting

    def began_map(self) -> bool:
        """Whether the frame counts as tracked. The first map defines the origin; a later one waits for a fit."""
        self.mode = Mode.MOVING if self.mode is Mode.STARTING else Mode.LOST
        self._score, self._strange_for, self._has_map = 1.0, 0.0, True
        return self.mode is Mode.MOVING

    def _best(self, candidates: Candidates[C], prediction: Prediction) -> Rated | None:
        """The motion that most of the image supports."""
        self._recovery_pause -= prediction.elapsed
        best = self._best_of(candidates.near, None, prediction)
        if (best is None or (best.is_weak and not self._convinces(best))) and self._recovery_pause <= 0:
            best = self._best_of(candidates.far, best, prediction)
            if (best is None or best.is_weak) and candidates.shows_scene():
                self._recovery_pause = _RECOVERY_PAUSE
        return None if best is None else rate(best, prediction)

    def _best_of(self, candidates: Iterable[C], best: C | None, prediction: Prediction) -> C | None:
        for candidate in candidates:
            if _has_slid(candidate, prediction):
                continue
            if best is None or candidate.features > best.features:
                best = candidate
            if self._convinces(best):
                break
        return best

    def _convinces(self, candidate: Candidate) -> bool:
        return candidate.score >= _CONVINCING * self._score

    def _is_sliver(self, candidate: Candidate, prediction: Prediction) -> bool:
        """Whether a robot that stood sees only a sliver of its scene, whose noise would pass for setting off."""
        waits = self.is_standing and not prediction.moves
        return waits and candidate.is_weak and _displacement(self._spot, candidate) < _SLIVER_NOISE

    def _with_fit(self, candidate: Candidate, prediction: Prediction) -> None:
        self._score, self._strange_for = candidate.score, 0.0
        self._still_for += prediction.elapsed
        may_move = prediction.moves or (candidate.is_degenerate and not prediction.at_rest)
        if _displacement(self._spot, candidate) > 1 or self.mode is Mode.LOST or may_move:
            self._spot, self._still_for = candidate.fit.pose, 0.0
        self.mode = Mode.STANDING if self._still_for >= _STILL_TIME else Mode.MOVING

    def _without_fit(self, candidates: Candidates[C], prediction: Prediction) -> Verdict[C]:
        shows_scene = candidates.shows_scene()
        self._strange_for += prediction.elapsed * shows_scene
        waits = self.is_standing and not prediction.moves
        self.mode = Mode.BLOCKED if waits and self._strange_for < _STANDING_PATIENCE else Mode.LOST
        begin_anew = shows_scene and self.mode is Mode.LOST and self._strange_for >= self._patience
        return Verdict(None, Surprise(), waits or prediction.at_rest, begin_anew)


def _has_slid(candidate: Candidate, prediction: Prediction) -> bool:
    """Lines fit anywhere along themselves, so such a fit is worth nothing far from where the sensors are."""
    expected = prediction.regions[0]
    if not (candidate.is_degenerate and expected.measures_travel):
        return False
    return expected.distance_to(candidate.fit.pose) > expected.reach + _MOST_SLIDE


def _displacement(spot: Array, candidate: Candidate) -> float:
    """How far the candidate is from `spot`, where up to 1 is standing still."""
    distance, angle = separation(spot, candidate.fit.pose)
    return max(distance / min(_STILL_TRAVEL, _STILL_PARALLAX * candidate.depth), angle / _STILL_TURN)
