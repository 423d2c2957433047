import numpy as np
from scipy.spatial.transform import Rotation

from vo_ros.geometry.transforms import pose_from_quaternion, quaternion_of


def test_quaternions_and_matrices_convert_as_in_scipy():
    half_turns = np.vstack((np.eye(4), [0.6, 0.8, 0.0, 1e-9]))
    quaternions = np.vstack((half_turns, Rotation.random(200, random_state=0).as_quat()))
    poses = pose_from_quaternion(np.ones((205, 3)), 1.01 * quaternions)
    np.testing.assert_allclose(poses[:, :3, :3], Rotation.from_quat(quaternions).as_matrix(), atol=1e-14)
    expected = quaternions * np.where(quaternions[:, 3:] < 0, -1, 1)
    np.testing.assert_allclose(quaternion_of(poses), expected, atol=1e-14)
    np.testing.assert_allclose(quaternion_of(pose_from_quaternion((0, 0, 0), quaternions[9])), expected[9], atol=1e-14)
