"""The rig that a bag describes with `camera_info` and tf."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.geometry.transforms import TransformTree, pose_from_message
from vo_ros.recordings.bags.storage import Bag
from vo_ros.recordings.bags.topics import info_topic, is_rectified
from vo_ros.recordings.bags.types import TF, Topic, stamp_of
from vo_ros.recordings.options import SourceOptions
from vo_ros.sensors.calibration.baseline import WRONG_SIGN, disagreement_with_tf, doubt_by_tf, with_turned_baseline
from vo_ros.sensors.calibration.camera_info import CameraInfo, rig_from_infos
from vo_ros.sensors.calibration.fields import with_imu_pose
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.images import to_grey
from vo_ros.sensors.pairing import Pairer

_BASE_FRAMES = ("base_link", "base_footprint")
_TF_SAMPLED = to_stamp(2.0)  # of /tf, on which ROS 1 robots repeat their fixed transforms
_IMAGES_SAMPLED = 300  # at most, until a pair shows the cameras' order


def messages(bag: Bag, topic: Topic) -> Iterator[Any]:
    """The messages on `topic` that can be decoded."""
    for record in bag.records([topic]):
        try:
            yield record.decode()
        except InputError:
            continue


def read_tf(bag: Bag) -> TransformTree:
    tree = TransformTree()
    for topic in sorted(bag.topics(TF), key=is_static_tf):
        start, is_static = None, is_static_tf(topic)
        for record in bag.records([topic]):
            start = record.received if start is None else start
            if record.received - start > _TF_SAMPLED and not is_static:
                break
            try:
                for link in record.decode().transforms:
                    tree.add(link.header.frame_id, link.child_frame_id, pose_from_message(link.transform), is_static)
            except InputError:
                continue
    return tree


def is_static_tf(topic: Topic) -> bool:
    return topic.name.endswith("tf_static")


class Described(NamedTuple):
    rig: Rig
    infos: Sequence[CameraInfo]  # each camera's first
    rectified: bool
    warnings: list[str]


def rig_from_bag(
    bag: Bag, cameras: Sequence[Topic], frames: Sequence[str], tree: TransformTree, options: SourceOptions
) -> Described:
    """`frames` are the frame ids of the images on `cameras`."""
    infos, info_frames = zip(*(_first_info(bag, camera) for camera in cameras), strict=True)
    T_right_left, rectified = None, options.rectified or is_rectified(cameras[0])
    if len(cameras) == 2:
        left, right = frames if frames[0] != frames[1] else info_frames
        T_right_left = tree.lookup(right, left)
    rig = rig_from_infos(*infos, rectified=rectified, T_right_left=T_right_left)
    turned = with_turned_baseline(rig, _first_frames(bag, cameras, options.max_skew))
    warnings = filter(None, (WRONG_SIGN if turned else None, disagreement_with_tf(rig, T_right_left)))
    rig = dataclasses.replace(turned or rig, baseline_doubt=doubt_by_tf(rig, T_right_left))
    return Described(rig, infos, rectified, list(warnings))


def with_tf_mounting(rig: Rig, tree: TransformTree, left_frame: str, T_left_imu: Array | None) -> Rig:
    """`rig`, with tf's word on what its calibration leaves open."""
    if rig.R_left_imu is None:
        rig = with_imu_pose(rig, T_left_imu)
    if rig.T_base_left is None:
        poses = (tree.lookup(base, left_frame) for base in base_frames(tree) if base != left_frame.lstrip("/"))
        rig = dataclasses.replace(rig, T_base_left=next((pose for pose in poses if pose is not None), None))
    return rig


def base_frames(tree: TransformTree) -> list[str]:
    """The frames that may be the robot's base, the likeliest first."""
    return [frame for name in _BASE_FRAMES for frame in tree.frames() if frame.rpartition("/")[2] == name]


def odometry_poses(bag: Bag, topic: Topic, T_child_wanted: Callable[[str], Array | None]) -> Trajectory | None:
    """The poses on a `nav_msgs/Odometry` topic, moved from their child frame to the wanted one."""
    poses = {}
    for message in messages(bag, topic):
        if (mounting := T_child_wanted(message.child_frame_id)) is None:
            break
        try:
            poses[stamp_of(message)] = pose_from_message(message.pose.pose) @ mounting
        except InputError:
            continue
    stamps = sorted(poses)
    return Trajectory(np.array(stamps, np.int64), np.array([poses[stamp] for stamp in stamps])) if poses else None


def has_own_baseline(bag: Bag, camera: Topic) -> bool:
    try:
        return bool(_first_info(bag, camera)[0].translation.any())
    except InputError:
        return False


def _first_frames(bag: Bag, cameras: Sequence[Topic], max_skew: int) -> Iterator[Frame]:
    pairer = Pairer(len(cameras), max_skew)
    for record in itertools.islice(bag.records(cameras), _IMAGES_SAMPLED):
        try:
            message = record.decode()
            if images := pairer.add(cameras.index(record.topic), stamp_of(message), message):
                yield Frame(stamp_of(message), *map(to_grey, images))
        except InputError:
            continue


def _first_info(bag: Bag, image: Topic) -> tuple[CameraInfo, str]:
    """The first calibrated one, as a driver may send zeros until it has loaded its file."""
    topic = info_topic(bag.counts, image)
    offered = messages(bag, topic) if topic else iter(())
    first = next(offered, None)
    if first is None:
        raise InputError(f"the bag has no camera_info for {image.name}; give the calibration with --calibration")
    valid = next((info for info in itertools.chain([first], offered) if CameraInfo.from_message(info).k.any()), first)
    return CameraInfo.from_message(valid), valid.header.frame_id
