"""What a program that feeds `Odometry` itself may rely on."""

import numpy as np
import pytest
from support.drives import Drive, offline_poses

from vo_ros import Frame, GyroSample, InputError, Odometry
from vo_ros.odometry.methods import METHOD_NAMES


@pytest.fixture(scope="module")
def road():
    return Drive("road", frames=8, rate=10.0).without_gyro()


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_driver_may_fill_the_same_buffers_for_every_frame(road, method):
    settings = {"camera_height": 1.5} if method == "mono" else {}
    odometry, buffers, poses = Odometry(road.rig, method, **settings), np.zeros((2, 240, 320), np.uint8), []
    for frame in road:
        buffers[:] = frame.left, frame.right
        poses.append(odometry.track(Frame(frame.stamp, *buffers)).pose)
    assert poses[-1][2, 3] > 1.0
    np.testing.assert_array_equal(poses, offline_poses(road, method, **settings))


def test_stamps_in_seconds_are_refused():
    with pytest.raises(InputError, match="nanoseconds"):
        Frame(0.1, np.zeros((240, 320), np.uint8))
    with pytest.raises(InputError, match="nanoseconds"):
        GyroSample(0.1, np.zeros(3))
