"""Where a user says that the base is: `set_pose`, as robot_localization has it, or RViz's `initialpose`."""

from collections import deque

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import adjoint, make_pose
from vo_ros.ros.inputs.subscriptions import Unexecuted, drain
from vo_ros.ros.messages.common import pose_of
from vo_ros.ros.runtime.stage import StageNode


class SetPoseInput:
    def __init__(self, node: StageNode, frame: str, topic: str = "set_pose") -> None:
        self._node, self._frame, self._topic = node, frame, topic
        self._newest: deque[PoseWithCovarianceStamped] = deque(maxlen=1)
        # Not one of the node's inputs, since its silence is no fault.
        self._subscription = node.create_subscription(
            PoseWithCovarianceStamped, topic, lambda pose: self._newest.append(pose), 1, callback_group=Unexecuted()
        )

    def take(self) -> tuple[Array, Array] | None:
        """T_frame_base and its covariance, if a usable message has come since the last call."""
        drain(self._subscription)
        if not self._newest:
            return None
        try:
            return self._in_frame(self._newest.pop())
        except InputError as error:
            self._node.health.warn(self._topic, f"{self._topic} is ignored: {error}")
            return None

    def _in_frame(self, message: PoseWithCovarianceStamped) -> tuple[Array, Array]:
        pose = pose_of(message.pose.pose.position, message.pose.pose.orientation)
        covariance = np.reshape(message.pose.covariance, (6, 6))
        if not (np.isfinite(pose).all() and np.isfinite(covariance).all() and covariance.diagonal().min() >= 0):
            raise InputError("it holds NaN or a negative variance; check its publisher")
        frame = message.header.frame_id.lstrip("/") or self._frame
        if (T_frame_given := self._node.transforms.lookup(self._frame, frame)) is None:
            raise InputError(f"tf has no transform from '{frame}' to '{self._frame}'; give the pose in the latter")
        turn = adjoint(make_pose(T_frame_given[:3, :3]))
        return T_frame_given @ pose, turn @ covariance @ turn.T
