"""The method `mer`."""

from vo_ros.odometry.mer.odometry import MerOdometry
from vo_ros.odometry.mer.settings import MerSettings
from vo_ros.odometry.methods import Method
from vo_ros.odometry.motion import MotionSettings

METHOD = Method(
    (MerSettings, MotionSettings),
    lambda rig, values: MerOdometry(rig, MerSettings.pick(values), MotionSettings.pick(values)),
)
