"""Any recording, written as a bag that a ROS graph can be fed with."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import apsw
from rosbags import interfaces, rosbag1, rosbag2

from vo_ros.base.arrays import Array
from vo_ros.base.atomic import refuse_occupied, staged
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.bags import types
from vo_ros.recordings.bags.messages import Messages
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.calibration.camera_info import infos_from_rig
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import Frame, ImuSample

STORAGES = ("mcap", "sqlite3", "ros1")
_SIDES = ("left", "right")
_FRAMES = {"left": "left_optical", "right": "right_optical"}
_BASE_FRAME, _IMU_FRAME, _WORLD_FRAME, _ODOM_FRAME = "base_link", "imu_link", "world", "odom"
_METADATA_VERSION: Final = 8  # the older of the two that rosbags writes
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    interfaces.QosTime(0, 0),
    interfaces.QosTime(0, 0),
    interfaces.QosLiveliness.AUTOMATIC,
    interfaces.QosTime(0, 0),
    False,
)


def write_bag(
    recording: Recording,
    path: str | Path,
    storage: str = "mcap",
    compressed: bool = False,
    wheels: Trajectory | None = None,
) -> None:
    """Write a ROS 2 bag's folder, or a ROS 1 bag's file. `compressed` stores the images as PNG."""
    if storage not in STORAGES:
        raise InputError(f"the storage {storage!r} is unknown; choose from {', '.join(STORAGES)}")
    refuse_occupied(Path(path))
    with staged(Path(path)) as stage:
        try:
            with BagWriter(stage, storage) as bag:
                for topic, message in _messages(recording, Messages(storage == "ros1"), compressed, wheels):
                    bag.write(topic, message)
        except apsw.Error as error:
            raise OSError(str(error)) from None


class BagWriter:
    """Writes each message as received at its own stamp."""

    def __init__(self, path: Path, storage: str) -> None:
        self._is_ros1 = storage == "ros1"
        self._connections: dict[str, Any] = {}
        self._writer: Any = (
            rosbag1.Writer(path)
            if self._is_ros1
            else rosbag2.Writer(path, version=_METADATA_VERSION, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
        )

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._writer.__exit__(*failure)

    def write(self, topic: str, message: Any, received: int | None = None) -> None:
        store, kind = types.typestore(self._is_ros1), message.__msgtype__
        if topic not in self._connections:
            latch = {"latching": 1} if self._is_ros1 else {"offered_qos_profiles": [_LATCHED]}
            options = latch if topic.endswith("tf_static") else {}
            self._connections[topic] = self._writer.add_connection(topic, kind, typestore=store, **options)
        if received is None:
            received = types.stamp_of(message.transforms[0] if kind == types.TF else message)
        payload = (store.serialize_ros1 if self._is_ros1 else store.serialize_cdr)(message, kind)
        self._writer.write(self._connections[topic], max(received, 0), payload)


def _messages(
    recording: Recording, make: Messages, compressed: bool, wheels: Trajectory | None
) -> Iterator[tuple[str, Any]]:
    infos = dict(zip(_SIDES, infos_from_rig(recording.rig), strict=False))
    links = _links(recording.rig)
    tracks = {
        "/truth": (_stamped(recording.true_poses), _WORLD_FRAME, _FRAMES["left"]),
        "/wheel/odom": (_stamped(wheels), _ODOM_FRAME, _BASE_FRAME),
    }
    for item in recording:
        if links:
            yield "/tf_static", make.tf(item.stamp, links)
            links = []
        for topic, (poses, parent, child) in tracks.items():
            while poses and poses[0][0] <= item.stamp:
                yield topic, make.odometry(*poses.popleft(), parent, child)
        if not isinstance(item, Frame):
            # A bag has no place for a time offset, so the samples are put on the camera's clock.
            stamp = item.stamp - to_stamp(recording.rig.imu_time_offset)
            acceleration = item.acceleration if isinstance(item, ImuSample) else None
            yield "/imu", make.imu(stamp, _IMU_FRAME, item.rate, acceleration)
            continue
        for side, info in infos.items():
            yield f"/{side}/camera_info", make.camera_info(item.stamp, _FRAMES[side], info)
            image = make.image(item.stamp, _FRAMES[side], getattr(item, side), compressed)
            yield f"/{side}/image_raw" + "/compressed" * compressed, image
        if item.depth is not None:
            yield "/depth/image_raw", make.depth(item.stamp, _FRAMES["left"], item.depth)
    for topic, (poses, parent, child) in tracks.items():
        if poses:
            yield topic, make.odometry(*poses[0], parent, child)


def _stamped(trajectory: Trajectory | None) -> deque[tuple[int, Array]]:
    if trajectory is None or trajectory.stamps is None:
        return deque()
    return deque(zip(trajectory.stamps.tolist(), trajectory.poses, strict=True))


def _links(rig: Rig) -> list[tuple[str, str, Array]]:
    """The parent, the child and T_parent_child of each fixed transform."""
    links = []
    if rig.T_base_left is not None:
        links.append((_BASE_FRAME, _FRAMES["left"], rig.T_base_left))
    if rig.T_right_left is not None:
        links.append((_FRAMES["left"], _FRAMES["right"], invert(rig.T_right_left)))
    if rig.R_left_imu is not None:
        links.append((_FRAMES["left"], _IMU_FRAME, make_pose(rig.R_left_imu, rig.imu_position)))
    return links
