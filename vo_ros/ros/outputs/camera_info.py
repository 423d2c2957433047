"""The calibration of a rectified image."""

import time

from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo

from vo_ros.ros.messages.cdr import restamped
from vo_ros.ros.runtime.stage import StageNode

_PERIOD = 1.0  # s
_OWN_READERS = {"edges", "pas", "keyframe_tracker", "mer", "mono", "ground_plane", "objects", "lanes", "mapper"}


class InfoPublisher:
    """Others match it to each image by its stamp. Our own nodes keep the last, so they alone get it only seldom."""

    def __init__(self, node: StageNode, topic: str) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self._publisher = node.publisher(CameraInfo, topic, latched=True)
        self._info = CameraInfo()
        self._serialised = b""
        self._subscribers, self._are_own, self._due = 0, False, 0.0

    def publish(self, info: CameraInfo, stamp: int, frame_id: str) -> None:
        subscribers = self._publisher.get_subscription_count()
        if info is not self._info or frame_id != info.header.frame_id:
            self._info, info.header.frame_id = info, frame_id
            self._serialised = serialize_message(info)
        elif subscribers != self._subscribers or time.monotonic() > self._due:
            names = [each.node_name for each in self._node.get_subscriptions_info_by_topic(self._topic)]
            self._are_own = len(names) == subscribers and _OWN_READERS.issuperset(names)
            self._subscribers, self._due = subscribers, time.monotonic() + _PERIOD
        elif self._are_own:
            return
        self._publisher.publish(restamped(self._serialised, stamp))
