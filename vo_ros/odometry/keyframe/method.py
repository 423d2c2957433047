"""The method `keyframe`."""

from collections.abc import Mapping

from vo_ros.base.settings import Value
from vo_ros.odometry.frame_loop import LOOP_SETTINGS, FrameLoop
from vo_ros.odometry.keyframe.settings import KeyframeSettings
from vo_ros.odometry.keyframe.tracker import KeyframeTracker
from vo_ros.odometry.methods import Method
from vo_ros.sensors.cameras import RectifiedRig


def _build(rig: RectifiedRig, values: Mapping[str, Value]) -> FrameLoop:
    settings = KeyframeSettings.pick(values)
    return FrameLoop(rig, values, lambda landmarks: KeyframeTracker(rig, settings, landmarks), settings.window_size)


METHOD = Method((KeyframeSettings, *LOOP_SETTINGS), _build)
