"""The messages of one instant: the cameras' images, and what other nodes made of them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from builtin_interfaces.msg import Time
from message_filters import ApproximateTimeSynchronizer, SimpleFilter
from rclpy.duration import Duration

from vo_ros.ros.messages.common import stamp_of
from vo_ros.sensors.pairing import BACKLOG, Backlog, nearest_skews, too_far_apart

_PILE = 3  # messages that wait on two topics before their stamps are blamed


class Synchroniser:
    """message_filters matches the topics, within the limit by which a recording's images are paired.

    It forgets the lowest stamps first, so it would stall when a bag loops, and it counts nothing. So its queues
    are kept as a recording's are, by a `Backlog`.
    """

    def __init__(
        self, images: Sequence[str], companions: Sequence[str], max_skew: int, deliver: Callable[..., None]
    ) -> None:
        """`deliver` gets the stamp, the images, and the companions' messages by topic."""
        self._topics, self._cameras, self._deliver = [*images, *companions], len(images), deliver
        self._filters = [SimpleFilter() for _ in self._topics]
        self._matcher = ApproximateTimeSynchronizer(self._filters, BACKLOG, 0.0)
        self._matched: list[list[int]] = []  # stamps; its queues may only be changed once it has returned
        self._matcher.registerCallback(lambda *messages: self._matched.append(list(map(stamp_of, messages))))
        self.backlog = Backlog(self._matcher.queues, max_skew)
        self.unpaired = 0  # frames that never became complete, since the first that did
        self._has_delivered = False

    def callback(self, topic: str) -> Callable[[Any], None]:
        return functools.partial(self._add, self._topics.index(topic))

    def skew(self, resolve: Callable[[str], str]) -> str | None:
        """A sentence, if the messages of a topic pile up beside the left images and match none."""
        (left, *queues), limit = self.backlog.queues, self.backlog.limit
        for topic, queue in zip(self._topics[1:], queues, strict=True):
            if min(len(left), len(queue)) >= _PILE and (gap := min(nearest_skews(left, queue))) > limit:
                return too_far_apart(gap, limit, f"the left image's and {resolve(topic)}'s")
        return None

    def _add(self, index: int, message: Any) -> None:
        if (stamp := stamp_of(message)) < 0:
            message.header.stamp, stamp = Time(), 0  # rclpy would raise; as zero, it is skipped with a word
        if self.backlog.admits(index, stamp, message):
            self._offer(index, stamp, message)
        if self._matched:
            self._on_match(self._matched.pop())
        self._count()

    def _offer(self, index: int, stamp: int, message: Any) -> None:
        queues = self.backlog.queues
        if all(queue for queue in queues if queue is not queues[index]):
            self._matcher.slop = _slop(self.backlog.limit)
            self._filters[index].signalMessage(message)
        else:
            queues[index][stamp] = message  # all that message_filters would do, after a long search

    def _on_match(self, stamps: list[int]) -> None:
        messages, cameras = self.backlog.take(stamps), self._cameras
        self._count()
        self._has_delivered = True
        companions = dict(zip(self._topics[cameras:], messages[cameras:], strict=True))
        self._deliver(stamps[0], messages[:cameras], companions)

    def _count(self) -> None:
        self.unpaired += self.backlog.take_lone() * self._has_delivered


@functools.lru_cache
def _slop(limit: int) -> Duration:
    return Duration(nanoseconds=limit + 1)  # message_filters demands less than this
