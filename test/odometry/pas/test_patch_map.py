import numpy as np
import pytest

from vo_ros.geometry.poses import pose_from_vector, transform
from vo_ros.odometry.pas.patch_choice import choose_edges, choose_loners
from vo_ros.odometry.pas.patch_geometry import keep_found, predict_patches
from vo_ros.sensors.cameras import RectifiedRig

pytestmark = pytest.mark.kernels
RIG = RectifiedRig(200, 150, 180.0, 101.0, 73.0, 0.2)


def test_the_predicted_warp_is_the_derivative_of_the_patchs_projection():
    motion, patch = pose_from_vector(np.array([0.2, -0.1, -0.5, 0.05, 0.1, 0.2])), (0, 140.0, 100.0, 15.0)

    def seen(dx, dy):
        point = RIG.triangulate(np.array([[patch[1] + dx, patch[2] + dy]]), np.array([patch[3]]))
        return point, RIG.project(transform(motion, point))[0]

    hosts, origins, disparities = np.array([patch[0]]), np.array([patch[1:3]]), np.array([patch[3]])
    expected, warps = predict_patches(RIG.intrinsics, motion[None], motion, seen(0, 0)[0], hosts, origins, disparities)
    numeric = np.column_stack([seen(*step)[1] - seen(*-step)[1] for step in 1e-4 * np.eye(2)]) / 2e-4
    np.testing.assert_allclose(expected[0], seen(0, 0)[1])
    np.testing.assert_allclose(warps[0] @ numeric, np.eye(2), atol=1e-6)


def test_the_rims_error_adds_to_a_patchs_covariance_and_lost_patches_go():
    information = np.array([[30.0, 8.0], [8.0, 5.0]])
    pixels, found = np.array([[50.0, 50], [200, 150]]), np.array([0 * information, information])
    indices, shifts = np.array([4, 9]), np.zeros(2)
    count = keep_found((200, 150), 0.9, 1.2, np.array([[50.0, 50], [197, 146]]), indices, pixels, found, shifts)
    assert (count, indices[0], shifts[0]) == (1, 9, 5.0)
    np.testing.assert_allclose(np.linalg.inv(found[0]), np.linalg.inv(information) + 1.5**2 * np.eye(2))


def test_corners_are_chosen_before_edges_and_nothing_flat_or_at_the_border():
    image = np.zeros((60, 60), np.uint8)
    image[30:, 30:] = 200
    pixels = np.array([(29.5, 58), (10, 10), (29.5, 45), (29.5, 29.5)], np.float32)
    assert choose_edges(image, pixels, np.empty((0, 2)), 1).tolist() == [3]
    assert choose_edges(image, pixels, np.empty((0, 2)), 50).tolist() == [3, 2]


def test_new_patches_go_where_there_are_none():
    rng = np.random.default_rng(0)
    taken, pixels = rng.uniform(0, (100, 150), (60, 2)), rng.uniform(0, (200, 150), (500, 2)).astype(np.float32)
    chosen = choose_edges(rng.integers(0, 256, (150, 200), np.uint8), pixels, taken, 100)
    assert len(chosen) == 40
    assert (pixels[chosen, 0] > 100).mean() > 0.7


def test_loners_go_behind_a_near_thing_and_never_onto_a_taken_pixel():
    rng = np.random.default_rng(0)
    pixels = rng.uniform(10, (190, 140), (300, 2)).astype(np.float32)
    is_near = pixels[:, 0] < 150
    places = RIG.triangulate(pixels, np.where(is_near, 36.0, 6.0)) / 0.5
    taken = np.concatenate((np.flatnonzero(is_near)[:100], np.flatnonzero(~is_near)[:5]))
    rows = np.concatenate((taken, np.arange(len(pixels))))
    image = rng.integers(0, 256, (150, 200), np.uint8)
    chosen = rows[choose_loners(image, pixels[rows], places[rows], len(taken), 15)]
    assert len(set(chosen) - set(taken)) == 15
    assert not is_near[chosen].any()
