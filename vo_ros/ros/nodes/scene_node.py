"""The base of the nodes `objects` and `lanes`: each image with its pose and its ground plane."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.ground.settings import LEAST_HEIGHT, GroundSettings, height_and_pitch
from vo_ros.odometry.motion import UNKNOWN_VARIANCE
from vo_ros.ros.messages.common import make_image, pose_of
from vo_ros.ros.messages.mono import plane_of
from vo_ros.ros.nodes.camera_node import CameraNode, View
from vo_ros.ros.outputs.mounting import LOOKING_AHEAD
from vo_ros.ros.runtime.settings import CompositionSettings
from vo_ros.scene.pictures import draw_scene
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig


class SceneNode(CameraNode):
    """Subclasses extend `start`, implement `process_sight`, and call `show`."""

    def __init__(self, name: str, companions: Mapping[str, type], optional: Mapping[str, type], **options: Any) -> None:
        super().__init__(name, **options)
        self._mounting = self.declare(GroundSettings)
        # A composed odometry node sends no rectified image, so this one makes its own.
        is_composed = self.declare(CompositionSettings).composed
        self.watch(False, is_composed, {"odom": Odometry, **companions}, {"ground_plane": PoseStamped, **optional})
        self.transforms.sample()
        self._markers = self.publisher(MarkerArray, f"{name}/markers")
        self._pictures = self.publisher(Image, f"{name}/image", depth=1)

    def start(self, rig: RectifiedRig) -> None:
        self.rig = rig
        self.T_left_rect = make_pose(rig.R_rect_left.T)
        self._plane: GroundPlane | None = None

    def process_sight(self, view: View, sight: Sight) -> None:
        raise NotImplementedError

    def process_view(self, view: View) -> None:
        odometry = view.messages["odom"]
        T_base_left = self._find_mounting(odometry.child_frame_id, view)
        pose = pose_of(odometry.pose.pose.position, odometry.pose.pose.orientation) @ T_base_left @ self.T_left_rect
        plane = self._ground(view, T_base_left)
        if not (np.isfinite(pose).all() and LEAST_HEIGHT <= plane.height < math.inf and abs(plane.normal[0]) < 1):
            self._plane = None
            raise InputError("odom is not finite, or ground_plane is not below the camera; check their publisher")
        self.process_sight(view, Sight(view.frame, pose, plane, odometry.pose.covariance[-1] < UNKNOWN_VARIANCE))

    @staticmethod
    def odom_header(view: View) -> Header:
        return view.messages["odom"].header

    def show(self, view: View, sight: Sight, markers: list[Marker], **drawn: Any) -> None:
        """Replace the markers that were sent before, and send the picture of `drawn` if anyone looks."""
        self._markers.publish(
            MarkerArray(markers=[Marker(header=self.odom_header(view), action=Marker.DELETEALL), *markers])
        )
        if self._pictures.get_subscription_count():
            self._pictures.publish(make_image(view.header, draw_scene(self.rig, sight, **drawn)))

    def _find_mounting(self, base: str, view: View) -> Array:
        """T_base_left, as the node that sends `odom` takes it."""
        if self._plane is None:
            self.wait_until(lambda: self.transforms.lookup(base, view.frame_id) is not None, view.deadline)
        from_file = self.calibration.from_file
        known = (self.transforms.lookup(base, view.frame_id), from_file and from_file.T_base_left)
        return next((each for each in known if isinstance(each, np.ndarray)), LOOKING_AHEAD)

    def _ground(self, view: View, T_base_left: Array) -> GroundPlane:
        """The last plane that was measured, and before the first the one of the camera's mounting."""
        if message := view.messages.get("ground_plane"):
            self._plane = plane_of(message).moved(self.T_left_rect.T)
        elif self._plane is None:
            height, pitch = height_and_pitch(T_base_left)
            height, pitch = self._mounting.camera_height or height, self._mounting.camera_pitch or pitch
            if height < LEAST_HEIGHT:
                raise InputError("there is no ground_plane yet; drive a little, or set camera_height")
            self._plane = GroundPlane.pitched(math.radians(pitch), height).moved(self.T_left_rect.T)
        return self._plane
