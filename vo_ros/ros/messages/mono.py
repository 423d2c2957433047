"""The messages of the monocular graph: the points without a scale, the ground plane, and a detector's boxes."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from vo_ros.base.errors import InputError
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE
from vo_ros.odometry.ground.unscaled import POINT_FIELDS, Unscaled
from vo_ros.ros.messages.clouds import table_of
from vo_ros.ros.messages.common import make_pose_message, pose_of
from vo_ros.sensors.boxes import UNLABELLED, Box

UNSCALED = {"mono/odom": Odometry, "mono/points": PointCloud2}


def detections_topic(is_needed: bool = False) -> dict[str, type]:
    """The topic and its type. Without vision_msgs there is no detector either, so only `objects` must have it."""
    try:
        from vision_msgs.msg import Detection2DArray
    except ImportError:
        if is_needed:
            raise InputError("objects need the ROS package vision_msgs; install it, or leave objects off") from None
        return {}
    return {"detections": Detection2DArray}


def is_tracked(odometry: Odometry) -> bool:
    return bool(odometry.pose.covariance[-1] < UNKNOWN_VARIANCE)


def unscaled_of(messages: Mapping[str, Any]) -> Unscaled:
    """From the messages of one view, by topic."""
    odometry, points = messages["mono/odom"], table_of(messages["mono/points"], POINT_FIELDS)
    pose = pose_of(odometry.pose.pose.position, odometry.pose.pose.orientation)
    twist_covariance = np.reshape(odometry.twist.covariance, (6, 6))
    if not all(np.isfinite(values).all() for values in (pose, twist_covariance, points)):
        raise InputError("mono/odom or mono/points holds a number that is not finite; check their publisher")
    return Unscaled(is_tracked(odometry), pose, twist_covariance, points)


def boxes_of(message: Any) -> tuple[Box, ...]:
    """The finite detections of a Detection2DArray, if there is one, each under its likeliest class."""
    boxes = []
    for detection in message.detections if message else ():
        best = max((result.hypothesis for result in detection.results), key=lambda each: each.score, default=None)
        middle, half_x, half_y = detection.bbox.center.position, detection.bbox.size_x / 2, detection.bbox.size_y / 2
        sides = (middle.x - half_x, middle.y - half_y, middle.x + half_x, middle.y + half_y)
        if all(map(math.isfinite, sides)):
            label, score = (best.class_id, best.score) if best else (UNLABELLED, 1.0)
            boxes.append(Box(label, *sides, score, _track_of(detection.id)))
    return tuple(boxes)


def make_plane(header: Header, plane: GroundPlane) -> PoseStamped:
    """The plane as a frame on it below the camera: x ahead, z up. `shape_msgs/Plane` has no stamp to pair it by."""
    right, down, ahead = plane.axes
    pose = make_pose(np.column_stack((ahead, -right, -down)), plane.height * down)
    return PoseStamped(header=header, pose=make_pose_message(pose))


def plane_of(message: PoseStamped) -> GroundPlane:
    pose = pose_of(message.pose.position, message.pose.orientation)
    return GroundPlane(-pose[:3, 2], float(-pose[:3, 2] @ pose[:3, 3]))


def _track_of(name: str) -> int | None:
    if not name:
        return None
    return int(name) if name.isdecimal() else zlib.crc32(name.encode())
