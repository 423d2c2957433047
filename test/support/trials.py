"""Recordings with something done to them, and what the estimators make of them."""

import dataclasses

import numpy as np

from vo_ros.geometry.poses import invert, make_pose, pose_to_vector
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.cameras import Camera
from vo_ros.sensors.frames import Frame, GyroSample

STEREO_METHODS = ("pas", "keyframe", "mer")
T_TURNED_CAMERA = make_pose(np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]))


def estimates_of(rig, items, method, **settings):
    odometry, estimates = Odometry(rig, method, **settings), []
    for item in items:
        if isinstance(item, Frame):
            estimates.append(odometry.track(item))
        else:
            odometry.add_gyro(item)
    return estimates


def poses_of(estimates):
    return np.array([estimate.pose for estimate in estimates])


def truth_of(recording):
    return invert(recording.truth.poses[0]) @ recording.truth.poses


def differences(poses, other_poses):
    """(n, 2) metres and degrees between poses."""
    vectors = np.array([pose_to_vector(invert(a) @ b) for a, b in zip(poses, other_poses, strict=True)])
    return np.linalg.norm(vectors.reshape(-1, 2, 3), axis=2) * (1.0, np.degrees(1.0))


def with_images(items, change):
    """`change(index, side, image)` gives each new image; side 0 is the left."""
    index = 0
    for item in items:
        if isinstance(item, Frame):
            item = Frame(item.stamp, change(index, 0, item.left), change(index, 1, item.right))
            index += 1
        yield item


def with_rates(items, change):
    """`change(seconds, rate)` gives each new gyro rate, or None to drop the sample."""
    start = None
    for item in items:
        start = item.stamp if start is None else start
        if not isinstance(item, GyroSample):
            yield item
        elif (rate := change((item.stamp - start) / 1e9, item.rate)) is not None:
            yield GyroSample(item.stamp, rate)


def turned_rig(rig):
    """The rig whose images are those of `rig` turned clockwise by a quarter: one camera above the other."""
    turn = T_TURNED_CAMERA

    def turned(camera):
        (fx, _, cx), (_, fy, cy), _ = camera.matrix
        distortion = camera.distortion.copy()
        if camera.model != "equidistant" and len(distortion):
            distortion[2:4] = distortion[3], -distortion[2]
        matrix = [[fy, 0, camera.height - 1 - cy], [0, fx, cx], [0, 0, 1]]
        return Camera(camera.height, camera.width, matrix, distortion, camera.model)

    return dataclasses.replace(
        rig,
        left=turned(rig.left),
        right=turned(rig.right),
        T_right_left=turn @ rig.T_right_left @ turn.T,
        R_left_imu=None if rig.R_left_imu is None else turn[:3, :3] @ rig.R_left_imu,
        imu_position=None if rig.imu_position is None else turn[:3, :3] @ rig.imu_position,
        T_base_left=None,
    )


def turned_images(items):
    return with_images(items, lambda index, side, image: np.ascontiguousarray(np.rot90(image, -1)))
