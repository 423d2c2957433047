"""The settings of the method `mer`."""

from dataclasses import dataclass

from vo_ros.base.settings import setting
from vo_ros.odometry.features import FeatureSettings


@dataclass(frozen=True)
class MerSettings(FeatureSettings):
    detector: str = setting(
        "harris", "What finds and describes the keypoints", choices=("harris", "sift", "brisk", "convolutional")
    )
    ransac: bool = setting(True, "Reject wrong matches with RANSAC; false fits all of them, for comparison only")
