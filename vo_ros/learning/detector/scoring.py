"""A detector's error: how far the checkpoints land from the truth when odometry runs on its keypoints."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import Detector
from vo_ros.learning.detector.course import Part
from vo_ros.learning.detector.matchers import MATCHERS
from vo_ros.odometry.resection import reprojection_errors

FEATURE_COUNT = 300
MATCHING = "correlation"
LOST = 10.0  # px; the error of a step without a motion, and the most that any step costs


def step_errors(detector: Detector, part: Part, feature_count: int = FEATURE_COUNT, matching: str = MATCHING) -> Array:
    """(n,) px, the mean distance of each step's checkpoints from where the estimated motion puts them."""
    matcher = MATCHERS[matching](part.rig, detector, feature_count)
    errors, after = np.full(len(part.steps), LOST), None
    for index, step in enumerate(part.steps):
        before = after if after is not None and after.image is step.before.left else matcher.observe(step.before)
        after = matcher.observe(step.after)
        if (T_after_before := matcher.motion(before, after)) is not None:
            distances = reprojection_errors(part.rig, T_after_before[None], step.points, step.pixels)
            errors[index] = np.fmin(distances.mean(), LOST)
    return errors
