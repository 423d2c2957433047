import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

from vo_ros.geometry.cameras import RectifiedRig
from vo_ros.geometry.poses import pose_from_vector, transform
from vo_ros.odometry.pas.patch_geometry import predict_patches, sift_patches
from vo_ros.odometry.pas.patch_stereo import fill_gaps, fit_planes, rate_patches

pytestmark = pytest.mark.kernels
RIG = RectifiedRig(200, 150, 180.0, 101.0, 73.0, 0.2)


def test_the_predicted_warp_is_the_derivative_of_the_planes_projection():
    motion, patch = pose_from_vector(np.array([0.2, -0.1, -0.5, 0.05, 0.1, 0.2])), (0, 140.0, 100.0, 15.0, 0.1, 0.3)

    def seen(dx, dy):
        point = RIG.triangulate(np.array([[patch[1] + dx, patch[2] + dy]]), np.array([15 + 0.1 * dx + 0.3 * dy]))
        return point, RIG.project(transform(motion, point))[0]

    expected, sources = np.empty((1, 2)), np.empty((1, 7))
    intrinsics = (RIG.focal, RIG.cx, RIG.cy, RIG.baseline)
    predict_patches(intrinsics, motion[None], motion, seen(0, 0)[0], np.array([patch]), expected, sources)
    numeric = np.column_stack([seen(*step)[1] - seen(*-step)[1] for step in 1e-4 * np.eye(2)]) / 2e-4
    np.testing.assert_allclose(expected[0], seen(0, 0)[1])
    np.testing.assert_allclose(sources[0, 3:].reshape(2, 2) @ numeric, np.eye(2), atol=1e-6)


def test_the_rims_error_adds_to_a_patchs_covariance_and_lost_patches_go():
    information = np.array([[30.0, 8.0], [8.0, 5.0]])
    found = np.array([[50, 50, 0, 0, 0, 0], [200, 150, *information.ravel()]])
    indices, shifts = np.array([4, 9]), np.zeros(2)
    count, in_view = sift_patches(
        (200, 150), 1.5, np.array([[50.0, 50], [197, 146]]), indices, found, np.zeros((2, 7)), shifts
    )
    assert (count, in_view, indices[0], shifts[0]) == (1, 1, 9, 5.0)
    np.testing.assert_allclose(
        np.linalg.inv(found[0, 2:].reshape(2, 2)), np.linalg.inv(information) + 1.5**2 * np.eye(2)
    )


@pytest.mark.parametrize(("across", "down"), [(0.0, 0.0), (0.0, 0.3), (-0.15, 0.1)])
def test_planes_are_fitted_through_the_right_image_up_to_the_border(across, down):
    rng = np.random.default_rng(0)
    texture = gaussian_filter(rng.normal(size=(150, 400)), 1.2)
    texture = 128 + 35 * texture / texture.std()
    rows, columns = np.indices((150, 200))
    right = map_coordinates(texture, (rows, (columns + 40 + down * rows) / (1 - across)), mode="mirror")
    left, right = (np.clip(image, 0, 255).astype(np.uint8) for image in (texture[:, :200], 0.7 * right + 10))

    pixels = rng.uniform(-2, (202, 152), (400, 2))
    truth = 40 + pixels @ (across, down)
    planes, information = np.column_stack((truth + rng.uniform(-0.8, 0.8, 400), np.zeros((400, 2)))), np.empty(400)
    fit_planes(left, right, pixels, np.full(400, 0.1), planes, information)
    fitted = information > 0
    assert fitted.sum() > 150
    assert (pixels[fitted, 0] > truth[fitted]).all()
    assert np.median(np.abs(planes[:, 0] - truth)[fitted]) < 0.06
    np.testing.assert_allclose(np.median(planes[fitted, 1:], axis=0), (across, down), atol=0.07)


def test_a_corner_rates_above_an_edge_and_an_edge_above_the_border():
    image = np.zeros((60, 60), np.uint8)
    image[30:, 30:] = 200
    merits = np.empty(4)
    rate_patches(image, np.array([(29.5, 29.5), (29.5, 45), (29.5, 58), (10, 10)], np.float32), merits)
    assert merits[0] > 3 * merits[1] > 0
    assert merits[2] == merits[3] == 0


def test_new_patches_go_where_there_are_none():
    rng = np.random.default_rng(0)
    taken, candidates = rng.uniform(0, (100, 150), (60, 2)), rng.uniform(0, (200, 150), (500, 2)).astype(np.float32)
    chosen = np.zeros(500, bool)
    fill_gaps(taken, candidates, 200, 150, 100, chosen)
    assert chosen.sum() == 40
    assert (candidates[chosen, 0] > 100).mean() > 0.7
