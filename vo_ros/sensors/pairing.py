"""Which left image belongs to which right one. Bags, videos, folders and nodes all pair by these rules."""

import itertools
import statistics
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vo_ros.base.clock import to_stamp
from vo_ros.base.settings import Settings, setting

LONE_IMAGES = "only one camera has an image of that instant; check for dropped frames and for the cameras' clocks"
BACKLOG = 30  # messages of each stream that may wait for their partners
_PACE_STAMPS = 8  # from which the frame period is taken
_MAX_SHARE_OF_PERIOD = 0.45  # at a half, the neighbouring frame is as near


@dataclass(frozen=True)
class PairingSettings(Settings):
    approx_sync: bool = setting(True, "Pair images whose stamps are close; false demands equal stamps")
    approx_sync_max_interval: float = setting(
        0.01, "Largest difference between the stamps of a pair; at most 45% of a frame counts", "s", (1e-6, 1.0)
    )
    right_delay: int = setting(
        0, "Frames by which the right camera's images lag behind their stamps; -1 where the left's do", "", (-1, 1)
    )

    @property
    def max_skew(self) -> int:
        return to_stamp(self.approx_sync_max_interval) if self.approx_sync else 0


class Backlog:
    """The messages that wait for their partners: for each stream, the left camera's first, a dict by stamp.

    It forgets by order of arrival, not by stamp, so that pairing goes on when a bag loops. A message that repeats
    a stamp enters its dict when the one before has left, so it finds its own partner whichever stream is ahead.
    """

    def __init__(self, queues: Sequence[dict[int, Any]], max_skew: int) -> None:
        self.queues, self.max_skew = queues, max_skew
        self._arrivals: list[deque[tuple[int, Any]]] = [deque() for _ in queues]
        self._left_stamps: deque[int] = deque(maxlen=_PACE_STAMPS)
        self._lone = 0

    @property
    def limit(self) -> int:
        """The largest skew that pairs at the present frame rate."""
        return skew_limit(tuple(self._left_stamps), self.max_skew)  # a copy, since another thread may ask

    def admits(self, stream: int, stamp: int, message: Any) -> bool:
        """Take note of a message. It may enter its dict now, unless it repeats the stamp of one that waits."""
        if stream == 0:
            self._left_stamps.append(stamp)
        if len(self._arrivals[stream]) == BACKLOG:
            self._give_up_first(stream)
        self._arrivals[stream].append((stamp, message))
        return stamp not in self.queues[stream]

    def take(self, partners: Sequence[int]) -> list[Any]:
        """The messages with these stamps. Each stream comes in order, so what came before them is given up."""
        messages = []
        for stream, stamp in enumerate(partners):
            while self._arrivals[stream][0][0] != stamp:
                self._give_up_first(stream)
            messages.append(self._take_first(stream))
        return messages

    def take_lone(self, at_end: bool = False) -> int:
        """How many instants were given up since the last call."""
        lone, self._lone = self._lone + at_end * sum(map(len, self._arrivals)), 0
        return lone

    def _give_up_first(self, stream: int) -> None:
        stamp, own = self._arrivals[stream][0][0], self.queues[stream]
        self._lone += not any(stamp in queue for queue in self.queues if queue is not own)
        self._take_first(stream)

    def _take_first(self, stream: int) -> Any:
        arrivals, queue = self._arrivals[stream], self.queues[stream]
        stamp, message = arrivals.popleft()
        queue.pop(stamp, None)  # message_filters removes what it has matched
        if repeats := [later for again, later in arrivals if again == stamp]:
            queue[stamp] = repeats[0]
        return message


class Pairer(Backlog):
    """Pairs images as they stream from two cameras. With one camera, every image is complete by itself."""

    def __init__(self, cameras: int, max_skew: int) -> None:
        super().__init__([{} for _ in range(cameras)], max_skew)

    def add(self, camera: int, stamp: int, image: Any) -> list[Any] | None:
        """The images, left first, that `image` completes."""
        if not self.admits(camera, stamp, image):
            return None
        self.queues[camera][stamp] = image
        nearest = [min(queue, key=lambda other: abs(other - stamp)) for queue in self.queues if queue]
        if len(nearest) < len(self.queues) or max(nearest) - min(nearest) > self.limit:
            return None
        return self.take(nearest)


def skew_limit(stamps: Iterable[int], max_skew: int) -> int:
    """The largest skew, up to `max_skew`, at which a stream with these stamps still pairs without doubt."""
    steps = [later - earlier for earlier, later in itertools.pairwise(stamps) if later > earlier]
    return min(max_skew, int(_MAX_SHARE_OF_PERIOD * statistics.median_high(steps))) if steps else max_skew


def pair_lists(left: Sequence[int], right: Sequence[int], max_skew: int) -> list[list[int]]:
    """The left and the right index of each pair among two cameras' stamps, in the left camera's order."""
    pairer = Pairer(2, skew_limit(sorted(left), max_skew))
    images = [(stamp, index, side) for side, stamps in enumerate((left, right)) for index, stamp in enumerate(stamps)]
    return sorted(filter(None, (pairer.add(side, stamp, index) for stamp, index, side in sorted(images))))


def nearest_skews(stamps: Collection[int], others: Collection[int]) -> list[int]:
    """How far each of `stamps` is from the nearest of `others`."""
    wanted, offered = np.array(list(stamps), np.int64), np.sort(np.array(list(others), np.int64))
    after = np.searchsorted(offered, wanted)
    neighbours = offered[np.clip((after - 1, after), 0, len(offered) - 1)]
    return np.abs(neighbours - wanted).min(axis=0).tolist()


def too_far_apart(skew: float, limit: int, streams: str = "left and right") -> str:
    return (
        f"{streams} stamps are {skew / 1e6:.1f} ms apart, beyond the limit of {limit / 1e6:.1f} ms; trigger the "
        "cameras together and stamp them by one clock, or set approx_sync and raise approx_sync_max_interval"
    )
