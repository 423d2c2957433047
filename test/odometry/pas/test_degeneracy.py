import numpy as np
import pytest

from vo_ros.odometry.pas.degeneracy import without_blind_direction
from vo_ros.odometry.pas.movers import among

pytestmark = pytest.mark.kernels


def flows(points, direction):
    moved = points - 1e-6 * direction
    return (moved[:, :2] / moved[:, 2:] - points[:, :2] / points[:, 2:]) / 1e-6


def lines_along(direction, random, noise=0.03):
    points = random.uniform((-2, -1, 1), (2, 1, 5), (150, 3))
    angles = np.arctan2(*flows(points, direction).T[::-1]) + np.pi / 2 + random.normal(0, noise, len(points))
    normals = np.column_stack((np.cos(angles), np.sin(angles)))
    return points, 40 * normals[:, :, None] * normals[:, None, :]


@pytest.mark.parametrize("seed", range(5))
def test_lines_lose_what_their_noise_says_along_them_and_keep_the_rest(seed):
    random = np.random.default_rng(seed)
    direction, *others = np.linalg.qr(random.normal(size=(3, 3)))[0].T
    points, information = lines_along(direction, random)

    def shown(weights, along):
        return np.einsum("ni,nij,nj->", flows(points, along), weights, flows(points, along))

    cleared = without_blind_direction(points, information)
    assert shown(cleared, direction) < 0.1 * shown(information, direction)
    for other in others:
        assert shown(cleared, other) == pytest.approx(shown(information, other), rel=0.05)


def test_a_door_frame_among_them_shows_the_travel():
    points, information = lines_along(np.array([0.0, 0.0, 1.0]), np.random.default_rng(0))
    points[:15], information[:15] = np.linspace((1, -1, 2), (1, 1, 2), 15), np.diag([40.0, 0.0])
    assert without_blind_direction(points, information) is None


def test_a_point_is_among_movers_as_brute_force_has_it():
    random = np.random.default_rng(0)
    points, others = random.uniform((-1, -1, 2), (1, 1, 3), (2, 200, 3))
    moving = others[:, 0] + random.normal(0, 0.3, 200) > 0
    near = np.linalg.norm(points[:, None] - others, axis=2) < 0.2 * np.linalg.norm(points, axis=1, keepdims=True)
    movers = (near & moving).sum(axis=1)
    expected = (movers >= 4) & (movers > 0.5 * near.sum(axis=1))
    assert 20 < expected.sum() < 180
    np.testing.assert_array_equal(among(points, others, moving, 0.5), expected)
