"""The method `mer`."""

from vo_ros.odometry.frame_loop import LOOP_SETTINGS, FrameLoop
from vo_ros.odometry.mer.settings import MerSettings
from vo_ros.odometry.mer.tracker import MerTracker
from vo_ros.odometry.methods import Method

METHOD = Method(
    (MerSettings, *LOOP_SETTINGS),
    lambda rig, values: FrameLoop(rig, values, lambda _: MerTracker(rig, MerSettings.pick(values))),
)
