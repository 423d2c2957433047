"""Where the camera should be before its image is looked at, and how far a fit lies from there."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from vo_ros.backend.bundle import PoseFit, PosePrior
from vo_ros.backend.factors.relative_poses import pose_error, separation
from vo_ros.backend.normal_equations import inverse, mahalanobis
from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel

Depth = TypeVar("Depth", float, Array)

SUSPECT = 12.0  # squared standard deviations from the sensors' prediction, from which a fit raises a doubt

# A fit takes the landmarks as exact. But the keyframe that placed them was as noisy as this frame is,
# and the errors of their depths show in proportion to the way from there.
_KEYFRAME_NOISE = 2.0  # factor on the fit's covariance
_DEPTH_SHARE = 0.005  # of the way and of the turn
_LEAST_SIGMA = 1e-6  # m and rad
_UNKNOWN = 1e-2  # information of what an image does not show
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
    keeps_turn: bool = False  # without a covariance: whether the orientation is still that of the sensors

    def distance_to(self, pose: Array) -> float:
        """m from its middle."""
        return math.dist(pose[:3, 3].tolist(), self.pose[:3, 3].tolist())

    def pixels(self, focal: float, depth: Depth) -> Depth:
        """The most by which points at this `depth` may be off their predicted places."""
        return focal * (3 * self.turn_sigma + self.reach / depth)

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
    since_rest: float = math.inf  # s since they last looked like a standstill

    def surprise(self, fit: PoseFit) -> Surprise:
        if (expected := self.regions[0]).covariance is None:
            return Surprise()
        _, _, own, shift = with_map_errors(*fit, self.keyframe_pose)
        return Surprise(*_distances(pose_error(fit.pose, expected.pose)[1] + shift, own + expected.covariance))


@kernel
def with_map_errors(
    pose: Array, information: Array, slope: Array, keyframe_pose: Array
) -> tuple[Array, Array, Array, Array]:
    """What a `PoseFit` says of the motion from the keyframe.

    Returns the information, the slope and the covariance, and the step from the image's own best pose to `pose`.
    """
    distance, angle = separation(keyframe_pose, pose)
    softening, softened, widened = np.empty((6, 6)), np.zeros((6, 6)), np.empty((6, 6))
    for i in range(6):
        for j in range(6):
            variance = (_DEPTH_SHARE * (distance if j < 3 else angle)) ** 2
            softening[i, j] = _KEYFRAME_NOISE * (i == j) + information[i, j] * variance
    softening, pull, shift = inverse(softening), np.zeros(6), np.zeros(6)
    for i in range(6):
        for j in range(6):
            pull[i] += softening[i, j] * slope[j]
            for k in range(6):
                softened[i, j] += softening[i, k] * information[k, j]
            widened[i, j] = softened[i, j] + _UNKNOWN * (i == j)
    covariance = inverse(widened)
    for i in range(6):
        for j in range(6):
            shift[i] += covariance[i, j] * pull[j]
    return softened, pull, covariance, shift


def _distances(error: Array, covariance: Array) -> tuple[float, float]:
    """The squared distance of the turn alone, and what the travel adds to that."""
    turn = mahalanobis(error[3:], covariance[3:, 3:].copy())
    return turn, mahalanobis(error, covariance) - turn
