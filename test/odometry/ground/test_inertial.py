import dataclasses

import numpy as np
import pytest

from vo_ros.backend.factors.sensor import Readings
from vo_ros.odometry.ground.inertial import InertialScale
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

SCALE = 7.0


def scale_readings(scene, gain=1.0, **options):
    """From the true poses in other units, with a millimetre of noise."""
    drive, random = simulate(scene, 1, 200, 10.0, (32, 32), **options), np.random.default_rng(0)
    odometry, witness, poses, found = Odometry(drive.rig), InertialScale(), iter(drive.truth.poses.copy()), []
    for item in drive:
        if isinstance(item, Frame):
            pose = next(poses)
            pose[:3, 3] = (pose[:3, 3] + random.normal(0, 1e-3, 3)) / SCALE
            found.append(witness.add(item.stamp, pose, Readings(odometry.imu)))
        else:
            odometry.add_gyro(dataclasses.replace(item, acceleration=gain * item.acceleration))
    return [each for each in found if each is not None]


def test_a_robot_that_turns_and_brakes_feels_its_scale():
    readings = scale_readings("bare")
    assert len(readings) >= 3
    for scale, sigma in readings:
        assert scale == pytest.approx(SCALE, rel=2 * sigma)


def test_standing_or_an_accelerometer_in_g_says_nothing():
    assert not scale_readings("bare", speed=0.0)
    assert not scale_readings("bare", gain=1 / 9.81)
