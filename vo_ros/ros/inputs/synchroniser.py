"""The messages of one instant: the cameras' images, and what other nodes made of them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from message_filters import ApproximateTimeSynchronizer, SimpleFilter
from rclpy.duration import Duration
from std_msgs.msg import Header

from vo_ros.ros.messages.common import stamp_of
from vo_ros.sensors.pairing import Pairer, nearest_skews, too_far_apart

_BACKLOG = 30  # messages of each topic that may wait for their partners
_PILE = 3  # messages that wait on two topics before their stamps are blamed


class _Images(NamedTuple):
    header: Header  # the left one's, by which message_filters joins the others
    images: list[Any]


class Synchroniser:
    """message_filters joins the companion topics to the images, which are paired as a recording's are.

    message_filters forgets the lowest stamps first, so it would stall when a bag loops. Here its queues lose
    what came first instead, and those frames are counted.
    """

    def __init__(
        self, images: Sequence[str], companions: Sequence[str], max_skew: int, deliver: Callable[..., None]
    ) -> None:
        """`deliver` gets the stamp, the images, and the companions' messages by topic."""
        self.pairer = Pairer(len(images), max_skew)
        self.unpaired = 0  # frames that never became complete, since the first that did
        self._images, self._companions, self._deliver = images, companions, deliver
        self._has_delivered = False
        self._filters = [SimpleFilter() for _ in range(1 + len(companions))]
        self._joiner = ApproximateTimeSynchronizer(self._filters, _BACKLOG, 0.0)
        self._joiner.registerCallback(self._on_joined)

    def callback(self, topic: str) -> Callable[[Any], None]:
        if topic in self._images:
            return functools.partial(self._on_image, self._images.index(topic))
        return functools.partial(self._join, 1 + self._companions.index(topic))

    def skew(self, resolve: Callable[[str], str]) -> str | None:
        """A sentence, if the messages of a topic pile up beside the left images and match none."""
        left, (paired, *queues) = self.pairer.waiting_stamps(0), self._joiner.queues
        piles = [(topic, left, self.pairer.waiting_stamps(1)) for topic in self._images[1:]]
        piles += [(topic, paired, queue) for topic, queue in zip(self._companions, queues, strict=True)]
        for topic, stamps, others in piles:
            if (
                min(len(stamps), len(others)) >= _PILE
                and (gap := min(nearest_skews(stamps, others))) > self.pairer.limit
            ):
                return too_far_apart(gap, self.pairer.limit, f"the left image's and {resolve(topic)}'s")
        return None

    def _on_image(self, camera: int, message: Any) -> None:
        if images := self.pairer.add(camera, stamp_of(message), message):
            self._count(self.pairer.take_lone())
            paired = _Images(images[0].header, images)
            if self._companions:
                self._joiner.slop = Duration(nanoseconds=self.pairer.limit + 1)  # it demands less than this
                self._join(0, paired)
            else:
                self._hand_over(paired)

    def _join(self, index: int, message: Any) -> None:
        if stamp_of(message) < 0:
            return  # rclpy's Time would raise
        queue = self._joiner.queues[index]
        if len(queue) == _BACKLOG:
            del queue[next(iter(queue))]
            self._count(index == 0)
        self._filters[index].signalMessage(message)

    def _on_joined(self, *messages: Any) -> None:
        # Each topic's messages come in order, so those that came before these will find no partner any more.
        passed = 0
        for queue, message in zip(self._joiner.queues, messages, strict=True):
            stamps = list(queue)
            earlier = stamps[: stamps.index(stamp_of(message))]
            passed = max(passed, len(earlier))
            for stamp in earlier:
                del queue[stamp]
        self._count(passed)
        self._hand_over(*messages)

    def _hand_over(self, paired: _Images, *companions: Any) -> None:
        self._has_delivered = True
        self._deliver(stamp_of(paired), paired.images, dict(zip(self._companions, companions, strict=True)))

    def _count(self, frames: int) -> None:
        self.unpaired += frames * self._has_delivered
