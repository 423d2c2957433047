"""The settings of the method `keyframe`."""

from dataclasses import dataclass

from vo_ros.base.settings import setting
from vo_ros.odometry.features import FeatureSettings


@dataclass(frozen=True)
class KeyframeSettings(FeatureSettings):
    detector: str = setting("fast", "What finds the keypoints", choices=("fast", "censure", "convolutional"))
    masks: bool = setting(True, "Tailor each landmark's descriptor with a mask; false is plain BRIEF")
    window_size: int = setting(6, "Keyframes that are adjusted together; 1 adjusts none", "", (1, 30))
