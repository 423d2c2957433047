"""Small recordings in memory, and what is needed to compare them and to spoil them."""

import dataclasses

import numpy as np

from vo_ros.geometry.poses import pose_from_vector, rotation_exp
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.cameras import Camera, Rig
from vo_ros.sensors.frames import Frame, GyroSample, ImuSample

START = 1_700_000_000_123_456_789  # ns; a float would round it
PERIOD = 100_000_000


class Held(Recording):
    def __init__(self, rig, items, truth=None):
        self.items = list(items)
        super().__init__("held", rig, sum(isinstance(item, Frame) for item in self.items), truth)

    def __iter__(self):
        return iter(self.items)

    def changed(self, frame=lambda frame: frame, sample=lambda sample: sample, **rig):
        items = (frame(item) if isinstance(item, Frame) else sample(item) for item in self.items)
        return Held(dataclasses.replace(self.rig, **rig), items, self.truth)

    def without_gyro(self):
        return Held(self.rig, self.frames(), self.truth)


def excerpt(recording, frames):
    items = []
    for item in recording:
        items.append(item)
        frames -= isinstance(item, Frame)
        if not frames:
            break
    return Held(recording.rig, items, recording.truth)


def small_rig():
    left = Camera(64, 48, [[60, 0, 31], [0, 61, 24], [0, 0, 1]], [-0.2, 0.05, 0.001, 0.002, 0])
    right = Camera(64, 48, [[62, 0, 33], [0, 63, 23], [0, 0, 1]], [-0.21, 0.04, 0.002, 0.001, 0])
    T_right_left = pose_from_vector(np.array([-0.12, 0.002, 0.001, 0.01, -0.02, 0.005]))
    T_base_left = pose_from_vector(np.array([0.3, 0.1, 0.5, -1.2, 1.2, -1.2]))
    return Rig(
        left,
        right,
        T_right_left,
        rotation_exp(np.array([0.3, -1.0, 0.7])),
        T_base_left=T_base_left,
        imu_position=np.array([0.02, 0.11, -0.3]),
    )


def noise_recording(frames=12):
    """Random images, each of which can be told from all others, with an IMU and truth."""
    random = np.random.default_rng(0)
    stamps = [START + PERIOD * frame for frame in range(frames)]
    items = []
    for stamp in stamps:
        items += [ImuSample(stamp + PERIOD * step // 4 + 1000, *random.normal(size=(2, 3))) for step in range(-3, 1)]
        items.append(Frame(stamp, *random.integers(0, 256, (2, 48, 64), np.uint8)))
    poses = np.array([pose_from_vector(vector) for vector in random.normal(size=(frames, 6))])
    return Held(small_rig(), items, Trajectory(np.array(stamps), poses))


def contents(frames):
    """Frames as plain values, to be compared."""
    return [(frame.stamp, *pictures([frame])[0]) for frame in frames]


def pictures(frames):
    return [(frame.left.tobytes(), None if frame.right is None else frame.right.tobytes()) for frame in frames]


def rates(recording):
    return [(item.stamp, *item.rate) for item in recording if isinstance(item, GyroSample)]


def accelerations(recording):
    return [(item.stamp, *item.acceleration) for item in recording if isinstance(item, ImuSample)]


def assert_same_cameras(rig, other, tolerance=1e-9):
    for camera, other_camera in ((rig.left, other.left), (rig.right, other.right)):
        assert (camera.size, camera.model) == (other_camera.size, other_camera.model)
        np.testing.assert_allclose(camera.matrix, other_camera.matrix, atol=tolerance)
        np.testing.assert_allclose(camera.distortion, other_camera.distortion, atol=tolerance)
    np.testing.assert_allclose(rig.T_right_left, other.T_right_left, atol=tolerance)


def assert_same_recording(read, original):
    assert contents(read.frames()) == contents(original.frames())
    assert rates(read) == rates(original)
    assert accelerations(read) == accelerations(original)
    np.testing.assert_allclose(read.rig.imu_position, original.rig.imu_position, atol=1e-9)
    assert (read.length, read.skipped) == (original.length, 0)
    assert_same_cameras(read.rig, original.rig)
    np.testing.assert_allclose(read.rig.R_left_imu, original.rig.R_left_imu, atol=1e-9)
    np.testing.assert_allclose(read.rig.T_base_left, original.rig.T_base_left, atol=1e-9)
    assert read.truth.stamps.tolist() == original.truth.stamps.tolist()
    np.testing.assert_allclose(read.truth.poses, original.truth.poses, atol=1e-8)
