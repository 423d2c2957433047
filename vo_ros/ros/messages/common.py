"""Between ROS messages and arrays."""

import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import make_pose
from vo_ros.geometry.transforms import quaternion_of
from vo_ros.odometry.estimate import Estimate
from vo_ros.ros.messages.serialised import checked_quaternion

XYZ = ("x", "y", "z")


def stamp_of(message: Any) -> int:
    return int(message.header.stamp.sec * NANOSECONDS + message.header.stamp.nanosec)


def make_header(stamp: int, frame_id: str) -> Header:
    seconds, nanoseconds = divmod(int(stamp), NANOSECONDS)
    return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame_id)


def vector_of(message: Point | Vector3) -> Array:
    return np.array((message.x, message.y, message.z))


def make_vector(vector: Array) -> Vector3:
    x, y, z = map(float, vector)
    return Vector3(x=x, y=y, z=z)


def make_point(vector: Array) -> Point:
    x, y, z = map(float, vector)
    return Point(x=x, y=y, z=z)


def rotation_of(message: Quaternion) -> Array:
    return Rotation.from_quat(checked_quaternion(message.x, message.y, message.z, message.w)).as_matrix()


def make_quaternion(rotation: Array) -> Quaternion:
    x, y, z, w = quaternion_of(rotation).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def pose_of(position: Point | Vector3, orientation: Quaternion) -> Array:
    return make_pose(rotation_of(orientation), vector_of(position))


def make_pose_message(pose: Array) -> Pose:
    return Pose(position=make_point(pose[:3, 3]), orientation=make_quaternion(pose[:3, :3]))


def make_transform(stamp: int, parent: str, child: str, T_parent_child: Array) -> TransformStamped:
    return TransformStamped(
        header=make_header(stamp, parent),
        child_frame_id=child,
        transform=Transform(
            translation=make_vector(T_parent_child[:3, 3]), rotation=make_quaternion(T_parent_child[:3, :3])
        ),
    )


def make_odometry(estimate: Estimate, frame_id: str, child_frame_id: str) -> Odometry:
    message = Odometry(header=make_header(estimate.stamp, frame_id), child_frame_id=child_frame_id)
    message.pose.pose = make_pose_message(estimate.pose)
    message.pose.covariance = estimate.pose_covariance.ravel()
    message.twist.twist.linear = make_vector(estimate.twist[:3])
    message.twist.twist.angular = make_vector(estimate.twist[3:])
    message.twist.covariance = estimate.twist_covariance.ravel()
    return message


def make_cloud(header: Header, table: Array, names: Sequence[str] = XYZ) -> PointCloud2:
    """One point for each row of `table`, with a float32 field for each column."""
    size = np.dtype(np.float32).itemsize
    return PointCloud2(
        header=header,
        height=1,
        width=len(table),
        fields=[PointField(name=n, offset=size * i, datatype=PointField.FLOAT32, count=1) for i, n in enumerate(names)],
        point_step=size * len(names),
        row_step=size * len(names) * len(table),
        data=_bytes(table.astype("<f4", copy=False)),
        is_dense=True,
    )


def table_of(cloud: PointCloud2, names: Sequence[str] = XYZ) -> Array:
    """The (points, names) float32 table of a cloud that has those fields."""
    offsets = {field.name: field.offset for field in cloud.fields if field.datatype == PointField.FLOAT32}
    try:
        layout = {"names": names, "formats": ["<f4"] * len(names), "offsets": [offsets[name] for name in names]}
        records: Array = np.frombuffer(cloud.data, np.dtype(layout | {"itemsize": cloud.point_step}))  # type: ignore[call-overload]
    except (KeyError, ValueError):
        raise InputError(f"a point cloud lacks the float32 fields {', '.join(names)}; check the remapping") from None
    return np.column_stack([records[name] for name in names])


def _bytes(values: Array) -> array.array:
    # rclpy checks any other sequence element by element.
    data = array.array("B")
    data.frombytes(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return data
