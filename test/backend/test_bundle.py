import numpy as np
import pytest
from scipy.optimize import least_squares

from vo_ros.backend.bundle import PosePrior, adjust_bundle, observations, refine_pose
from vo_ros.geometry.poses import invert, pose_from_vector, pose_to_vector, transform
from vo_ros.sensors.cameras import RectifiedRig

pytestmark = pytest.mark.kernels

RIG = RectifiedRig(640, 480, 500.0, 320.0, 240.0, 0.3)
NO_LOSS = 1e4


def measure(poses, points):
    """(poses x points, 3) u, v and disparity."""
    local = np.vstack([transform(invert(pose), points) for pose in poses])
    return np.column_stack((RIG.project(local), RIG.focal * RIG.baseline / local[:, 2]))


def scene(pose_count, point_count, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    step = np.array([0.3, 0.05, 0.2, 0.01, -0.04, 0.02])
    start = pose_from_vector(np.array([1.0, -2.0, 0.5, 0.4, 0.9, -0.3]))
    poses = np.array([start @ pose_from_vector(k * step) for k in range(pose_count)])
    points = transform(start, random.uniform((-3, -2, 4), (3, 2, 10), (point_count, 3)))
    measured = measure(poses, points) + random.normal(0, noise, (pose_count * point_count, 3))
    pose_of, point_of = np.divmod(np.arange(len(measured)), point_count)
    return poses, points, observations(pose_of, point_of, measured[:, :2], 1.0, measured[:, 2])


def moved(poses, steps):
    """`poses` with the last ones moved by `steps`."""
    steps = np.concatenate((np.zeros(6 * len(poses) - len(steps)), steps)).reshape(-1, 6)
    return np.array([pose @ pose_from_vector(step) for pose, step in zip(poses, steps, strict=True)])


def shaken(poses, fixed=1, size=0.02):
    return moved(poses, np.random.default_rng(1).normal(0, size, 6 * (len(poses) - fixed)))


def test_optimum_and_covariance_are_those_of_numeric_jacobians():
    poses, points, seen = scene(3, 12, noise=0.1)
    random = np.random.default_rng(2)
    roots = random.normal(0, 10, (36, 2, 2))
    roots[::4, 1] = 0  # edges
    seen.disparities[1::3] = np.nan
    seen = observations(*seen[:3], roots.transpose(0, 2, 1) @ roots, seen.disparities, 400.0)
    fit = adjust_bundle(RIG, shaken(poses), points + 0.1, seen, iterations=20, loss_scale=NO_LOSS)

    def residuals(state):
        now = moved(fit.poses, state[:12])
        measured = measure(now, fit.points + state[12:].reshape(-1, 3))
        pixel = np.einsum("nij,nj->ni", roots, measured[:, :2] - seen.pixels)
        disparity = 20 * np.nan_to_num(measured[:, 2] - seen.disparities)
        return np.column_stack((pixel, disparity)).ravel()

    reference = least_squares(residuals, np.zeros(48), jac="3-point")
    assert fit.converged
    assert np.abs(reference.x).max() < 1e-5
    covariance = np.linalg.inv(reference.jac.T @ reference.jac)[6:12, 6:12]
    np.testing.assert_allclose(fit.covariance, covariance, atol=1e-3 * covariance.max())
    np.testing.assert_allclose(fit.errors, np.linalg.norm(reference.fun.reshape(-1, 3), axis=1), atol=1e-2)


def test_one_camera_with_two_fixed_poses_recovers_the_scene():
    poses, points, seen = scene(5, 60)
    fit = adjust_bundle(RIG, shaken(poses, 2), points + 0.2, observations(*seen[:3]), fixed_poses=2, iterations=20)
    np.testing.assert_allclose(fit.poses, poses, atol=1e-5)
    np.testing.assert_allclose(fit.points, points, atol=1e-3)


def test_wrong_matches_are_outvoted_and_shown():
    poses, points, seen = scene(1, 100, noise=0.2)
    seen.pixels[:30] += 40
    fit = refine_pose(RIG, shaken(poses, 0, 0.005)[0], points, seen.pixels, iterations=20)
    assert np.abs(fit.poses - poses).max() < 0.01
    np.testing.assert_array_equal(fit.errors > 3, np.arange(100) < 30)
    np.testing.assert_array_equal(fit.points, points)


def test_what_is_fixed_or_unobserved_stays():
    poses, points, seen = scene(3, 20, noise=1.0)
    kept = (seen.poses < 2) & (seen.points < 19)
    seen = observations(seen.poses[kept], seen.points[kept], seen.pixels[kept], 1.0, seen.disparities[kept])
    fit = adjust_bundle(RIG, poses, points, seen)
    np.testing.assert_array_equal(np.flatnonzero((fit.points != points).any(axis=1)), np.arange(19))
    np.testing.assert_array_equal((fit.poses != poses).any(axis=(1, 2)), [False, True, False])
    assert np.diag(fit.covariance).min() > 1e3


def test_a_far_point_comes_home_in_a_few_steps():
    poses, points, seen = scene(2, 1)
    far = poses[1, :3, 3] + 30 * (points - poses[1, :3, 3])
    fit = adjust_bundle(
        RIG, poses, far, seen._replace(information=100 * seen.information), fixed_poses=2, loss_scale=NO_LOSS
    )
    np.testing.assert_allclose(fit.points, points, atol=1e-3)


def test_a_point_behind_the_camera_has_an_infinite_error():
    poses, points, seen = scene(1, 20)
    points[0] = 2 * poses[0, :3, 3] - points[0]
    fit = refine_pose(RIG, poses[0], points, seen.pixels)
    assert np.isinf(fit.errors[0])
    np.testing.assert_allclose(fit.poses, poses, atol=1e-9)


def test_an_index_out_of_range_is_refused():
    poses, points, seen = scene(2, 5)
    with pytest.raises(ValueError, match="does not exist"):
        adjust_bundle(RIG, poses, points[:4], seen)


def test_a_prior_holds_the_pose_along_lines_and_stays_out_of_what_the_fit_reports():
    points = np.random.default_rng(0).uniform((-3, -2, 4), (3, 2, 10), (60, 3))
    # Horizontal edges say nothing of a motion along x.
    across = np.tile(np.diag([0.0, 100.0]), (60, 1, 1))
    prior = PosePrior(pose_from_vector(np.array([0.2, 0.01, 0, 0, 0, 0])), np.full(6, 0.05))
    fit = refine_pose(RIG, np.eye(4), points, RIG.project(points), across, iterations=20, prior=prior).fit
    np.testing.assert_allclose(pose_to_vector(fit.pose), [0.2, 0, 0, 0, 0, 0], atol=1e-4)
    assert fit.information[0, 0] < 1e-3 < 1e5 < fit.information[1, 1]
    assert fit.slope[1] == pytest.approx(0.01 / 0.05**2, rel=0.01)
