"""Which left image belongs to which right one."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from vo_ros.base.clock import to_stamp

MAX_SKEW = to_stamp(0.02)  # between the stamps of one pair
LONE_IMAGES = "only one camera has an image of that instant; check for dropped frames and for the cameras' clocks"
_BACKLOG = 60  # images that may wait for their partners
_MAX_SHARE_OF_PERIOD = 0.45  # at a half, the neighbouring frame is as near


def skew_limit(stamps: Sequence[int]) -> int:
    """The largest skew at which a stream with these stamps still pairs without doubt."""
    steps = np.diff(np.unique(np.array(stamps, np.int64)))
    return min(MAX_SKEW, int(_MAX_SHARE_OF_PERIOD * float(np.median(steps.astype(float))))) if len(steps) else MAX_SKEW


def nearest(stamps: Sequence[int], others: Sequence[int]) -> tuple[list[int], list[int]]:
    """For each of `stamps`, the index of the nearest of `others`, and by how much that one is later."""
    wanted, offered = np.array(stamps, np.int64), np.array(others, np.int64)
    order = np.argsort(offered, kind="stable")
    after = np.searchsorted(offered[order], wanted)
    before, after = order[np.maximum(after - 1, 0)], order[np.minimum(after, len(order) - 1)]
    indices = np.where(np.abs(offered[before] - wanted) < np.abs(offered[after] - wanted), before, after)
    return indices.tolist(), (offered[indices] - wanted).tolist()


def too_far_apart(skews: Sequence[int], limit: int) -> str:
    return (
        f"left and right stamps are {np.median(np.abs(skews)) / 1e6:.1f} ms apart, beyond the limit of "
        f"{limit / 1e6:.1f} ms; trigger the cameras together, and stamp them by one clock"
    )


class StreamPairer:
    """Pairs images as they stream from two cameras. With one camera, every image is complete by itself."""

    def __init__(self, cameras: int, limit: int) -> None:
        self._waiting: list[deque[tuple[int, Any]]] = [deque() for _ in range(cameras)]
        self._limit = limit
        self._lone = 0

    def add(self, camera: int, stamp: int, image: Any) -> list[Any] | None:
        """The images, left first, that `image` completes."""
        if len(self._waiting) == 1:
            return [image]
        own, others = self._waiting[camera], self._waiting[1 - camera]
        place = next((place for place, (other, _) in enumerate(others) if abs(other - stamp) <= self._limit), None)
        if place is None:
            own.append((stamp, image))
            if len(own) > _BACKLOG:
                own.popleft()
                self._lone += 1
            return None
        # Each camera's images come in order, so those before a pair will find no partner any more.
        self._lone += len(own) + place
        own.clear()
        partner = [others.popleft()[1] for _ in range(place + 1)][-1]
        return [partner, image] if camera else [image, partner]

    def take_lone(self, at_end: bool = False) -> int:
        """How many images were given up since the last call."""
        lone, self._lone = self._lone + at_end * sum(map(len, self._waiting)), 0
        return lone
