"""The node `ground_plane`: the ground under the camera, and with it the odometry of the node `mono` in metres."""

from typing import Any

from geometry_msgs.msg import PoseStamped

from vo_ros.base.errors import InputError
from vo_ros.base.settings import Value
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.ground import cues
from vo_ros.odometry.ground.settings import LEAST_HEIGHT, GroundSettings, height_and_pitch
from vo_ros.odometry.ground.variances import read_model
from vo_ros.odometry.methods import find_method
from vo_ros.odometry.mono.odometry import warm_up
from vo_ros.ros.inputs.camera import CameraInput, View
from vo_ros.ros.inputs.links import Link
from vo_ros.ros.messages.mono import UNSCALED, detections_topic, make_plane, unscaled_of
from vo_ros.ros.outputs.robot import RobotOutput
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.settings import CompositionSettings
from vo_ros.ros.runtime.stage import StageNode, run
from vo_ros.ros.runtime.tracking import Tracking

_FOOTPRINT = "base_footprint"  # on the ground, by REP 120 and by custom
_NO_HEIGHT = (
    "one camera needs its height above the ground to measure in metres; "
    f"set camera_height, or publish the camera's mounting above {_FOOTPRINT} or base_frame on tf"
)


class GroundPlaneNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("ground_plane", **options)
        method = find_method("mono")
        self._composed = composed = node.declare(CompositionSettings).composed
        self._ground = node.declare(GroundSettings)
        read_model(self._ground.ground_model)  # a wrong file ends the node at once
        companions = {} if composed else UNSCALED
        camera = CameraInput(node, self._process, False, composed, companions, detections_topic(), checked=True)
        self._footprint = Link(node)
        self._tracking = Tracking(node, method, self._height_from_tf)
        self._output = RobotOutput(node, "landmarks", self._tracking.imu_at_frame)
        self._planes = node.publisher(PoseStamped, "ground_plane", depth=camera.depth)
        node.warm_ups += [rehearsal.rehearse_streams, lambda: cues.warm_up(rehearsal.RIG)]
        if composed:
            node.warm_ups.append(
                lambda: warm_up(rehearsal.RIG, rehearsal.rehearsal_frames(), rehearsal.rehearsal_readings())
            )
        node.warn_of_strays(method.settings)

    def _process(self, view: View) -> None:
        self._output.follow(view)
        unscaled = None if self._composed else unscaled_of(view.messages)
        estimate = self._tracking.track(view, self._output.guess(view), unscaled)
        if estimate.ground is not None:
            self._planes.publish(make_plane(view.header, estimate.ground.moved(make_pose(view.rig.R_rect_left.T))))
        self._output.publish(estimate)
        self._tracking.check(view, estimate, self._output.fixed_mounting)
        self._tracking.draw(view)

    def _height_from_tf(self, view: View) -> dict[str, Value]:
        if self._ground.camera_height:
            return {}
        prefix, slash, _ = self._output.settings.base_frame.rpartition("/")
        T_footprint_camera = self._footprint.at(prefix + slash + _FOOTPRINT, view.frame_id, view)
        T_ground_camera = self._output.T_base_camera if T_footprint_camera is None else T_footprint_camera
        if T_ground_camera is None or T_ground_camera[2, 3] < LEAST_HEIGHT:
            raise InputError(_NO_HEIGHT)
        height, pitch = height_and_pitch(T_ground_camera)
        if T_footprint_camera is None:
            self.node.health.warn(
                "height",
                f"tf has no {_FOOTPRINT}, so the camera's height of {height:.3f} m is that above base_frame; "
                "unless that frame lies on the ground the scale is wrong, so set camera_height",
                lasting=True,
            )
        self.node.health.show(camera_height=f"{height:.3f}", camera_pitch=f"{pitch:.1f}")
        return {"camera_height": height, "camera_pitch": self._ground.camera_pitch or pitch}


def main() -> None:
    run(GroundPlaneNode)
