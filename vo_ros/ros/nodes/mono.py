"""The node `mono`: one camera's motion and points, without a scale."""

from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from vo_ros.odometry.ground.unscaled import POINT_FIELDS
from vo_ros.odometry.mono.method import UNSCALED
from vo_ros.odometry.mono.odometry import warm_up
from vo_ros.ros.inputs.camera import CameraInput, View
from vo_ros.ros.messages.clouds import make_cloud
from vo_ros.ros.messages.common import make_odometry
from vo_ros.ros.messages.mono import detections_topic
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.stage import StageNode, run
from vo_ros.ros.runtime.tracking import Tracking

_ORIGIN_FRAME = "mono_origin"  # not in tf, whose distances are metres


class MonoNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("mono", **options)
        camera = CameraInput(node, self._process, stereo=False, optional=detections_topic())
        self._tracking = Tracking(node, UNSCALED)
        self._poses = node.publisher(Odometry, "mono/odom", depth=camera.depth)
        self._points = node.publisher(PointCloud2, "mono/points", depth=camera.depth)
        node.warm_ups.append(rehearsal.rehearse_streams)
        node.warm_ups.append(
            lambda: warm_up(rehearsal.RIG, rehearsal.rehearsal_frames(), rehearsal.rehearsal_readings())
        )

    def _process(self, view: View) -> None:
        estimate = self._tracking.track(view)
        estimator: Any = self._tracking.odometry.at(view).estimator
        self._poses.publish(make_odometry(estimate, _ORIGIN_FRAME, view.frame_id))
        self._points.publish(make_cloud(view.header, estimator.points, POINT_FIELDS))
        self._tracking.draw(view)


def main() -> None:
    run(MonoNode)
