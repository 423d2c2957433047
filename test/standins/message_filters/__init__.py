"""Stand-in for message_filters. Like the real one, it keeps what it could not join, and drops the lowest stamp."""

from rclpy.duration import Duration
from rclpy.time import Time


class SimpleFilter:
    def __init__(self):
        self._listeners = []

    def registerCallback(self, callback, *arguments):
        self._listeners.append((callback, arguments))

    def signalMessage(self, *messages):
        for callback, arguments in self._listeners:
            callback(*messages, *arguments)


class ApproximateTimeSynchronizer(SimpleFilter):
    def __init__(self, fs, queue_size, slop):
        super().__init__()
        self.queues, self.queue_size, self.slop = [{} for _ in fs], queue_size, Duration(seconds=slop)
        for source, queue in zip(fs, self.queues, strict=True):
            source.registerCallback(self._receive, queue)

    def _receive(self, message, own):
        stamp = Time.from_msg(message.header.stamp).nanoseconds
        own[stamp] = message
        if len(own) > self.queue_size:
            own.pop(min(own))
        if stamp not in own or not all(self.queues):
            return
        chosen = [(queue, min(queue, key=lambda other: abs(other - stamp))) for queue in self.queues]
        stamps = [nearest for _, nearest in chosen]
        if max(stamps) - min(stamps) < self.slop.nanoseconds:
            self.signalMessage(*(queue[nearest] for queue, nearest in chosen))
            for queue, nearest in chosen:
                del queue[nearest]
