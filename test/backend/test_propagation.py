"""The pose between frames, against the simulator's truth."""

import numpy as np
import pytest
from support.drives import Drive

from vo_ros.backend.propagation import propagate
from vo_ros.base.clock import to_stamp
from vo_ros.geometry.poses import invert, pose_to_vector
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.frames import Frame

AHEAD = 0.3  # s


@pytest.fixture(scope="module")
def drive():
    return Drive("office", frames=60, speed=2.0, gyro_bias=0.03)


def errors(drive, with_imu=True, **settings):
    """The largest in position, turn, velocity and rate, `AHEAD` of the later frames."""
    odometry, found = Odometry(drive.rig, **settings), []
    for item in drive:
        if not isinstance(item, Frame):
            odometry.add_gyro(item)
    for index, frame in enumerate(list(drive.frames())[:-5]):
        estimate = odometry.track(frame)
        if index < 30:
            continue
        now, tick = frame.stamp + to_stamp(AHEAD), 0.001
        start = frame.stamp + to_stamp(estimate.calibration["imu_time_offset"])
        imu = odometry.estimator.imu_state() if with_imu else None
        step, twist, _ = propagate(estimate.twist, AHEAD, imu, odometry.imu.span(start, start + to_stamp(AHEAD)))
        stamps = np.array([frame.stamp, now, now + to_stamp(tick)])
        first, second, third = drive.simulation.base_poses(stamps) @ drive.rig.T_base_left
        true_twist = pose_to_vector(invert(second) @ third) / tick
        found.append([pose_to_vector(invert(second) @ first @ step), twist - true_twist])
    return np.linalg.norm(np.reshape(found, (-1, 4, 3)), axis=2).max(axis=0)


def test_each_sensor_brings_the_pose_closer_to_the_truth(drive):
    blind, gyro, both = errors(drive, with_imu=False), errors(drive, use_accelerometer=False), errors(drive)
    assert (both < [0.005, 0.002, 0.03, 0.03]).all()
    assert gyro[1] < 0.002 < blind[1] / 3
    assert both[0] < gyro[0] / 3
    assert blind[0] < 0.1
