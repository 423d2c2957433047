"""The settings of the method `mer`."""

from dataclasses import dataclass

from vo_ros.base.settings import setting
from vo_ros.odometry.features import FeatureSettings


@dataclass(frozen=True)
class MerSettings(FeatureSettings):
    detector: str = setting(
        "harris", "What finds and describes the keypoints", choices=("harris", "sift", "brisk", "convolutional")
    )
    matching: str = setting(
        "correlation",
        "How keypoints are matched: to a fraction of a pixel, or to whole ones by the sum of absolute differences",
        choices=("correlation", "sad"),
    )
    ransac: bool = setting(True, "Reject wrong matches with RANSAC; false fits all of them, for comparison only")
