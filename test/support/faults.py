"""Faults of real rigs, put into a sound recording: how to, the check that must name it, and in which words."""

import numpy as np

from vo_ros.geometry.poses import rotation_exp
from vo_ros.sensors.frames import Frame, GyroSample


def _rates(change):
    return lambda recording: recording.changed(sample=lambda sample: GyroSample(sample.stamp, change(sample.rate)))


def swapped(recording):
    return recording.changed(frame=lambda frame: Frame(frame.stamp, frame.right, frame.left))


def rows_off(recording, rows=2, axis=0):
    """`axis` is 1 where one camera is above the other."""
    return recording.changed(frame=lambda frame: Frame(frame.stamp, frame.left, np.roll(frame.right, rows, axis)))


def late_imu(recording):
    return recording.changed(sample=lambda sample: GyroSample(sample.stamp + 30_000_000, sample.rate))


def turned_mounting(recording):
    return recording.changed(R_left_imu=recording.rig.R_left_imu @ rotation_exp(np.array([0, 0, np.pi / 2])))


OF_CAMERAS = {
    "swapped cameras": (swapped, "camera_order", "swapped"),
    "2 px row offset": (rows_off, "rows", "rows are off by"),
}
OF_IMU = {
    "gyro in deg/s": (_rates(np.degrees), "imu_units", "degrees a second"),
    "mirrored axis": (_rates(lambda rate: rate * (1, -1, 1)), "imu_axes", "y axis is mirrored"),
    "90 degree mounting error": (turned_mounting, "imu_axes", "mounting is wrong"),
    "30 ms offset": (late_imu, "imu_offset", "time offset is +"),
}
