"""The method `pas`: edge stereo, then Perspective Alignment Search."""

from collections.abc import Mapping

from vo_ros.base.settings import Value
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.odometry.frame_loop import LOOP_SETTINGS, FrameLoop
from vo_ros.odometry.methods import Method
from vo_ros.odometry.pas.settings import PasSettings
from vo_ros.odometry.pas.tracker import PasTracker
from vo_ros.sensors.cameras import RectifiedRig


def _build(rig: RectifiedRig, values: Mapping[str, Value]) -> FrameLoop:
    stereo, settings = EdgeStereo(rig, EdgeSettings.pick(values)), PasSettings.pick(values)
    return FrameLoop(rig, values, lambda landmarks: PasTracker(rig, stereo, settings, landmarks), settings.window_size)


METHOD = Method((EdgeSettings, PasSettings, *LOOP_SETTINGS), _build, takes_depth=True)
