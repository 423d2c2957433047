"""Where the camera should be before its image is looked at, and how far a fit lies from there."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import PoseFit, PosePrior
from vo_ros.backend.factors.relative_poses import pose_error
from vo_ros.backend.normal_equations import inverse, mahalanobis
from vo_ros.base.arrays import Array

SUSPECT = 12.0  # squared standard deviations from the sensors' prediction, from which a fit raises a doubt

# A fit takes the landmarks as exact. But the keyframe that placed them was as noisy as this frame is,
# and the errors of their depths show in proportion to the way from there.
_KEYFRAME_NOISE = 2.0 * np.eye(6)  # factor on the fit's covariance
_DEPTH_SHARE = 0.005  # of the way and of the turn
_LEAST_SIGMA = 1e-6  # m and rad
_UNKNOWN = 1e-2 * np.eye(6)  # information of what an image does not show
_GATE = 45.0  # squared standard deviations; far out, since real errors have heavier tails than a Gaussian's


class Surprise(NamedTuple):
    """The squared Mahalanobis distance between a fit and the sensors' prediction, in two parts of three degrees.

    The other fields are what the supervisor has found out about that fit.
    """

    turn: float = 0.0
    travel: float = 0.0
    is_open: bool = False  # they disagree, but by too little for the image to show which is right
    is_contested: bool = False  # something moves in the view, so the fit is no judge of a sensor's health
    doubt: float = 0.0  # m by which this step may be off, while movers are about and nothing has proved the choice
    is_degenerate: bool = False  # the fit says nothing of one direction of travel
    misled_by: float | None = None  # m that may be lost, if the frames before followed something that moves

    @property
    def total(self) -> float:
        return self.turn + self.travel

    @property
    def is_consistent(self) -> bool:
        return is_consistent(self.total)


def is_consistent(squared_distance: float) -> bool:
    return squared_distance < _GATE


@dataclass(frozen=True, eq=False)
class Region:
    """Where to look for the rectified left camera."""

    pose: Array  # T_map_camera
    reach: float  # m; a bound on the position's error
    turn_sigma: float  # rad; the standard deviation of the orientation's error
    covariance: Array | None = None  # 6x6 given the keyframe, where sensors have a part in the pose
    measures_travel: bool = False  # whether they measured the translation too

    def distance_to(self, pose: Array) -> float:
        """m from its middle."""
        return math.dist(pose[:3, 3].tolist(), self.pose[:3, 3].tolist())

    @property
    def prior(self) -> PosePrior:
        if self.covariance is not None and self.measures_travel:
            return PosePrior(self.pose, np.sqrt(self.covariance.diagonal()) + _LEAST_SIGMA)
        return PosePrior(
            self.pose, np.array([self.reach / 3 + _LEAST_SIGMA] * 3 + [self.turn_sigma + _LEAST_SIGMA] * 3)
        )


@dataclass(frozen=True, eq=False)
class Prediction:
    elapsed: float  # s since the last frame
    regions: tuple[Region, ...]  # the likeliest first; the last one rests on no sensor
    keyframe_pose: Array  # T_map_camera of the newest keyframe
    keyframe_age: float = 0.0  # s
    turn_rate: float = 0.0  # rad/s
    at_rest: bool = False  # whether the sensors look like a standstill
    moves: bool = False  # whether they rule one out
    is_inertial: bool = False  # whether the translation was measured, and an accelerometer had a part in that
    has_two_witnesses: bool = False  # whether wheels had a part too

    def surprise(self, fit: PoseFit) -> Surprise:
        if (expected := self.regions[0]).covariance is None:
            return Surprise()
        _, information, slope = with_map_errors(fit, self.keyframe_pose)
        own = fit_covariance(information)
        error, covariance = pose_error(fit.pose, expected.pose)[1] + own @ slope, own + expected.covariance
        turn = mahalanobis(error[3:], covariance[3:, 3:].copy())
        return Surprise(turn, mahalanobis(error, covariance) - turn)


def fit_covariance(information: Array) -> Array:
    return inverse(information + _UNKNOWN)


def with_map_errors(fit: PoseFit, keyframe_pose: Array) -> PoseFit:
    """What `fit` says of the motion from the keyframe."""
    step = pose_error(keyframe_pose, fit.pose)[1].tolist()
    variances = [(_DEPTH_SHARE * math.hypot(*step[:3])) ** 2] * 3 + [(_DEPTH_SHARE * math.hypot(*step[3:])) ** 2] * 3
    softening = inverse(_KEYFRAME_NOISE + fit.information * variances)
    return PoseFit(fit.pose, softening @ fit.information, softening @ fit.slope)
