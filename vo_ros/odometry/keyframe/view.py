"""One frame, as the keyframe tracker sees it."""

from typing import NamedTuple

from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import Keypoints
from vo_ros.sensors.masks import Mask


class View(NamedTuple):
    left: Array
    right: Array
    smoothed: Array  # the left image, for BRIEF
    keypoints: Keypoints
    descriptors: Array  # (n, 4) uint64
    mask: Mask
