import numpy as np
import pytest

from vo_ros.geometry.poses import invert, pose_from_vector, rotation_angle, rotation_exp, transform
from vo_ros.odometry.mono.two_view import fit_motion, fit_turn

PIXEL = 1 / 500  # rad


def rays_of(points, random, outliers=0.0):
    rays = points / points[:, 2:]
    rays[:, :2] += random.normal(0, 0.1 * PIXEL, (len(rays), 2))
    wrong = round(outliers * len(rays))
    rays[:wrong, :2] = random.uniform(-0.5, 0.5, (wrong, 2))
    return rays


def assert_is_motion(found, motion):
    assert rotation_angle(found[:3, :3].T @ motion[:3, :3]) < 3 * PIXEL
    assert found[:3, 3] @ motion[:3, 3] / np.linalg.norm(motion[:3, 3]) > np.cos(np.radians(3))


@pytest.mark.parametrize("travel", [(0, 0, 1), (0, 0, -1), (1, 0, 0), (-0.3, 0.5, 0.4)])
def test_five_points_find_the_motion_among_outliers(travel):
    random = np.random.default_rng(0)
    points, motion = random.uniform((-6, -3, 5), (6, 3, 20), (200, 3)), pose_from_vector(np.r_[travel, 0.02, 0.1, 0])
    first, second = rays_of(points, random), rays_of(transform(invert(motion), points), random, outliers=0.3)
    found = fit_motion(first, second, PIXEL, np.eye(3))
    assert_is_motion(found.model, motion)
    assert found.inliers[60:].mean() > 0.9 > 0.1 > found.inliers[:60].mean()


@pytest.mark.parametrize("seed", range(5))
def test_bare_ground_gives_the_motion_and_not_its_twin(seed):
    random = np.random.default_rng(seed)
    points, motion = random.uniform((-2, 1, 2), (2, 1, 6), (200, 3)), pose_from_vector(np.array([0, 0, 0.2, 0, 0, 0]))
    first, second = rays_of(points, random), rays_of(transform(invert(motion), points), random)
    assert_is_motion(fit_motion(first, second, PIXEL, np.eye(3)).model, motion)


def test_a_turn_is_found_among_outliers():
    random = np.random.default_rng(0)
    points, turn = random.uniform((-6, -3, 10), (6, 3, 20), (100, 3)), rotation_exp(np.array([0.05, -0.2, 0.1]))
    found, angles = fit_turn(rays_of(points, random), rays_of(points @ turn, random, outliers=0.4), PIXEL)
    assert rotation_angle(found.T @ turn) < 0.2 * PIXEL
    assert np.array_equal(angles < PIXEL, np.arange(100) >= 40)
