import struct

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from vo_ros.base.errors import InputError
from vo_ros.ros.inputs.pairing import Pairer
from vo_ros.ros.messages.common import (
    make_cloud,
    make_header,
    make_quaternion,
    make_vector,
    rotation_of,
    stamp_of,
    table_of,
    unpack,
)
from vo_ros.ros.nodes.orientation import read_imu

QUATERNIONS = st.tuples(*[st.floats(-1, 1)] * 4).filter(lambda numbers: np.linalg.norm(numbers) > 0.1)


@given(QUATERNIONS)
def test_quaternions_agree_with_scipy(numbers):
    matrix = Rotation.from_quat(numbers).as_matrix()
    assert np.allclose(rotation_of(Quaternion(**dict(zip("xyzw", numbers, strict=True)))), matrix, atol=1e-12)
    made = make_quaternion(matrix)
    assert np.allclose(Rotation.from_quat([made.x, made.y, made.z, made.w]).as_matrix(), matrix, atol=1e-12)


@given(st.text("abc_/é", max_size=20), st.integers(-(10**18), 2 * 10**18), st.tuples(*[st.floats(-9, 9)] * 3))
def test_an_imu_message_is_read_from_its_bytes_as_rclpy_wrote_it(frame_id, stamp, rate):
    message = Imu(header=make_header(stamp, frame_id), angular_velocity=make_vector(rate))
    message.orientation_covariance[:], message.angular_velocity_covariance[0] = 7.0, -1.0
    assert read_imu(serialize_message(message)) == (stamp, frame_id, (*rate, -1.0))


def test_a_big_endian_sender_is_understood():
    serialised = bytes(4) + struct.pack(">iII4s2d", 3, 5, 4, b"imu", 0.25, -8.0)
    assert unpack(serialised, 2) == (3_000_000_005, "imu", (0.25, -8.0))


@pytest.mark.parametrize("w", [0.0, float("nan")])
def test_a_quaternion_that_is_none_is_refused(w):
    with pytest.raises(InputError, match="quaternion"):
        rotation_of(Quaternion(w=w))


@pytest.mark.parametrize("count", [0, 5])
def test_a_cloud_keeps_its_stamp_and_gives_its_fields_by_name(count):
    table = np.arange(3.0 * count).reshape(count, 3)
    cloud = make_cloud(make_header(1_403_636_579_758_555_392, "left"), table)
    assert stamp_of(cloud) == 1_403_636_579_758_555_392
    assert np.array_equal(table_of(cloud, ("z", "x")), table[:, [2, 0]])
    with pytest.raises(InputError, match="lacks the float32 fields u"):
        table_of(cloud, ("u",))


@given(st.randoms(use_true_random=False))
def test_every_complete_set_is_paired_however_the_topics_interleave_and_lose(random):
    sent = {topic: [index for index in range(25) if random.random() < 0.8] for topic in "abc"}
    arrivals = [topic for topic, indices in sent.items() for _ in indices]
    random.shuffle(arrivals)
    pairer, queues, sets = Pairer("abc", tolerance=10), {topic: iter(sent[topic]) for topic in sent}, []
    for topic in arrivals:
        index = next(queues[topic])
        if paired := pairer.add(topic, 100 * index + random.randint(-4, 4), index):
            sets.append(paired[1])
    assert sets == [dict.fromkeys("abc", index) for index in sent["a"] if index in sent["b"] and index in sent["c"]]


def test_a_camera_faster_than_the_tolerance_does_not_pair_one_frame_off():
    pairer, sets = Pairer(["left", "right"], tolerance=10), []
    pairer.add("right", 0, 0)  # its left image was sent before the subscription
    for stamp in range(8, 80, 8):
        sets += filter(None, (pairer.add(topic, stamp, stamp) for topic in ("left", "right")))
    assert sets[1:] == [(stamp, {"left": stamp, "right": stamp}) for stamp in range(16, 80, 8)]
