"""A node's IMU: it fills the history that `Odometry` reads, and holds each view until that covers it."""

from collections import deque

import numpy as np
from geometry_msgs.msg import QuaternionStamped
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray

from vo_ros.base.clock import to_seconds, to_stamp
from vo_ros.geometry.quaternions import NO_TURN, turn_between
from vo_ros.recordings.recording import IMU_LEAD
from vo_ros.ros.inputs.camera import View
from vo_ros.ros.inputs.coverage import Coverage
from vo_ros.ros.inputs.links import Link
from vo_ros.ros.inputs.subscriptions import Input, Need, Unexecuted, Via, drain
from vo_ros.ros.messages.cdr import Reader
from vo_ros.ros.messages.serialised import IMU_DEPTH, UNUSABLE_IMU, checked_quaternion, read_imu
from vo_ros.ros.runtime.settings import GyroSettings
from vo_ros.ros.runtime.stage import LATCHED, StageNode
from vo_ros.sensors.cameras import ImuNoise
from vo_ros.sensors.frames import GyroSample
from vo_ros.sensors.gyro import Orientation
from vo_ros.sensors.imu import MAX_GAP, ImuHistory, ImuMounting

_LATE = (
    "the IMU's messages lag behind the images, so vision goes on alone; "
    "put both on one clock, or raise max_wait and queue_size"
)
_EARLY = "the IMU's messages do not cover the images' stamps, so vision goes on alone; put both on one clock"
_JOINT = "the camera moves against the IMU, so vision goes on alone; mount the IMU on the camera, or set use_imu:=false"


class ImuInput:
    """Reads `imu` where that has a publisher, and else follows `orientation`."""

    def __init__(self, node: StageNode) -> None:
        self._node = node
        self._settings = node.declare(GyroSettings, self._on_change)
        self.history = ImuHistory()
        self._link = Link(node)
        self._recent: deque[GyroSample] = deque(maxlen=IMU_DEPTH)
        self._orientation: Orientation | None = None  # the last, while that topic is followed
        self._frame_id: str | None = None
        self._noise: ImuNoise | None = None
        self._previous: int | None = None
        self._coverage = Coverage(node.health, "imu time", _EARLY, _LATE)
        self._delay = 0.0  # s beyond the stated time offset, as the estimator has learned it
        if self._settings.use_imu:
            self._imu = node.subscribe(Imu, "imu", self._on_imu, Need.WANTED, IMU_DEPTH, Via.BYTES)
            self._fallback = node.subscribe(
                QuaternionStamped, "orientation", self._on_orientation, Need.OPTIONAL, IMU_DEPTH, Via.BYTES
            )
            # An Imu message has no place for the drift of the biases, which a recording's calibration may tell.
            self._noises = node.create_subscription(
                Float64MultiArray, "imu_noise", self._on_noise, LATCHED, callback_group=Unexecuted()
            )
            node.ticks.append(self._choose_topic)

    def wait_for(self, view: View, readout_time: float = 0.0) -> bool:
        """Whether the history covers the time from the last view to this one's last row, and knows its mounting."""
        if not self._settings.use_imu:
            return False
        offset = self._settings.imu_time_offset or (view.from_file.imu_time_offset if view.from_file else 0.0)
        previous, stamp = self._previous, view.frame.stamp + to_stamp(offset)
        # No further than a player sends ahead, or the two would wait for each other in lockstep.
        stamp += min(to_stamp(self._delay + readout_time / 2), IMU_LEAD)
        self._previous, source = stamp, self._source() if self._fallback.subscription else self._imu
        in_time = self._node.wait_for(source, lambda: self.history.reaches(stamp), view.deadline)
        drain(self._noises)
        self.history.mounting = self._mounting(view, offset)
        if previous is None or stamp <= previous:
            return False
        is_covered = self.history.covers(previous, stamp)
        self._coverage.note(is_covered, in_time, source.received)
        return is_covered and self.history.mounting is not None

    def learn(self, time_offset: float | None) -> None:
        """Take the estimator's time offset, up to which the next view waits for samples."""
        mounting = self.history.mounting
        self._delay = 0.0 if time_offset is None or mounting is None else time_offset - mounting.time_offset

    @property
    def time_offset(self) -> float | None:
        """The best known; None while the IMU is not used."""
        mounting = self.history.mounting
        return None if mounting is None else mounting.time_offset + self._delay

    def take_samples(self) -> list[GyroSample]:
        """Those since the last call."""
        samples = list(self._recent)
        self._recent.clear()
        return samples

    def _on_change(self, settings: GyroSettings) -> None:
        self._settings = settings

    def _source(self) -> Input:
        return self._imu if self._imu.has_publisher or not self._fallback.has_publisher else self._fallback

    def _choose_topic(self) -> None:
        source = self._source()
        for each in (self._imu, self._fallback):
            each.need = Need.WANTED if each is source else Need.OPTIONAL
        self._fallback.listen(not self._imu.has_publisher)

    def _mounting(self, view: View, offset: float) -> ImuMounting | None:
        rig = view.from_file
        if rig and (from_file := ImuMounting.of(rig)):
            return from_file._replace(time_offset=offset)
        if self._frame_id is None:
            return None
        T_left_imu = self._link.at(view.frame_id, self._frame_id, view)
        if T_left_imu is None:
            self._node.health.warn(
                "mounting",
                f"tf has no transform from the IMU's frame '{self._frame_id}' to the camera's '{view.frame_id}', "
                "so the IMU is not used; publish the static transform",
            )
        elif self._link.moves:
            self._node.health.warn("mounting", _JOINT)
        else:
            return ImuMounting(
                T_left_imu[:3, :3], T_left_imu[:3, 3], offset, (rig.imu_noise if rig else None) or self._noise
            )
        return None

    def _on_noise(self, message: Float64MultiArray) -> None:
        if len(message.data) == len(ImuNoise._fields) and all(0 <= value < np.inf for value in message.data):
            self._noise = ImuNoise(*message.data)
        else:
            self._node.health.warn(
                "imu noise", "imu_noise does not hold four densities, and is ignored; check its publisher"
            )

    def _on_imu(self, serialised: bytes) -> None:
        frame_id, sample = read_imu(serialised)
        if self._orientation:
            self._orientation = None
            self.history.clear()
        if sample and self.history.add(sample):
            self._frame_id = frame_id.lstrip("/")
            self._recent.append(sample)
        else:
            self._node.health.warn("imu", UNUSABLE_IMU)

    def _on_orientation(self, serialised: bytes) -> None:
        if self._imu.has_publisher:
            return
        reader = Reader(serialised)
        stamp, rotation = reader.stamp, checked_quaternion(*reader.numbers("4d", alignment=8))
        before, now = self._orientation, Orientation(stamp, rotation)
        # Back at its origin, the publisher has started again, and its old and new orientations do not compare.
        if before is None or now.rotation == NO_TURN != before.rotation:
            self.history.clear()
        elif 0 < (elapsed := stamp - before.stamp) <= MAX_GAP:
            rate = np.array(turn_between(before.rotation, now.rotation)) / to_seconds(elapsed)
            self._recent.append(GyroSample(before.stamp + elapsed // 2, rate))
        self._orientation, self._frame_id = now, reader.frame_id.lstrip("/")
        self.history.add_orientation(*now)
