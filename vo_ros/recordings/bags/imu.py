"""A bag's IMU: one topic, or a gyro and an accelerometer on a topic each."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.transforms import TransformTree
from vo_ros.recordings.bags.rig import messages
from vo_ros.recordings.bags.storage import Bag
from vo_ros.recordings.bags.topics import named, nearest_named
from vo_ros.recordings.bags.types import IMU, Topic, stamp_of
from vo_ros.recordings.imu_files import make_sample
from vo_ros.sensors.frames import GyroSample
from vo_ros.sensors.imu import MAX_GAP

_SAMPLED = 50  # messages of each topic, to learn what it carries
_MAX_WAITING = 2000  # readings of one sensor, while the other is silent


class BagImu(NamedTuple):
    topics: tuple[Topic, ...] = ()  # the gyro's, and then the accelerometer's where that is another
    T_left_imu: Array | None = None  # with the gyro's axes, at the accelerometer's place
    R_gyro_accelerometer: Array = np.eye(3)
    frame: str = ""


class _Content(NamedTuple):
    topic: Topic
    frame: str
    claims_rates: bool
    has_rates: bool
    has_accelerations: bool


def choose_imu(bag: Bag, wanted: Sequence[str], tree: TransformTree, camera: Topic, left_frame: str) -> BagImu:
    """The IMU that was asked for, or else the nearest by name among those that tf ties to the camera."""
    asked = [topic for topic in named(bag.counts, wanted) if topic.type == IMU]
    contents = {topic: content for topic in bag.topics(IMU) if (content := _content(bag, topic))}
    offered = [contents[topic] for topic in nearest_named(asked or bag.topics(IMU), camera) if topic in contents]
    gyro = min(
        (each for each in offered if each.claims_rates),
        key=lambda each: (not each.has_rates, tree.lookup(left_frame, each.frame) is None),
        default=None,
    )
    if gyro is None:
        return BagImu()
    T_left_gyro = tree.lookup(left_frame, gyro.frame)
    lone = [topic for topic, each in contents.items() if each.has_accelerations and not each.has_rates]
    if gyro.has_accelerations or not lone:
        return BagImu((gyro.topic,), T_left_gyro, frame=gyro.frame)
    partner = min(nearest_named(lone, gyro.topic), key=lambda topic: topic not in asked)
    if (T_gyro_partner := tree.lookup(gyro.frame, contents[partner].frame)) is None:
        T_gyro_partner = np.eye(4)  # the two are one chip, as a rule
    if T_left_gyro is not None:
        T_left_gyro = T_left_gyro.copy()
        T_left_gyro[:, 3] = T_left_gyro @ T_gyro_partner[:, 3]
    return BagImu((gyro.topic, partner), T_left_gyro, T_gyro_partner[:3, :3], gyro.frame)


class ImuJoiner:
    """Turns messages into samples. An accelerometer with a topic of its own is interpolated to the gyro's stamps."""

    def __init__(self, imu: BagImu) -> None:
        self._imu = imu
        self._rates: deque[tuple[int, Array]] = deque()
        self._accelerations: deque[tuple[int, Array]] = deque(maxlen=_MAX_WAITING)

    def add(self, topic: Topic, message: Any) -> list[GyroSample]:
        """The samples that `message` completes."""
        stamp, acceleration = stamp_of(message), _acceleration(message)
        if len(self._imu.topics) == 1:
            return [make_sample(stamp, _vector(message.angular_velocity), acceleration)]
        if topic == self._imu.topics[0]:
            self._rates.append((stamp, _vector(message.angular_velocity)))
        elif acceleration is not None:
            if self._accelerations and stamp <= self._accelerations[-1][0]:
                self._accelerations.clear()  # the clock went back
            self._accelerations.append((stamp, self._imu.R_gyro_accelerometer @ acceleration))
        return list(self.take())

    def take(self, at_end: bool = False) -> Iterator[GyroSample]:
        """The rates that the accelerometer has caught up with, or that have waited for it long enough."""
        while self._rates:
            stamp, rate = self._rates[0]
            is_reached = bool(self._accelerations) and self._accelerations[-1][0] >= stamp
            is_overdue = not 0 <= self._rates[-1][0] - stamp <= MAX_GAP or len(self._rates) > _MAX_WAITING
            if not (is_reached or is_overdue or at_end):
                return
            self._rates.popleft()
            yield make_sample(stamp, rate, self._interpolated(stamp) if is_reached else None)

    def _interpolated(self, stamp: int) -> Array | None:
        readings = self._accelerations
        while len(readings) > 1 and readings[1][0] <= stamp:
            readings.popleft()
        start, before = readings[0]
        if start >= stamp:
            return before if start == stamp else None
        end, after = readings[1]
        return before + (after - before) * ((stamp - start) / (end - start)) if end - start <= MAX_GAP else None


def _content(bag: Bag, topic: Topic) -> _Content | None:
    """Drivers mark a reading that they lack with a covariance of -1, or just leave it at zero."""
    sampled = list(itertools.islice(messages(bag, topic), _SAMPLED))
    if not sampled:
        return None
    claims_rates = sampled[0].angular_velocity_covariance[0] != -1
    has_rates = claims_rates and any(_is_reading(_vector(message.angular_velocity)) for message in sampled)
    has_accelerations = any(_is_reading(_acceleration(message)) for message in sampled)
    return _Content(topic, sampled[0].header.frame_id, claims_rates, has_rates, has_accelerations)


def _is_reading(vector: Array | None) -> bool:
    return vector is not None and bool(np.nan_to_num(vector).any())


def _acceleration(message: Any) -> Array | None:
    return None if message.linear_acceleration_covariance[0] == -1 else _vector(message.linear_acceleration)


def _vector(vector: Any) -> Array:
    return np.array((vector.x, vector.y, vector.z))
