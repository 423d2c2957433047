"""Between ROS messages and arrays."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, TransformStamped, Vector3
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS
from vo_ros.geometry.poses import make_pose
from vo_ros.geometry.quaternions import quaternion_of_matrix
from vo_ros.odometry.estimate import Estimate
from vo_ros.ros.messages.cdr import Writer
from vo_ros.ros.messages.serialised import checked_quaternion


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
    x, y, z, w = quaternion_of_matrix(rotation.tolist())
    return Quaternion(x=x, y=y, z=z, w=w)


def pose_of(position: Point | Vector3, orientation: Quaternion) -> Array:
    return make_pose(rotation_of(orientation), vector_of(position))


def make_pose_message(pose: Array) -> Pose:
    return Pose(position=make_point(pose[:3, 3]), orientation=make_quaternion(pose[:3, :3]))


def make_transform(
    stamp: int, parent: str, child: str, T_parent_child: Array, into: TransformStamped | None = None
) -> TransformStamped:
    """To fill a message again, as `into`, is far quicker than to make one."""
    message, rows = into or TransformStamped(), T_parent_child.tolist()
    header, shift, turn = message.header, message.transform.translation, message.transform.rotation
    header.stamp.sec, header.stamp.nanosec = divmod(int(stamp), NANOSECONDS)
    header.frame_id, message.child_frame_id = parent, child
    shift.x, shift.y, shift.z = (float(row[3]) for row in rows[:3])
    turn.x, turn.y, turn.z, turn.w = quaternion_of_matrix(rows)
    return message


def make_odometry(estimate: Estimate, frame_id: str, child_frame_id: str) -> bytes:
    writer, rows = Writer(estimate.stamp, frame_id), estimate.pose.tolist()
    writer.text(child_frame_id)
    writer.numbers("7d", rows[0][3], rows[1][3], rows[2][3], *quaternion_of_matrix(rows), alignment=8)
    for values in (estimate.pose_covariance, estimate.twist, estimate.twist_covariance):
        writer.numbers(f"{values.size}d", *values.ravel().tolist())
    return writer.finish()
