"""The camera's turn between two views, from the gyro."""

from collections import deque

import numpy as np
from geometry_msgs.msg import QuaternionStamped
from sensor_msgs.msg import Imu

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds, to_stamp
from vo_ros.geometry.quaternions import NO_TURN, turn_between
from vo_ros.ros.inputs.subscriptions import Need, Via
from vo_ros.ros.messages.common import checked_quaternion, unpack
from vo_ros.ros.nodes.camera_node import CameraNode, View
from vo_ros.ros.nodes.orientation import IMU_DEPTH, integrate, read_imu
from vo_ros.ros.runtime.settings import GyroSettings
from vo_ros.sensors.frames import GyroSample
from vo_ros.sensors.gyro import GyroIntegrator, Orientation
from vo_ros.sensors.imu import MAX_GAP, ImuHistory, ImuMounting

_LATE = (
    "the IMU's messages lag behind the images, so vision goes on alone; "
    "put both on one clock, or raise max_wait and queue_size"
)
_EARLY = "the IMU's messages do not cover the images' stamps, so vision goes on alone; put both on one clock"
_PATIENCE = 5  # views in a row without a turn, while the IMU sends, before that is said


class GyroInput:
    """Follows `orientation`, or with `raw` integrates `imu` itself. Make it after the node's `watch`."""

    def __init__(self, node: CameraNode, raw: bool = False) -> None:
        self._node = node
        settings = node.declare(GyroSettings)
        self._given_offset = self.time_offset = settings.imu_time_offset
        self.R_left_imu: Array | None = None
        # In the IMU's own frame and time, because samples may come before its mounting is known.
        self._history = ImuHistory(ImuMounting(np.eye(3)))
        self._integrator = GyroIntegrator()
        self._recent: deque[Orientation] = deque(maxlen=IMU_DEPTH)
        self._frame_id = ""
        self._previous: int | None = None
        self._misses = self._received = 0
        self._source = None
        if settings.use_imu and raw:
            self._source = node.subscribe(Imu, "imu", self._on_imu, Need.WANTED, IMU_DEPTH, Via.BYTES)
        elif settings.use_imu:
            receive = self._on_orientation
            self._source = node.subscribe(QuaternionStamped, "orientation", receive, Need.WANTED, IMU_DEPTH, Via.BYTES)

    def turn(self, view: View) -> Array | None:
        """R_previous_current of the left camera since the view of the last call, where the gyro can tell."""
        from_file = self._node.calibration.from_file
        self.time_offset = self._given_offset or (from_file.imu_time_offset if from_file else 0.0)
        previous, stamp = self._previous, view.frame.stamp + to_stamp(self.time_offset)
        self._previous = stamp
        if self._source is None or previous is None or stamp <= previous:
            return None
        in_time = self._node.wait_for(self._source, lambda: self._history.reaches(stamp), view.deadline)
        turn = self._history.turn(previous, stamp)
        if turn is None:
            self._misses += self._source.received > self._received
            self._received = self._source.received
            if self._misses >= _PATIENCE:
                self._misses = 0
                self._node.health.warn("imu time", _EARLY if in_time else _LATE)
            return None
        self._misses = 0
        self.R_left_imu = R_left_imu = self._mounting(view.frame_id)
        return None if R_left_imu is None else R_left_imu @ turn @ R_left_imu.T

    def take_samples(self) -> list[GyroSample]:
        """The rates since the last call, from the differences between orientations."""
        samples = []
        while len(self._recent) > 1:
            before, after = self._recent.popleft(), self._recent[0]
            if 0 < (elapsed := after.stamp - before.stamp) <= MAX_GAP:
                rate = np.array(turn_between(before.rotation, after.rotation)) / to_seconds(elapsed)
                samples.append(GyroSample(before.stamp + elapsed // 2, rate))
        return samples

    def _mounting(self, camera_frame: str) -> Array | None:
        from_file = self._node.calibration.from_file
        if from_file and from_file.R_left_imu is not None:
            return from_file.R_left_imu
        if (T_left_imu := self._node.await_mounting(camera_frame, self._frame_id)) is not None:
            return T_left_imu[:3, :3]
        self._node.health.warn(
            "mounting",
            f"tf has no transform from the IMU's frame '{self._frame_id}' to the camera's '{camera_frame}', "
            "so the gyro is not used; publish the static transform",
        )
        return None

    def _on_imu(self, serialised: bytes) -> None:
        reading = read_imu(serialised)
        if orientation := integrate(self._integrator, reading, self._node.health):
            self._add(orientation, reading.frame_id)

    def _on_orientation(self, serialised: bytes) -> None:
        stamp, frame_id, numbers = unpack(serialised, 4)
        quaternion = checked_quaternion(*numbers)
        if quaternion == NO_TURN and self._recent and self._recent[-1].rotation != NO_TURN:
            # The node `orientation` has started again, so its old and new orientations do not compare.
            self._history = ImuHistory(ImuMounting(np.eye(3)))
            self._recent.clear()
        self._add(Orientation(stamp, quaternion), frame_id)

    def _add(self, orientation: Orientation, frame_id: str) -> None:
        self._frame_id = frame_id.lstrip("/")
        self._history.add_orientation(*orientation)
        self._recent.append(orientation)
