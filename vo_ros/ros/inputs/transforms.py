"""Reading tf without the executor, and noticing who else gives a frame its parent."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rclpy.time import Time
from tf2_ros import Buffer, TransformException, TransformListener

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose
from vo_ros.ros.inputs.subscriptions import Unexecuted, drain
from vo_ros.ros.messages.common import pose_of, stamp_of

_SAMPLE_PERIOD = 1.0  # s between looks at tf while nobody asks
_DEPTH = 50  # messages kept between two looks
_RIVAL_MEMORY = 3.0  # s


class Found(NamedTuple):
    pose: Array
    stamp: int  # of the latest; zero if the links between the two are all static


class Transforms:
    """tf for the worker's thread. A robot's /tf is busy, so it is read only on demand and sampled otherwise."""

    def __init__(self, node: Node) -> None:
        self._node, self._buffer = node, _WatchedBuffer()
        self._subscriber = _PolledSubscriber(node)
        self._listener = TransformListener(self._buffer, self._subscriber, qos=QoSProfile(depth=_DEPTH))
        self._read_at = 0.0
        self._answers: dict[tuple[str, str, int | None], Found | None] = {}  # since tf was last read

    @property
    def has_statics(self) -> bool:
        """Whether anyone publishes static transforms, so that they are worth waiting for."""
        return bool(self._node.count_publishers(self._node.resolve_topic_name("/tf_static")))

    def lookup(self, target: str, source: str, stamp: int | None = None) -> Array | None:
        """T_target_source at `stamp`, or the latest; None if tf cannot tell."""
        found = self.find(target, source, stamp)
        return found.pose if found else None

    def find(self, target: str, source: str, stamp: int | None = None) -> Found | None:
        """As `lookup`, with the stamp."""
        if target == source:
            return Found(make_pose(), 0)
        query = target, source, stamp
        if self._answers.get(query) is None:
            if (known := self._known(*query)) is None:
                self._read()
                known = self._known(*query)
            self._answers[query] = known
        return self._answers[query]

    def sample(self) -> None:
        if time.monotonic() - self._read_at > _SAMPLE_PERIOD:
            self._read()

    def forget(self) -> None:
        """Drop all but the static transforms, for when time has started again."""
        self._buffer.clear()
        self._answers.clear()

    def close(self) -> None:
        for subscription in self._subscriber.subscriptions:
            self._node.destroy_subscription(subscription)

    def note_own(self, message: TransformStamped) -> None:
        """Remember a transform that this node sends, so that it is not taken for a rival's."""
        self._buffer.own.append(_fingerprint(message))

    def rival_parent(self, child: str) -> str | None:
        """The parent that another node gives to `child`."""
        parent, until = self._buffer.parents.get(child, ("", 0.0))
        return parent if until > time.monotonic() else None

    def _read(self) -> None:
        self._read_at = time.monotonic()
        self._answers.clear()
        for subscription in self._subscriber.subscriptions:
            drain(subscription)

    def _known(self, target: str, source: str, stamp: int | None) -> Found | None:
        try:
            found = self._buffer.lookup_transform(target, source, Time(nanoseconds=max(stamp or 0, 0)))
        except TransformException:
            return None
        return Found(pose_of(found.transform.translation, found.transform.rotation), stamp_of(found))


class _WatchedBuffer(Buffer):
    def __init__(self) -> None:
        super().__init__()
        self.own: deque[tuple[str, int, float]] = deque(maxlen=10 * _DEPTH)
        self.parents: dict[str, tuple[str, float]] = {}  # by child: its parent, and until when that is believed

    def set_transform(self, transform: TransformStamped, authority: str) -> None:
        if _fingerprint(transform) not in self.own:
            self._note_parent(transform, time.monotonic() + _RIVAL_MEMORY)
            super().set_transform(transform, authority)

    def set_transform_static(self, transform: TransformStamped, authority: str) -> None:
        self._note_parent(transform, float("inf"))
        super().set_transform_static(transform, authority)

    def _note_parent(self, transform: TransformStamped, until: float) -> None:
        self.parents[transform.child_frame_id.lstrip("/")] = transform.header.frame_id.lstrip("/"), until


class _PolledSubscriber:
    """What the listener takes for its node: subscriptions made through it stay away from the executor."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.subscriptions: list[Subscription] = []
        self.destroy_subscription = node.destroy_subscription

    def create_subscription(self, kind: type, topic: str, callback: Callable, qos: Any, **_: Any) -> Subscription:
        self.subscriptions.append(
            self._node.create_subscription(kind, topic, callback, qos, callback_group=Unexecuted())
        )
        return self.subscriptions[-1]


def _fingerprint(message: TransformStamped) -> tuple[str, int, float]:
    return message.header.frame_id, stamp_of(message), message.transform.translation.x
