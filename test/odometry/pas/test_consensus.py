import numpy as np
import pytest

from vo_ros.odometry.pas.consensus import widest_consensus
from vo_ros.sensors.cameras import RectifiedRig

RIG = RectifiedRig(640, 480, 420.0, 319.5, 239.5, 0.12)
STEP, RELATIVE_STEP = np.array([0.01, 0.0, 0.12]), np.array([-0.03, 0.0, 0.0])  # against the room and a carton


def view(seed, on_carton=300):
    """25 patches on the room's lines, each of which shows one direction, and then the carton's corners."""
    random = np.random.default_rng(seed)
    room = random.uniform((-2, -1.5, 3), (2, 0.6, 7), (25, 3))
    carton = random.uniform((-0.2, -0.2, 1.4), (0.2, 0.2, 1.5), (on_carton, 3))
    angles = random.uniform(0, np.pi, len(room))
    normals = np.column_stack((np.cos(angles), np.sin(angles)))
    slides = random.normal(0, 3, (len(room), 1)) * normals[:, ::-1] * (1, -1)
    pixels = np.concatenate((RIG.project(room - STEP) + slides, RIG.project(carton - RELATIVE_STEP)))
    information = np.concatenate((normals[:, :, None] * normals[:, None], np.tile(np.eye(2), (on_carton, 1, 1))))
    return np.concatenate((room, carton)), pixels + random.normal(0, 0.1, pixels.shape), 40 * information


@pytest.mark.parametrize("seed", range(5))
def test_a_few_lines_all_over_a_room_outvote_a_carton_full_of_corners(seed):
    points, pixels, information = view(seed)
    found = widest_consensus(RIG, points, pixels, information, np.ones(len(points)))
    np.testing.assert_allclose(found.translation, STEP, atol=0.006)


def test_patches_with_little_weight_lose():
    points, pixels, information = view(0)
    found = widest_consensus(RIG, points, pixels, information, np.where(np.arange(len(points)) < 25, 0.01, 1.0))
    np.testing.assert_allclose(found.translation, RELATIVE_STEP, atol=0.002)


def test_the_most_patches_that_the_settings_allow_are_thinned():
    points, pixels, information = (each[25:] for each in view(0, on_carton=10_000))
    found = widest_consensus(RIG, points, pixels, information, np.ones(len(points)))
    np.testing.assert_allclose(found.translation, RELATIVE_STEP, atol=0.002)
