import array
import struct

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Image, Imu, PointCloud2, PointField

from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import pose_from_vector
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.ros.messages import images
from vo_ros.ros.messages.cdr import Reader, restamped
from vo_ros.ros.messages.clouds import make_cloud, read_cloud, table_of
from vo_ros.ros.messages.common import (
    make_header,
    make_odometry,
    make_quaternion,
    make_vector,
    pose_of,
    rotation_of,
    stamp_of,
    vector_of,
)
from vo_ros.ros.messages.serialised import read_imu
from vo_ros.sensors.images import BitDepth, to_grey

QUATERNIONS = st.tuples(*[st.floats(-1, 1)] * 4).filter(lambda numbers: np.linalg.norm(numbers) > 0.1)
NAMES = st.text("abc_/é", max_size=20)  # of every length, since each shifts what follows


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
    reader = Reader(serialised)
    assert (reader.stamp, reader.frame_id, reader.numbers("2d", alignment=8)) == (3_000_000_005, "imu", (0.25, -8.0))
    assert Reader(restamped(serialised, -7)).stamp == -7


@pytest.mark.parametrize("w", [0.0, float("nan")])
def test_a_quaternion_that_is_none_is_refused(w):
    with pytest.raises(InputError, match="quaternion"):
        rotation_of(Quaternion(w=w))


@pytest.mark.parametrize("count", [0, 5])
def test_a_cloud_keeps_its_stamp_and_gives_its_fields_by_name(count):
    table = np.arange(3.0 * count).reshape(count, 3)
    cloud = deserialize_message(make_cloud(make_header(1_403_636_579_758_555_392, "left"), table), PointCloud2)
    assert (cloud.height, cloud.width, cloud.row_step, cloud.is_dense) == (1, count, 12 * count, True)
    assert (cloud.fields[1], cloud.is_bigendian) == (PointField(name="y", offset=4, datatype=7, count=1), False)
    assert stamp_of(cloud) == 1_403_636_579_758_555_392
    assert np.array_equal(table_of(cloud, ("z", "x")), table[:, [2, 0]])
    with pytest.raises(InputError, match="lacks the float32 fields u"):
        table_of(cloud, ("u",))


@given(NAMES, NAMES)
def test_anothers_cloud_is_read_from_its_bytes(frame_id, name):
    records = np.array([(7, 1.5, -2.0), (8, 3.0, 4.0)], "u1,<f4,<f4")
    layout = [(name, 0, PointField.UINT8), ("y", 1, PointField.FLOAT32), ("x", 5, PointField.FLOAT32)]
    fields = [PointField(name=name, offset=offset, datatype=kind, count=1) for name, offset, kind in layout]
    data = array.array("B", records.tobytes())
    message = PointCloud2(header=make_header(5, frame_id), height=2, width=1, fields=fields, point_step=9, data=data)
    cloud = read_cloud(serialize_message(message))
    assert (stamp_of(cloud), cloud.header.frame_id) == (5, frame_id)
    assert table_of(cloud, ("x", "y")).tolist() == [[-2.0, 1.5], [4.0, 3.0]]


@given(NAMES, NAMES, st.binary(max_size=9))
def test_an_image_is_read_from_its_bytes_as_rclpy_wrote_it(frame_id, encoding, data):
    fields = {"height": 2, "width": 3, "encoding": encoding, "is_bigendian": 1, "step": 4}
    message = Image(header=make_header(-5, frame_id), data=array.array("B", data), **fields)
    image = images.read_image(serialize_message(message))
    assert (stamp_of(image), image.header.frame_id, *image[1:]) == (-5, frame_id, *fields.values(), data)


@pytest.mark.parametrize(
    ("make", "shape", "kind", "encoding"),
    [
        (images.make_image, (3, 5), np.uint8, "mono8"),
        (images.make_image, (3, 5, 3), np.uint8, "bgr8"),
        (images.make_depth_image, (3, 5), np.float32, "32FC1"),
    ],
)
@given(NAMES)
def test_rclpy_reads_our_image(make, shape, kind, encoding, frame_id):
    header, pixels = make_header(10**18 + 1, frame_id), np.arange(np.prod(shape), dtype=kind).reshape(shape)[:, ::-1]
    data = array.array("B", pixels.tobytes())
    expected = Image(header=header, height=3, width=5, encoding=encoding, step=len(data) // 3, data=data)
    assert deserialize_message(make(header, pixels), Image) == expected


@given(NAMES, NAMES)
def test_rclpy_reads_our_odometry(parent, child):
    rng = np.random.default_rng(0)
    pose, twist, covariances = pose_from_vector(rng.normal(size=6)), rng.normal(size=6), rng.normal(size=(2, 6, 6))
    estimate = Estimate(10**18 + 1, State.TRACKING, pose, covariances[0], twist, covariances[1].T)
    message = deserialize_message(make_odometry(estimate, parent, child), Odometry)
    assert (message.header, message.child_frame_id) == (make_header(estimate.stamp, parent), child)
    assert np.allclose(pose_of(message.pose.pose.position, message.pose.pose.orientation), pose, atol=1e-12)
    assert [*vector_of(message.twist.twist.linear), *vector_of(message.twist.twist.angular)] == twist.tolist()
    assert np.array_equal(message.pose.covariance, covariances[0].ravel())
    assert np.array_equal(message.twist.covariance, covariances[1].T.ravel())
