"""A short simulated drive in memory, and the poses that the graph must give for it."""

import dataclasses
from pathlib import Path

import numpy as np

from vo_ros.geometry.poses import invert
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.wheels import WheelFeed
from vo_ros.simulation import simulate


class Drive(Recording):
    """A simulated scene by name, or the first `frames` of the recording at a path."""

    def __init__(self, scene, frames, size=(320, 240), rate=15.0, seed=0, **options):
        source = (
            open_recording(scene) if isinstance(scene, Path) else simulate(scene, seed, frames, rate, size, **options)
        )
        super().__init__(source.name, source.rig, frames, source.truth)
        self.items, self.rate, self.simulation = [], rate, None if isinstance(scene, Path) else source
        for item in source:
            self.items.append(item)
            frames -= isinstance(item, Frame)
            if not frames:
                break

    def __iter__(self):
        return iter(self.items)

    def without_gyro(self):
        self.items = list(self.frames())
        return self

    def as_spherical(self):
        """The same pinhole cameras, stated in a model that ROS does not define."""
        camera = dataclasses.replace(self.rig.left, model="extended_unified", distortion=(0.0, 1.0))
        self.rig = dataclasses.replace(self.rig, left=camera, right=camera)
        return self

    def write(self, folder, wheels=None):
        write_folder(self, folder, wheels=wheels)
        return folder


def offline_poses(recording, method="pas", wheels=None, **settings):
    """The left camera's poses as `vo-ros run` computes them."""
    odometry, poses, feed = Odometry(recording.rig, method, **settings), [], WheelFeed(wheels)
    for item in recording:
        if isinstance(item, Frame):
            for stamp, pose in feed.until(item.stamp):
                odometry.add_wheels(stamp, pose)
            poses.append(odometry.track(item).pose)
        else:
            odometry.add_gyro(item)
    return np.array(poses)


def of_base(camera_poses, T_base_camera):
    """A camera's poses as its base's, relative to the first."""
    return T_base_camera @ invert(camera_poses[0]) @ camera_poses @ invert(T_base_camera)


def gap(poses, other_poses):
    """The largest distance between two trajectories' positions, in metres."""
    assert len(poses) == len(other_poses)
    return np.linalg.norm(poses[:, :3, 3] - other_poses[:, :3, 3], axis=1).max()
