"""The node `ground_plane`: the ground under the camera, and with it the odometry of the node `mono` in metres."""

import dataclasses
from typing import Any

from geometry_msgs.msg import PoseStamped

from vo_ros.base.errors import InputError
from vo_ros.base.settings import Value
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.estimate import Estimate, Estimator, Hints
from vo_ros.odometry.ground.settings import LEAST_HEIGHT, GroundSettings, height_and_pitch
from vo_ros.odometry.ground.variances import read_model
from vo_ros.odometry.mono.method import METHOD, MetricMono
from vo_ros.odometry.mono.odometry import warm_up
from vo_ros.ros.messages.mono import DETECTIONS, UNSCALED, boxes_of, make_plane, unscaled_of
from vo_ros.ros.nodes.camera_node import View
from vo_ros.ros.nodes.odometry_node import OdometryNode
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.stage import run
from vo_ros.sensors.cameras import RectifiedRig

_FOOTPRINT = "base_footprint"  # on the ground, by REP 120 and by custom
_NO_HEIGHT = (
    "one camera needs its height above the ground to measure in metres; "
    f"set camera_height, or publish the camera's mounting above {_FOOTPRINT} or base_frame on tf"
)


class GroundPlaneNode(OdometryNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("ground_plane", METHOD, "landmarks", UNSCALED, DETECTIONS, **options)
        read_model(GroundSettings.pick(self.settings).ground_model)  # a wrong file ends the node at once
        self._planes = self.publisher(PoseStamped, "ground_plane", depth=self.depth)
        self._camera_frame = ""

    def warm_up(self) -> None:
        if self.composed:
            warm_up(rehearsal.RIG, rehearsal.rehearsal_frames())

    def prepare(self, view: View) -> None:
        super().prepare(view)
        self._camera_frame = view.frame_id

    def build(self, rig: RectifiedRig) -> Estimator:
        return MetricMono(rig, self.settings if self.settings["camera_height"] else self.settings | self._from_tf())

    def estimate(self, view: View, hints: Hints) -> Estimate:
        assert isinstance(self.estimator, MetricMono)
        boxes = boxes_of(view.messages.get("detections"))
        if self.composed:
            estimate = self.estimator.track(view.frame, dataclasses.replace(hints, boxes=boxes))
        else:
            estimate = self.estimator.ground.track(view.frame, unscaled_of(view.messages), boxes)
        if estimate.ground is not None:
            self._planes.publish(make_plane(view.header, estimate.ground.moved(make_pose(self.rig.R_rect_left.T))))
        return estimate

    def _from_tf(self) -> dict[str, Value]:
        prefix, slash, _ = self.output.settings.base_frame.rpartition("/")
        T_footprint_camera = self.await_mounting(prefix + slash + _FOOTPRINT, self._camera_frame)
        T_ground_camera = self.T_base_camera if T_footprint_camera is None else T_footprint_camera
        if T_ground_camera is None or T_ground_camera[2, 3] < LEAST_HEIGHT:
            raise InputError(_NO_HEIGHT)
        height, pitch = height_and_pitch(T_ground_camera)
        if T_footprint_camera is None:
            self.health.warn(
                "height",
                f"tf has no {_FOOTPRINT}, so the camera's height of {height:.3f} m is that above base_frame; "
                "unless that frame lies on the ground the scale is wrong, so set camera_height",
                lasting=True,
            )
        self.health.show(camera_height=f"{height:.3f}", camera_pitch=f"{pitch:.1f}")
        return {"camera_height": height, "camera_pitch": self.settings["camera_pitch"] or pitch}


def main() -> None:
    run(GroundPlaneNode)
