"""Topics for people to look at. They are bounded, sent at a low rate and built only for a subscriber."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import transform
from vo_ros.ros.messages.clouds import make_cloud
from vo_ros.ros.messages.common import make_header, make_pose_message
from vo_ros.ros.runtime.stage import StageNode

_PERIOD = 0.5  # s
_FIRST_SPACING = 0.01  # m between the poses of a path
MAP_POINTS = 100_000


class Throttle:
    def __init__(self, node: StageNode, kind: type, topic: str, frame_id: str, make: Callable[[Header], Any]) -> None:
        self._publisher = node.publisher(kind, topic, depth=1)
        self._frame_id, self._make = frame_id, make
        self.stamp: int | None = None
        self._sent_at = 0.0
        node.polls.append(self.publish)

    def publish(self) -> None:
        """Send the message, if it is time and somebody listens."""
        due = self.stamp is not None and time.monotonic() - self._sent_at > _PERIOD
        if due and self._publisher.get_subscription_count():
            self._sent_at = time.monotonic()
            self._publisher.publish(self._make(make_header(self.stamp or 0, self._frame_id)))


class PathDisplay:
    """The whole route up to the newest pose. When it is full, every second pose goes."""

    def __init__(self, node: StageNode, topic: str, frame_id: str, length: int) -> None:
        self.throttle = Throttle(node, Path, topic, frame_id, self._message)
        self._length = length
        self._poses: list[tuple[int, Array]] = []
        self._messages: dict[int, PoseStamped] = {}
        self._spacing = _FIRST_SPACING

    def clear(self) -> None:
        self._poses, self._messages, self._spacing = [], {}, _FIRST_SPACING

    def add(self, stamp: int, pose: Array) -> None:
        poses = self._poses
        if len(poses) > 1 and np.linalg.norm(poses[-1][1][:3, 3] - poses[-2][1][:3, 3]) < self._spacing:
            poses.pop()
        if len(poses) >= self._length:
            del poses[1::2]
            route = np.diff([kept[:3, 3] for _, kept in poses], axis=0)
            self._spacing = max(self._spacing, float(np.linalg.norm(route, axis=1).sum()) / len(poses))
        poses.append((stamp, pose))
        self.throttle.stamp = stamp

    def _message(self, header: Header) -> Path:
        self._messages = {
            stamp: self._messages.get(stamp)
            or PoseStamped(header=make_header(stamp, header.frame_id), pose=make_pose_message(pose))
            for stamp, pose in self._poses
        }
        return Path(header=header, poses=list(self._messages.values()))


class MapDisplay:
    """The newest points of the map."""

    def __init__(self, node: StageNode, topic: str, frame_id: str) -> None:
        self.throttle = Throttle(node, PointCloud2, topic, frame_id, self._message)
        self._batches: deque[tuple[Array, Array]] = deque()
        self._count = 0

    def clear(self) -> None:
        self._batches, self._count = deque(), 0

    def add(self, stamp: int, T_frame_origin: Array, points: Array) -> None:
        self.throttle.stamp = stamp
        if len(points):
            self._batches.append((T_frame_origin, points))
            self._count += len(points)
        while self._count > MAP_POINTS:
            self._count -= len(self._batches.popleft()[1])

    def _message(self, header: Header) -> bytes:
        return make_cloud(header, np.vstack([np.empty((0, 3)), *(transform(*batch) for batch in self._batches)]))
