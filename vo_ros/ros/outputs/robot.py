"""What a navigation stack takes: `odom` and tf for the base frame, the path and the map."""

from collections.abc import Callable

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from tf2_ros import TransformBroadcaster

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert
from vo_ros.odometry.estimate import Estimate
from vo_ros.odometry.odom_frame import LOOKING_AHEAD, NOT_LEVEL, OdomFrame
from vo_ros.ros.inputs.camera import View
from vo_ros.ros.inputs.links import Link
from vo_ros.ros.inputs.set_pose import SetPoseInput
from vo_ros.ros.messages.common import make_odometry, make_transform
from vo_ros.ros.outputs.displays import MapDisplay, PathDisplay
from vo_ros.ros.outputs.odom_imu import ImuAtFrame, OdomImu
from vo_ros.ros.runtime.settings import OutputSettings
from vo_ros.ros.runtime.stage import StageNode


class RobotOutput:
    """Call `follow` for each view, then `guess` if it is wanted, then `publish`."""

    def __init__(self, node: StageNode, map_topic: str | None, imu_at_frame: Callable[[], ImuAtFrame | None]) -> None:
        self.settings = settings = node.declare(OutputSettings, self._on_change)
        if not settings.odom_frame or settings.odom_frame in (settings.base_frame, settings.guess_frame):
            raise InputError("setting odom_frame: give it a name that differs from base_frame and guess_frame")
        self._node, self._transforms = node, node.transforms
        self._odometry = node.publisher(Odometry, "odom", depth=50)
        self._odom_imu = OdomImu(node, settings.odom_frame, imu_at_frame)
        self._set_pose = SetPoseInput(node, settings.odom_frame)
        self._broadcaster = TransformBroadcaster(node) if settings.publish_tf else None
        self._transform = TransformStamped()
        self._path = PathDisplay(node, "path", settings.odom_frame, settings.path_length)
        self._map = MapDisplay(node, map_topic, settings.odom_frame) if map_topic else None
        self._camera_link = Link(node, is_needed=True)
        self._base = ""
        self._last: View | None = None
        self._T_guess_base: Array | None = None
        self._guess_is_late = False
        self._odom = OdomFrame(settings=self.settings)
        self.T_base_camera: Array | None = None  # None where neither tf nor the calibration file tells it

    @property
    def fixed_mounting(self) -> Array | None:
        """T_base_camera of a camera that should look where the robot drives."""
        is_own_base = self._last is not None and self._base == self._last.frame_id
        return None if is_own_base or self._camera_link.moves else self.T_base_camera

    def follow(self, view: View) -> None:
        """Take the camera's mounting at `view`, and start again where the estimator does."""
        last, self._last = self._last, view
        if last and last.epoch.resets != view.epoch.resets:
            self._reset()
        elif last and view.frame.stamp < last.frame.stamp:
            self._transforms.forget()  # the clock was set back, and tf2 refuses what is older than it holds
        if placement := self._set_pose.take():
            self._odom.set_pose(*placement)
            self._clear_displays()
        self._base = self.settings.base_frame or view.frame_id
        from_tf = self._camera_link.at(self._base, view.frame_id, view)
        known = view.from_file.T_base_left if from_tf is None and view.from_file else from_tf
        if known is None:
            self._node.health.warn(
                "base_frame",
                f"tf has no transform from '{self._base}' to the camera's frame '{view.frame_id}', so the camera is "
                "taken to look straight ahead from that frame's origin; publish the static transform or set base_frame",
            )
        goes_on = last is not None and last.epoch == view.epoch
        if last and goes_on and from_tf is not None and self._camera_link.moves:
            self._odom.move(from_tf, to_seconds(view.frame.stamp - last.frame.stamp))
        else:
            self._odom.mount(LOOKING_AHEAD if known is None else known)
        if not goes_on:
            self._odom.new_origin()
        self.T_base_camera = known

    def guess(self, view: View) -> Array | None:
        """The camera's motion since the last view, as `guess_frame` has it."""
        frame = self.settings.guess_frame
        if not frame:
            return None

        def wheels() -> Array | None:
            return self._transforms.lookup(frame, self._base, view.frame.stamp)

        if not self._guess_is_late:
            self._node.wait_until(lambda: wheels() is not None, view.deadline)
        before, now = self._T_guess_base, wheels()
        self._T_guess_base, self._guess_is_late = now, now is None
        if now is None:
            self._node.health.warn(
                "guess_frame",
                f"tf has no transform from '{frame}' to '{self._base}' at the image's stamp, so there is no guess; "
                "check guess_frame and the wheel odometry",
            )
        return None if before is None or now is None else self._odom.camera_step(invert(before) @ now)

    def publish(self, estimate: Estimate) -> None:
        of_base = self._odom.to_base(estimate)
        self._odom_imu.start_from(estimate, self._odom, self._base)
        if self._odometry.get_subscription_count():
            self._odometry.publish(make_odometry(of_base, self.settings.odom_frame, self._base))
        self._send_transform(estimate.stamp, of_base.pose)
        self._path.add(estimate.stamp, of_base.pose)
        if NOT_LEVEL in of_base.warnings:
            self._node.health.warn("level", NOT_LEVEL)
        if self._map:
            self._map.add(estimate.stamp, self._odom.T_odom_origin, estimate.points)

    def _on_change(self, settings: OutputSettings) -> None:
        if settings.publish_tf and self._broadcaster is None:
            self._broadcaster = TransformBroadcaster(self._node)
        self.settings = settings

    def _reset(self) -> None:
        self._odom, self._T_guess_base = OdomFrame(settings=self.settings), None
        self._transforms.forget()
        self._clear_displays()

    def _clear_displays(self) -> None:
        self._path.clear()
        if self._map:
            self._map.clear()

    def _send_transform(self, stamp: int, T_odom_base: Array) -> None:
        if self._broadcaster is None or not self.settings.publish_tf:
            return
        parent, child, pose = self.settings.odom_frame, self._base, T_odom_base
        if self.settings.guess_frame:
            # The wheel odometry is the base's parent already, so it is corrected instead.
            child, T_guess_base = self.settings.guess_frame, self._T_guess_base
            if T_guess_base is None and (T_guess_base := self._transforms.lookup(child, self._base)) is None:
                return
            pose = T_odom_base @ invert(T_guess_base)
        if self.settings.invert_tf:
            parent, child, pose = child, parent, invert(pose)
        message = make_transform(stamp, parent, child, pose, into=self._transform)
        self._transforms.note_own(message)
        self._broadcaster.sendTransform(message)
        if rival := self._transforms.rival_parent(child):
            self._node.health.warn(
                "second parent",
                f"another node publishes '{rival}' to '{child}' on tf, so '{child}' has a second parent; "
                "set publish_tf:=false, or give odom_frame another name and use invert_tf or guess_frame",
            )
