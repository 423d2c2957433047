"""The method `keyframe`."""

from vo_ros.odometry.keyframe.odometry import KeyframeOdometry
from vo_ros.odometry.keyframe.settings import KeyframeSettings
from vo_ros.odometry.methods import Method
from vo_ros.odometry.motion import MotionSettings

METHOD = Method(
    (KeyframeSettings, MotionSettings),
    lambda rig, values: KeyframeOdometry(rig, KeyframeSettings.pick(values), MotionSettings.pick(values)),
)
