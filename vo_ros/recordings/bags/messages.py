"""Messages for a bag, in the form of ROS 1 or of ROS 2."""

from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS
from vo_ros.geometry.transforms import quaternion_of
from vo_ros.recordings.bags import types
from vo_ros.sensors.calibration.camera_info import CameraInfo

_ABSENT = np.array([-1.0, *[0.0] * 8])  # the covariance that marks a reading which the IMU does not give


class Messages:
    def __init__(self, is_ros1: bool) -> None:
        self._is_ros1 = is_ros1
        self._types: dict[str, Any] = types.typestore(is_ros1).types

    def image(self, stamp: int, frame: str, pixels: Array, compressed: bool = False) -> Any:
        header, (height, width) = self._header(stamp, frame), pixels.shape
        if compressed:
            png = cv2.imencode(".png", pixels)[1].ravel()
            return self._types[types.COMPRESSED_IMAGE](header, "mono8; png compressed mono8", png)
        return self._types[types.IMAGE](header, height, width, "mono8", 0, width, pixels.ravel())

    def depth(self, stamp: int, frame: str, metres: Array) -> Any:
        (height, width), data = metres.shape, np.ascontiguousarray(metres, "<f4").view(np.uint8).ravel()
        return self._types[types.IMAGE](self._header(stamp, frame), height, width, "32FC1", 0, 4 * width, data)

    def camera_info(self, stamp: int, frame: str, info: CameraInfo) -> Any:
        arrays = (np.ascontiguousarray(array, float).ravel() for array in (info.d, info.k, info.r, info.p))
        whole = self._types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
        header = self._header(stamp, frame)
        return self._types[types.CAMERA_INFO](header, info.height, info.width, info.model, *arrays, 0, 0, whole)

    def imu(self, stamp: int, frame: str, rate: Array, acceleration: Array | None = None) -> Any:
        return self._types[types.IMU](
            header=self._header(stamp, frame),
            orientation=self._geometry("Quaternion", 0.0, 0.0, 0.0, 1.0),
            orientation_covariance=_ABSENT,
            angular_velocity=self._geometry("Vector3", *rate),
            angular_velocity_covariance=np.zeros(9),
            linear_acceleration=self._geometry("Vector3", *(np.zeros(3) if acceleration is None else acceleration)),
            linear_acceleration_covariance=_ABSENT if acceleration is None else np.zeros(9),
        )

    def tf(self, stamp: int, links: Iterable[tuple[str, str, Array]]) -> Any:
        """`links` are each the parent, the child and T_parent_child."""
        return self._types[types.TF](
            [
                self._geometry("TransformStamped", self._header(stamp, parent), child, self._rigid("Transform", pose))
                for parent, child, pose in links
            ]
        )

    def odometry(self, stamp: int, T_parent_child: Array, parent: str, child: str) -> Any:
        still = self._geometry("Vector3", 0.0, 0.0, 0.0)
        pose = self._geometry("PoseWithCovariance", self._rigid("Pose", T_parent_child), np.zeros(36))
        twist = self._geometry("TwistWithCovariance", self._geometry("Twist", still, still), np.zeros(36))
        return self._types[types.ODOMETRY](self._header(stamp, parent), child, pose, twist)

    def _header(self, stamp: int, frame: str) -> Any:
        time = self._types["builtin_interfaces/msg/Time"](*divmod(stamp, NANOSECONDS))
        sequence = {"seq": 0} if self._is_ros1 else {}
        return self._types["std_msgs/msg/Header"](stamp=time, frame_id=frame, **sequence)

    def _rigid(self, name: str, pose: Array) -> Any:
        place = self._geometry("Point" if name == "Pose" else "Vector3", *pose[:3, 3])
        return self._geometry(name, place, self._geometry("Quaternion", *quaternion_of(pose)))

    def _geometry(self, name: str, *fields: Any) -> Any:
        return self._types[f"geometry_msgs/msg/{name}"](*fields)
