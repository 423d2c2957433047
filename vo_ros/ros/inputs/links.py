"""The transform between two parts of the robot at an image's stamp."""

import time

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.odometry.odom_frame import LOOKING_AHEAD
from vo_ros.ros.inputs.camera import View
from vo_ros.ros.runtime.stage import StageNode

_PLAY = 1e-3  # m or rad; a link that changes by less is rigid
_LATE = (
    "the mounting of '{}' on '{}' moves, but tf lacks it at the image's stamp, so the latest is used; "
    "publish the joints all the time and by the camera's clock, or raise max_wait"
)


class Link:
    """A mounting from tf. It is static as a rule, but may be a joint, such as a pan-tilt unit."""

    def __init__(self, node: StageNode, is_needed: bool = False) -> None:
        """One that `is_needed` is worth the first frames, if anyone publishes static transforms."""
        self._node, self._is_needed = node, is_needed
        self._frames: tuple[str, str] | None = None
        self._first: Array | None = None
        self._missed = 0  # the stamp of the latest transform when one was last waited for in vain
        self.moves = False  # some drivers send rigid links on /tf too, so this takes a change

    def at(self, target: str, source: str, view: View) -> Array | None:
        """T_target_source. The first call waits, as DDS finds each publisher in its own time."""
        node, transforms = self._node, self._node.transforms
        if self._frames != (target, source):
            self._frames, self._first, self.moves = (target, source), None, False
            deadline = view.deadline if self._is_needed else time.monotonic() + view.max_wait
            node.wait_until(
                lambda: bool(transforms.find(target, source)), deadline, self._is_needed and transforms.has_statics
            )
        latest = transforms.find(target, source)
        if latest is None or not latest.stamp:
            return latest.pose if latest else None
        stamp = view.frame.stamp
        found = transforms.find(target, source, stamp) or transforms.find(target, source) or latest
        self._first = found.pose if self._first is None else self._first
        self.moves |= bool(np.abs(found.pose - self._first).max() > _PLAY)
        # A joint that has sent nothing since it was last missed is not waited for.
        if self.moves and found.stamp not in (stamp, self._missed):
            node.wait_until(lambda: bool(transforms.find(target, source, stamp)), view.deadline)
            found = transforms.find(target, source, stamp) or transforms.find(target, source) or found
        if self.moves and found.stamp != stamp:
            self._missed = found.stamp
            node.health.warn("joint", _LATE.format(source, target))
        return found.pose

    def mounting(self, base: str, view: View) -> Array:
        """T_base_left, as the node that sends `odom` takes it."""
        known = (self.at(base.lstrip("/"), view.frame_id, view), view.from_file and view.from_file.T_base_left)
        return next((each for each in known if isinstance(each, np.ndarray)), LOOKING_AHEAD)
