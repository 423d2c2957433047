import array
import struct

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Image, Imu

from vo_ros.base.errors import InputError
from vo_ros.ros.messages import images
from vo_ros.ros.messages.common import (
    make_cloud,
    make_header,
    make_quaternion,
    make_vector,
    rotation_of,
    stamp_of,
    table_of,
)
from vo_ros.ros.messages.serialised import read_imu, unpack
from vo_ros.sensors.images import BitDepth, to_grey

QUATERNIONS = st.tuples(*[st.floats(-1, 1)] * 4).filter(lambda numbers: np.linalg.norm(numbers) > 0.1)


@given(QUATERNIONS)
def test_quaternions_agree_with_scipy(numbers):
    matrix = Rotation.from_quat(numbers).as_matrix()
    assert np.allclose(rotation_of(Quaternion(**dict(zip("xyzw", numbers, strict=True)))), matrix, atol=1e-12)
    made = make_quaternion(matrix)
    assert np.allclose(Rotation.from_quat([made.x, made.y, made.z, made.w]).as_matrix(), matrix, atol=1e-12)


@given(
    st.text("abc_/é", max_size=20), st.integers(-(10**18), 2 * 10**18).filter(bool), st.tuples(*[st.floats(-9, 9)] * 3)
)
def test_an_imu_message_is_read_from_its_bytes_as_rclpy_wrote_it(frame_id, stamp, rate):
    message = Imu(header=make_header(stamp, frame_id), angular_velocity=make_vector(rate))
    message.orientation_covariance[:], message.linear_acceleration = 7.0, make_vector(rate[::-1])
    name, sample = read_imu(serialize_message(message))
    assert (name, sample.stamp, *sample.rate, *sample.acceleration) == (frame_id, stamp, *rate, *rate[::-1])
    message.angular_velocity_covariance[0] = -1.0
    assert read_imu(serialize_message(message)) == (frame_id, None)


@pytest.mark.parametrize(("encoding", "channels"), [("mono8", 1), ("rgb8", 3), ("bgr8", 3), ("rgba8", 4), ("bgra8", 4)])
def test_cv_bridge_gives_the_pixels_that_a_bags_reader_gets(encoding, channels, monkeypatch):
    data = np.random.default_rng(0).bytes(6 * 8 * channels)
    message = Image(height=6, width=8, encoding=encoding, step=8 * channels, data=array.array("B", data))
    monkeypatch.delattr(images, "to_grey")
    assert np.array_equal(images.grey_of(message, BitDepth()), to_grey(message))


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
