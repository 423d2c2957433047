"""Waiting for messages without rclpy's executor, which builds a new wait set in Python for each."""

import contextlib
import time
from collections.abc import Sequence

from rclpy.exceptions import InvalidHandle
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

from vo_ros.base.clock import to_stamp
from vo_ros.ros.inputs.subscriptions import Unexecuted, drain

_CAPACITY = 8  # subscriptions


class Intake:
    """For one thread. Its wait set is the one that `rclpy.wait_for_message` uses."""

    def __init__(self, node: Node) -> None:
        self._alarm = node.create_guard_condition(lambda: None, Unexecuted())
        self._wait_set = rclpy_implementation.WaitSet(_CAPACITY, 1, 0, 0, 0, 0, node.context.handle)
        self._is_closed = False

    def receive(self, subscriptions: Sequence[Subscription], seconds: float) -> None:
        """For this long, call back for each message as it comes."""
        end = time.monotonic() + seconds
        with contextlib.ExitStack() as in_use:
            for entity in (self._alarm, *subscriptions):
                in_use.enter_context(entity.handle)
            while not self._is_closed and (left := end - time.monotonic()) > 0:
                self._wait(subscriptions, left)
                for index, subscription in enumerate(subscriptions):
                    if self._wait_set.is_ready("subscription", index):
                        drain(subscription)

    def wait_for_one(self, subscription: Subscription, seconds: float) -> None:
        """Sleep until it has a message, but no longer than this. Another thread may destroy it meanwhile."""
        with contextlib.suppress(InvalidHandle), self._alarm.handle, subscription.handle:
            self._wait((subscription,), seconds)

    def close(self) -> None:
        """End `receive`, from another thread."""
        if not self._is_closed:
            self._is_closed = True
            self._alarm.trigger()

    def _wait(self, subscriptions: Sequence[Subscription], seconds: float) -> None:
        self._wait_set.clear_entities()
        self._wait_set.add_guard_condition(self._alarm.handle)
        for subscription in subscriptions:
            self._wait_set.add_subscription(subscription.handle)
        self._wait_set.wait(to_stamp(seconds))
