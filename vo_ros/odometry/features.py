"""What the stereo trackers that match features share: their settings, their keyframe rule and their picture."""

from dataclasses import dataclass

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.settings import Settings, setting
from vo_ros.frontend.depth_range import min_depth_setting
from vo_ros.frontend.detectors import make_detector
from vo_ros.frontend.keypoints import KeypointFinder
from vo_ros.frontend.patches import PATCH_RADIUS
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.colours import MOVING, USED
from vo_ros.odometry.tracker import Candidate
from vo_ros.sensors.cameras import RectifiedRig

LEAST_FEATURES = 12  # that must agree on a pose
SLIVER = 0.15  # share of the keyframe's features; with fewer found, the view is blocked or has changed

_TELLING = 2.0  # px
_STANDING_FLOW = 2.0  # px since the keyframe


@dataclass(frozen=True)
class FeatureSettings(Settings):
    feature_count: int = setting(600, "Features to follow", "", (50, 10_000))
    min_depth: float = min_depth_setting()
    detector_filter: str = setting("", "A filter.yaml for the detector convolutional; empty for its own filter")

    def finder(self, detector: str) -> KeypointFinder:
        return KeypointFinder(make_detector(detector, self.detector_filter), self.feature_count, PATCH_RADIUS)


@dataclass(frozen=True, eq=False)
class FeatureCandidate(Candidate):
    pixels: Array  # (n, 2) of the features that were matched
    origins: Array  # (n, 2) where the keyframe has them
    agreeing: Array  # (n,) bool
    overlap: float  # share of the keyframe's features that agree
    points: Array  # (n, 3) in the map

    def outdates_keyframe(self, least_overlap: float) -> bool:
        """A standing robot keeps its keyframe, so that it gathers no error and does not follow what passes by."""
        if self.overlap < SLIVER or self.overlap > least_overlap:
            return self.overlap < SLIVER
        return bool(np.median(np.hypot(*(self.pixels - self.origins)[self.agreeing].T)) > _STANDING_FLOW)


def evidence(rig: RectifiedRig, candidate: FeatureCandidate, against: Array | None) -> Array:
    """(n, 3) the points of those agreeing features that rule out the pose `against`; without one, of all."""
    points = candidate.points[candidate.agreeing]
    if against is None:
        return points
    shifts = rig.project(transform(invert(against), points)) - candidate.pixels[candidate.agreeing]
    return points[np.hypot(*shifts.T) > _TELLING]


def near_depth(depths: Array) -> float:
    """The depth of the points that tell most about translation: a quarter are nearer."""
    return float(np.partition(depths, len(depths) // 4)[len(depths) // 4])


def draw_features(image: Array, candidate: FeatureCandidate | None) -> Array:
    """Features that agree with the pose in green, each with its path, and those that do not in red."""
    picture = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    if candidate is not None:
        paths = np.rint(np.stack((candidate.pixels, candidate.origins), axis=1)).astype(np.int32)
        cv2.polylines(picture, list(paths[candidate.agreeing]), False, USED)
        for pixel, agrees in zip(paths[:, 0].tolist(), candidate.agreeing, strict=True):
            cv2.circle(picture, pixel, 2, USED if agrees else MOVING, cv2.FILLED)
    return picture
