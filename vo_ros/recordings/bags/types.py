"""The standard message types. The definitions that a bag carries are never compiled."""

import functools
from typing import Any, NamedTuple

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from vo_ros.base.clock import NANOSECONDS
from vo_ros.base.errors import InputError

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
IMU = "sensor_msgs/msg/Imu"
ODOMETRY = "nav_msgs/msg/Odometry"
TF = "tf2_msgs/msg/TFMessage"
_OLD_TF = "tf/msg/tfMessage"


class Topic(NamedTuple):
    name: str
    type: str
    is_ros1: bool

    @classmethod
    def of(cls, name: str, kind: str, is_ros1: bool) -> "Topic":
        """With the type spelled as ROS 2 does."""
        kind = kind if "/msg/" in kind else kind.replace("/", "/msg/")
        return cls(name, TF if kind == _OLD_TF else kind, is_ros1)


class Record(NamedTuple):
    topic: Topic
    received: int  # ns, by the recorder's clock
    payload: bytes

    def decode(self) -> Any:
        store = typestore(self.topic.is_ros1)
        try:
            return (store.deserialize_ros1 if self.topic.is_ros1 else store.deserialize_cdr)(
                self.payload, self.topic.type
            )
        except (SerdeError, IndexError, OverflowError):
            raise InputError(f"a message on {self.topic.name} is corrupt; record it again") from None


@functools.cache
def typestore(is_ros1: bool) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    if TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return store


def stamp_of(message: Any) -> int:
    return int(message.header.stamp.sec) * NANOSECONDS + int(message.header.stamp.nanosec)
