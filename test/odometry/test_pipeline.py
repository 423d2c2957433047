"""What a program that feeds `Odometry` itself may rely on."""

import numpy as np
import pytest
from support.drives import Drive, offline_poses

from vo_ros import Frame, GyroSample, InputError, Odometry
from vo_ros.geometry.poses import invert
from vo_ros.odometry.methods import METHOD_NAMES, find_method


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


@pytest.mark.parametrize("method", ["pas", "keyframe", "mer"])
def test_every_setting_works_at_both_ends_of_its_range(road, method):
    true_position = (invert(road.truth.poses[0]) @ road.truth.poses[7])[:3, 3]
    for group in find_method(method).settings:
        for name, declaration in group.declarations().items():
            for value in declaration.limits or ():
                position = offline_poses(road, method, **{name: value})[-1, :3, 3]
                assert position == pytest.approx(true_position, abs=0.5), f"{name}={value}"


def test_stamps_in_seconds_are_refused():
    with pytest.raises(InputError, match="nanoseconds"):
        Frame(0.1, np.zeros((240, 320), np.uint8))
    with pytest.raises(InputError, match="nanoseconds"):
        GyroSample(0.1, np.zeros(3))
