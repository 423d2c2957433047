"""What the nodes `objects` and `lanes` take: each image with its pose and its ground plane."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.ground.settings import LEAST_HEIGHT, GroundSettings, height_and_pitch
from vo_ros.ros.inputs.camera import CameraInput, PerEpoch, View
from vo_ros.ros.inputs.links import Link
from vo_ros.ros.messages.common import pose_of
from vo_ros.ros.messages.mono import detections_topic, is_tracked, plane_of
from vo_ros.ros.runtime.settings import CompositionSettings
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.scene.sight import Sight


@dataclass
class _Ground:
    plane: GroundPlane | None = None  # the last that was measured


class SceneInput:
    """With `needs_detections` each image waits for them, so a detector may lag, and may leave frames out."""

    def __init__(self, node: StageNode, process: Callable[[View, Sight], None], needs_detections: bool) -> None:
        self._process = process
        self._settings = node.declare(GroundSettings)
        self._link = Link(node, is_needed=True)
        self._ground = PerEpoch(lambda _: _Ground())
        companions: dict[str, type] = {"odom": Odometry}
        optional: dict[str, type] = {"ground_plane": PoseStamped}
        (companions if needs_detections else optional).update(detections_topic(needs_detections))
        # A composed odometry node sends no rectified image, so this one makes its own.
        raw = node.declare(CompositionSettings).composed
        camera = CameraInput(node, self._on_view, False, raw, companions, optional, every_frame=not needs_detections)
        self.depth = camera.depth
        node.polls.append(node.transforms.sample)

    def _on_view(self, view: View) -> None:
        odometry, ground = view.messages["odom"], self._ground.at(view)
        T_base_left, T_rect_left = self._link.mounting(odometry.child_frame_id, view), make_pose(view.rig.R_rect_left)
        pose = pose_of(odometry.pose.pose.position, odometry.pose.pose.orientation) @ T_base_left @ T_rect_left.T
        message = view.messages.get("ground_plane")
        if message or ground.plane is None:
            ground.plane = (plane_of(message) if message else self._mounted_plane(T_base_left)).moved(T_rect_left)
        plane = ground.plane
        if not (np.isfinite(pose).all() and LEAST_HEIGHT <= plane.height < math.inf and abs(plane.normal[0]) < 1):
            ground.plane = None
            raise InputError("odom is not finite, or ground_plane is not below the camera; check their publisher")
        self._process(view, Sight(view.frame, pose, plane, is_tracked(odometry)))

    def _mounted_plane(self, T_base_left: Array) -> GroundPlane:
        height, pitch = height_and_pitch(T_base_left)
        height, pitch = self._settings.camera_height or height, self._settings.camera_pitch or pitch
        if height < LEAST_HEIGHT:
            raise InputError("there is no ground_plane yet; drive a little, or set camera_height")
        return GroundPlane.pitched(math.radians(pitch), height)
