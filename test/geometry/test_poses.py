import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vo_ros.geometry.poses import (
    adjoint,
    invert,
    orthonormalised,
    pose_from_vector,
    pose_to_vector,
    rotation_exp,
    rotation_log,
)


@pytest.mark.parametrize("angle", [0.0, 1e-10, 1e-4, 0.3, 3.0, np.pi])
def test_exp_and_log_agree_with_scipy(angle):
    for axis in Rotation.random(10, random_state=0).apply((1.0, 0.0, 0.0)):
        matrix = Rotation.from_rotvec(angle * axis).as_matrix()
        np.testing.assert_allclose(rotation_exp(angle * axis), matrix, atol=1e-12)
        np.testing.assert_allclose(Rotation.from_rotvec(rotation_log(matrix)).as_matrix(), matrix, atol=1e-7)


def test_the_adjoint_carries_a_small_motion_to_another_frame():
    rng = np.random.default_rng(0)
    pose, motion = pose_from_vector(rng.normal(size=6)), 1e-6 * rng.normal(size=6)
    carried = pose_to_vector(pose @ pose_from_vector(motion) @ invert(pose))
    np.testing.assert_allclose(adjoint(pose) @ motion, carried, atol=1e-10)


def test_rounding_error_is_taken_out_of_a_rotation():
    pose = pose_from_vector(np.arange(6.0)) + 1e-6
    rotation = orthonormalised(pose)[:3, :3]
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(3), atol=1e-10)
