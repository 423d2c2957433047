"""One frame's rival motions, and the questions that the arbiter puts to them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vo_ros.backend.prediction import SUSPECT, Prediction, Region, Surprise
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.tracker import Candidate, Candidates

WHOLE_SCORE = 0.92  # of a fit that leaves nothing for a mover
ROOM_SIZE = 0.9  # m; more than a person or a trolley has
OWN_EVIDENCE = 8  # features that only one motion explains, and that suffice without the sensors' backing

_WEAK_FACTOR = 2.0  # on a weak fit's surprise
_SIZE_POWER, _TURN_POWER = 2 / 3, 0.3  # beside the depth's, in a likeness to the world; fitted on simulated starts
_LEAST_SIZE = 0.3  # m; a few features on one line have no size, and yet lie on something
_USUAL_TURN = 5.0  # surprise
_CONCLUSIVE = 40  # features
_FARTHEST = 30.0  # times a candidate's near depth; beyond it a point's place is not known
# How far to look for the world.
_REACH, _REACH_PER_SECOND, _MOST_REACH = 0.1, 0.7, 0.5  # shares of the depth
_LEAST_DEPTH = 2.0  # m, for that purpose; a deck says nothing of the robot's speed
_TURN_SIGMA = 0.001  # rad; a mover that was followed has taught the gyro a wrong bias


class Rated(NamedTuple):
    candidate: Any  # a `Candidate` of the tracker's own kind
    surprise: Surprise


def rate(candidate: Candidate, prediction: Prediction) -> Rated:
    """A weak fit may be a blend of several motions, so it must be nearer to the sensors' than another."""
    surprise = prediction.surprise(candidate.fit)
    if candidate.is_weak and prediction.is_inertial:
        surprise = Surprise(_WEAK_FACTOR * surprise.turn, _WEAK_FACTOR * surprise.travel)
    return Rated(candidate, surprise)


class Evidence(NamedTuple):
    """The features that speak for one motion against another."""

    features: int = 0
    size: float = 0.0  # m; their median distance from their middle
    span: float = 0.0  # m; the distance from there that `OWN_EVIDENCE` of them reach
    depth: float = 0.0  # m; their mean distance from the camera

    def likeness_to_world(self, surprise: Surprise) -> float:
        """The world is large and lies behind what moves. A blend of several motions is large too, but turns wrongly."""
        size, turn = max(self.size, _LEAST_SIZE), _USUAL_TURN + max(surprise.turn, 0.0)
        return float(size**_SIZE_POWER * self.depth / turn**_TURN_POWER)


class View(NamedTuple):
    """One frame's candidates, and the questions that can be put to them."""

    candidates: Candidates[Any]
    prediction: Prediction

    def rivals(self, first: Rated, region: Region) -> Iterator[Rated]:
        return (rate(each, self.prediction) for each in self.candidates.rivals(first.candidate, region))

    def evidence(self, rated: Rated, against: Rated | None) -> Evidence:
        """Against none, all of its features count."""
        candidate = rated.candidate
        points = self.candidates.evidence(candidate, None if against is None else against.candidate.fit.pose)
        if len(points) < 2:
            return Evidence(len(points))
        offsets = points - candidate.fit.pose[:3, 3]
        offsets *= np.minimum(_FARTHEST * candidate.depth / np.linalg.norm(offsets, axis=1, keepdims=True), 1.0)
        radii = np.sort(np.linalg.norm(offsets - np.median(offsets, axis=0), axis=1))
        depth = float(np.linalg.norm(offsets, axis=1).mean())
        return Evidence(len(points), float(np.median(radii)), radii[-OWN_EVIDENCE:].item(0), depth)

    def is_conclusive(self, rated: Rated) -> bool:
        """Whether it is so surely the world that a sensor which disagrees may be called broken."""
        candidate = rated.candidate
        if candidate.features < _CONCLUSIVE or rated.surprise.turn < SUSPECT:
            return candidate.features >= _CONCLUSIVE
        return candidate.score >= WHOLE_SCORE or self.is_room(rated, None)

    def is_room(self, rated: Rated, against: Rated | None) -> bool:
        """Whether what speaks for it is as large as a room. A tracker that gives no points is taken at its word."""
        return self.evidence(rated, against).size >= ROOM_SIZE or not self.evidence(rated, None).features

    def is_larger_than(self, rated: Rated, size: float) -> bool:
        """Lines alone, however long, may fit a wrong motion."""
        candidate = rated.candidate
        is_telling = candidate.features >= _CONCLUSIVE and not candidate.is_degenerate
        return is_telling and self.evidence(rated, None).size > size

    def off_course(self, rated: Rated) -> float:
        """m from the predicted place."""
        return self.prediction.regions[0].distance_to(rated.candidate.fit.pose)

    def everywhere(self, first: Rated) -> Region:
        """Where the camera may be, if `first` and all that was learned from it is wrong."""
        expected, pose = self.prediction.regions[0], first.candidate.fit.pose
        share = min(_REACH + _REACH_PER_SECOND * self.prediction.keyframe_age, _MOST_REACH)
        middle = pose if expected.covariance is None else make_pose(expected.pose[:3, :3], pose[:3, 3])
        reach = max(share * max(first.candidate.depth, _LEAST_DEPTH), self.prediction.regions[-1].reach)
        return Region(middle, reach, expected.turn_sigma + _TURN_SIGMA, keeps_turn=expected.covariance is not None)
