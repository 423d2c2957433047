"""What a navigation stack takes: `odom` and tf for the base frame, and the path."""

from nav_msgs.msg import Odometry
from tf2_ros import TransformBroadcaster

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert
from vo_ros.odometry.estimate import Estimate
from vo_ros.ros.messages.common import make_odometry, make_transform
from vo_ros.ros.nodes.camera_node import CameraNode, View
from vo_ros.ros.outputs.displays import PathDisplay
from vo_ros.ros.outputs.mounting import LOOKING_AHEAD, Mounting
from vo_ros.ros.runtime.settings import OutputSettings


class RobotOutput:
    def __init__(self, node: CameraNode) -> None:
        self.settings = settings = node.declare(OutputSettings)
        if not settings.odom_frame or settings.odom_frame in (settings.base_frame, settings.guess_frame):
            raise InputError("setting odom_frame: give it a name that differs from base_frame and guess_frame")
        self._node, self._transforms = node, node.transforms
        self._odometry = node.publisher(Odometry, "odom", depth=50)
        self._broadcaster = TransformBroadcaster(node) if settings.publish_tf else None
        self._path = PathDisplay(node, "path", settings.odom_frame, settings.path_length)
        self._base = self._camera = ""
        self._T_guess_base: Array | None = None
        self._guess_is_late = False
        self.mounting = Mounting()

    @property
    def follows_camera(self) -> bool:
        return self._base == self._camera

    def reset(self) -> None:
        self.mounting, self._T_guess_base = Mounting(), None
        self._path.clear()
        self._transforms.forget()

    def find_mounting(self, view: View) -> Array | None:
        """Take the camera's mounting from tf or the calibration file. Returns T_base_camera if either tells it."""
        is_first = not self._base
        self._camera = view.frame_id
        self._base = self.settings.base_frame or view.frame_id
        if is_first:
            self._node.wait_until(lambda: self._mounting() is not None, view.deadline, self._transforms.has_statics)
        T_base_camera = self._mounting()
        self.mounting.mount(LOOKING_AHEAD if T_base_camera is None else T_base_camera)
        if T_base_camera is None:
            self._node.health.warn(
                "base_frame",
                f"tf has no transform from '{self._base}' to the camera's frame '{self._camera}', so the camera is "
                "taken to look straight ahead from that frame's origin; publish the static transform or set base_frame",
            )
        return T_base_camera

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
        return None if before is None or now is None else self.mounting.camera_step(invert(before) @ now)

    def publish(self, estimate: Estimate) -> None:
        of_base = self.mounting.to_base(estimate)
        if self._odometry.get_subscription_count():
            self._odometry.publish(make_odometry(of_base, self.settings.odom_frame, self._base))
        self._send_transform(estimate.stamp, of_base.pose)
        self._path.add(estimate.stamp, of_base.pose)

    def poll(self) -> None:
        self._transforms.sample()
        self._path.publish()

    def _mounting(self) -> Array | None:
        T_base_camera = self._transforms.lookup(self._base, self._camera)
        from_file = self._node.calibration.from_file
        return from_file.T_base_left if T_base_camera is None and from_file else T_base_camera

    def _send_transform(self, stamp: int, T_odom_base: Array) -> None:
        if self._broadcaster is None:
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
        message = make_transform(stamp, parent, child, pose)
        self._transforms.note_own(message)
        self._broadcaster.sendTransform(message)
        if rival := self._transforms.rival_parent(child):
            self._node.health.warn(
                "second parent",
                f"another node publishes '{rival}' to '{child}' on tf, so '{child}' has a second parent; "
                "set publish_tf:=false, or give odom_frame another name and use invert_tf or guess_frame",
            )
