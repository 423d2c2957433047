"""A node's wheel odometry: it fills the history that `Odometry` reads, and holds each view until that covers it."""

from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.odometry.settings import WheelSettings
from vo_ros.ros.inputs.camera import View
from vo_ros.ros.inputs.coverage import Coverage
from vo_ros.ros.inputs.links import Link
from vo_ros.ros.inputs.subscriptions import Input, Need, Via
from vo_ros.ros.messages.common import pose_of, stamp_of
from vo_ros.ros.messages.serialised import IMU_DEPTH
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.sensors.wheels import WheelHistory

_UNUSABLE = "skipped wheel odometry with NaN, no orientation or no stamp; make its driver fill in the pose"
_UNCOVERED = "the wheels' messages do not cover the images' stamps, so they are not used; put both on one clock"
_LATE = "the wheels' messages lag behind the images, so they are not used; put both on one clock, or raise max_wait"
_JOINT = "the camera moves against the wheels, so they are not used; set use_wheels:=false"
_ONE_CAMERA = "one camera does not use wheels; give their frame as guess_frame, or use a stereo method"


class WheelInput:
    def __init__(self, node: StageNode, stereo: bool) -> None:
        self._node, self.history = node, WheelHistory()
        self._link = Link(node)
        self._child_frame: str | None = None
        self._previous: int | None = None
        self._source: Input | None = None
        settings = node.declare(WheelSettings)
        if settings.fuses_wheels and not stereo:
            node.health.warn("wheels", _ONE_CAMERA, lasting=True)
        elif settings.fuses_wheels:
            topic = self._checked(settings.wheels)
            self._source = node.subscribe(Odometry, topic, self._on_odometry, Need.EXTRA, IMU_DEPTH, Via.WORKER)
        self._coverage = Coverage(node.health, "wheel time", _UNCOVERED, _LATE)

    def wait_for(self, view: View, T_base_left: Array | None) -> bool:
        """Whether the history covers the time since the last view, and knows the camera's place.

        `T_base_left` serves where tf does not know the frame that the wheels speak of.
        """
        if self._source is None:
            return False
        previous, stamp, self._previous = self._previous, view.frame.stamp, view.frame.stamp
        in_time = self._node.wait_for(self._source, lambda: self.history.reaches(stamp), view.deadline)
        self.history.T_base_left = self._mounting(view, T_base_left)
        if previous is None or stamp <= previous:
            return False
        is_covered = self.history.step(previous, stamp) is not None
        self._coverage.note(is_covered, in_time, self._source.received)
        return is_covered and self.history.T_base_left is not None

    def _checked(self, topic: str) -> str:
        try:
            validate_topic_name(topic)
        except InvalidTopicNameException:
            raise InputError(f"setting wheels: {topic!r:.200} is no topic; a file serves only with source") from None
        if self._node.resolve_topic_name(topic) == self._node.resolve_topic_name("odom"):
            raise InputError(f"setting wheels: {topic} is this node's own output; give it a namespace, or remap one")
        return topic

    def _mounting(self, view: View, T_base_left: Array | None) -> Array | None:
        if self._child_frame is None:
            return None
        from_tf = self._link.at(self._child_frame, view.frame_id, view) if self._child_frame else None
        if self._link.moves:
            self._node.health.warn("wheel mounting", _JOINT)
            return None
        if from_tf is None and T_base_left is None:
            self._node.health.warn(
                "wheel mounting",
                f"tf has no transform from the wheels' frame '{self._child_frame}' to the camera's '{view.frame_id}', "
                "so the wheels are not used; publish the static transform",
            )
        return T_base_left if from_tf is None else from_tf

    def _on_odometry(self, message: Odometry) -> None:
        pose = message.pose.pose
        try:
            if not (stamp := stamp_of(message)):
                raise InputError(_UNUSABLE)
            self.history.add(stamp, pose_of(pose.position, pose.orientation))
        except InputError:
            self._node.health.warn("wheels", _UNUSABLE)
        else:
            self._child_frame = message.child_frame_id.lstrip("/")
