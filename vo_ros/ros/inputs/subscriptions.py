"""Subscriptions that connect to any publisher and notice when nothing comes."""

import enum
import math
import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import Image, PointCloud2

from vo_ros.ros.messages.clouds import read_cloud
from vo_ros.ros.messages.images import read_image

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef, unused-ignore]

_SILENCE = 2.0  # s without a message before that is said
_START_UP = 1.0  # s more for the first message
_QUIET = 0.5  # s without a message before the publishers' QoS is looked at
_OWN_NODES = {"player", "rectify", "edges", "orientation", "mono", "ground_plane"}
_READERS: dict[type, Callable[[bytes], Any]] = {Image: read_image, PointCloud2: read_cloud}  # quicker than rclpy

UPSTREAM = "the node before this one sends nothing; see what it says"


class Need(enum.Enum):
    ALWAYS = enum.auto()  # no output without it
    ONCE = enum.auto()  # one message is enough, and it may have been latched
    WANTED = enum.auto()  # the node goes on without it, and says so
    EXTRA = enum.auto()  # the same, and the node counts as ready without it
    OPTIONAL = enum.auto()  # missed only once it has been there


class Via(enum.Enum):
    """How a message reaches its callback, from the dearest way to the cheapest."""

    INTAKE = enum.auto()  # at once, on the thread that also ticks
    WORKER = enum.auto()  # when the worker drains the input
    BYTES = enum.auto()  # the same, but still serialised


class Unexecuted(ReentrantCallbackGroup):
    """Keeps a subscription from the executor, which costs several times what a small message does."""

    def can_execute(self, entity: object) -> bool:
        return False


def drain(subscription: Subscription) -> None:
    """Call back for every message that waits in an `Unexecuted` subscription."""
    with subscription.handle:
        while taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
            subscription.callback(taken[0])


class Input:
    """One input topic.

    It starts out reliable, so that no image is lost, and follows the publishers if they offer less.
    """

    def __init__(
        self, node: Node, kind: type, topic: str, callback: Callable[[Any], None], need: Need, depth: int, via: Via
    ) -> None:
        self.topic = node.resolve_topic_name(topic)
        self.need = need
        self.polled = via is not Via.INTAKE
        self._read = None if via is Via.BYTES else _READERS.get(kind)
        self._is_raw = via is Via.BYTES or kind in _READERS
        self.received = 0
        self.missed_at = 0  # the count of messages when one was last waited for in vain
        self._node, self._kind, self._name, self._callback = node, kind, topic, callback
        self.drained = time.monotonic()
        self._heard = self.drained + _START_UP
        self._own_seen = -math.inf  # when its publishers were last seen to be nodes of ours
        self._lock = threading.Lock()
        self._qos = QoSProfile(depth=depth)
        self.subscription: Subscription | None = self._subscribe()

    @property
    def has_publisher(self) -> bool:
        return bool(self._node.count_publishers(self.topic))

    def drain(self) -> None:
        with self._lock:
            if self.subscription:
                drain(self.subscription)
        self.drained = time.monotonic()

    def listen(self, is_wanted: bool) -> None:
        """Subscribe or unsubscribe, so that a publisher can rest while its messages are of no use."""
        if is_wanted != bool(self.subscription):
            self._replace(is_wanted)
            self._heard = time.monotonic() + _START_UP

    def follow_publishers(self) -> None:
        """Subscribe anew if the publishers need another QoS."""
        if not self.subscription or (self.received and time.monotonic() - self._heard < _QUIET):
            return
        offers = [info.qos_profile for info in self._look_at_publishers()]
        if not offers:
            return
        reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        latched = self.need is Need.ONCE and all(o.durability == DurabilityPolicy.TRANSIENT_LOCAL for o in offers)
        qos = QoSProfile(
            depth=self._qos.depth,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        if qos != self._qos:
            self._qos = qos
            self._replace(True)

    def silence(self, has_player: bool) -> str | None:
        """The likely cause and the remedy, if this input is silent. A player may take long to start."""
        # A polled input can only be judged up to the last look at it.
        quiet = (self.drained if self.polled else time.monotonic()) - self._heard
        if quiet < _SILENCE or not self.subscription or self.need is (Need.ONCE if self.received else Need.OPTIONAL):
            return None
        publishers = self._look_at_publishers()
        # Our own nodes speak for themselves, also while they come, go or respawn.
        if (has_player and not self.received) or time.monotonic() - self._own_seen < _SILENCE:
            # A recording may well have no IMU; for a robot's, the node `orientation` speaks.
            return None if self.need in (Need.WANTED, Need.EXTRA) and not self.received else UPSTREAM
        if self.received:
            return "messages have stopped; check their publisher and the network"
        if publishers:
            return "there is a publisher but nothing arrives; check that node and the network"
        others = ", ".join(self._live_topics()) or "none"
        return f"there is no publisher; start it or remap (live {self._kind.__name__} topics: {others})"

    def _look_at_publishers(self) -> list[Any]:
        """It notes whether they are ours, since they may be gone by the time that this input counts as silent."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if publishers and {info.node_name for info in publishers} <= _OWN_NODES:
            self._own_seen = time.monotonic()
        return list(publishers)

    def _live_topics(self) -> list[str]:
        package = self._kind.__module__.partition(".")[0]
        kinds = {f"{package}/msg/{self._kind.__name__}"}
        if "sensor_msgs/msg/Image" in kinds:
            kinds.add("sensor_msgs/msg/CompressedImage")
        topics = self._node.get_topic_names_and_types()
        return sorted(name for name, types in topics if kinds & set(types) and self._node.count_publishers(name))

    def _replace(self, subscribes: bool) -> None:
        with self._lock:
            old, self.subscription = self.subscription, self._subscribe() if subscribes else None
            if old:
                self._node.destroy_subscription(old)

    def _subscribe(self) -> Subscription:
        return self._node.create_subscription(
            self._kind,
            self._name,
            self._receive,
            self._qos,
            callback_group=Unexecuted(),
            raw=self._is_raw,
            # rclpy's own would warn of the mismatch that `follow_publishers` is about to mend.
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def _receive(self, message: Any) -> None:
        self._heard = time.monotonic()
        self.received += 1
        self._callback(self._read(message) if self._read else message)
