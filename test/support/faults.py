"""Faults of real rigs, put into a sound recording: how to, the check that must name it, and in which words."""

from dataclasses import replace

import cv2
import numpy as np

from vo_ros.analysis.calibrate.structure import unit_rays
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


def spoiled(rig, focal=1.03, rows=3.0, distortion=0.0):
    """`rig` with longer focal lengths, the right image's rows shifted, and this share of its distortion."""

    def camera(true, shift):
        matrix = true.matrix * [[focal, 1, 1], [1, focal, 1], [1, 1, 1]]
        matrix[1, 2] += shift
        return replace(true, matrix=matrix, distortion=distortion * true.distortion)

    return replace(rig, left=camera(rig.left, 0.0), right=camera(rig.right, rows))


def through_lens(items, rendered, camera):
    """The frames of the pinhole `rendered` as `camera` would have seen them."""
    pixels = np.mgrid[: camera.height, : camera.width][::-1].reshape(2, -1).T.astype(float)
    sources = rendered.project(unit_rays(camera, pixels)).astype(np.float32).reshape(camera.height, camera.width, 2)
    for item in items:
        if isinstance(item, Frame):
            item = Frame(
                item.stamp, *(cv2.remap(each, sources, None, cv2.INTER_CUBIC) for each in (item.left, item.right))
            )
        yield item
