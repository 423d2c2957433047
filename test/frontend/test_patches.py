import cv2
import numpy as np
import pytest
from support.textures import blotches, warped

from vo_ros.frontend.detectors import Fast
from vo_ros.frontend.keypoints import KeypointFinder
from vo_ros.frontend.patches import align_patches, cut_patches, match_stereo

pytestmark = pytest.mark.kernels

PIXELS = np.random.default_rng(0).integers((60, 30), (180, 120), (100, 2))


def test_patches_are_found_through_a_warp_and_a_change_of_exposure():
    view = cv2.getRotationMatrix2D((120, 80), 10, 1.2)
    truth = PIXELS @ view[:, :2].T + view[:, 2]
    warps = np.tile(np.linalg.inv(view[:, :2]), (100, 1, 1))
    seen = align_patches(cut_patches(blotches(), PIXELS), warped(blotches(), view) // 2 + 30, truth + 0.7, warps)
    assert seen.found.mean() > 0.95
    assert np.percentile(np.linalg.norm(seen.pixels - truth, axis=1), 90) < 0.1


def test_patches_that_are_absent_blank_outside_or_too_small_are_not_found():
    image = blotches()
    patches = cut_patches(image, PIXELS)
    assert align_patches(patches, blotches(seed=1), PIXELS).found.mean() < 0.2
    assert not align_patches(0 * patches, image, PIXELS).found.any()
    assert not align_patches(patches[:3], image, np.array([[1.0, 1.0], [236.0, 156.0], [np.nan, 9.0]])).found.any()
    assert not align_patches(patches, image, PIXELS, np.tile(3 * np.eye(2), (100, 1, 1))).found.any()


def test_an_edge_informs_only_across_itself():
    image = blotches() // 32 + np.where(np.arange(240) < 100, 0, 200).astype(np.uint8)
    pixel = np.array([[100.0, 80.0]])
    information = align_patches(cut_patches(image, pixel), image, pixel).information[0]
    assert information[0, 0] > 50 * information[1, 1] > 0


def test_stereo_finds_a_fractional_disparity_and_refuses_a_repeating_pattern():
    left = blotches(sigma=1.5)
    disparities = match_stereo(left, warped(left, [[1, 0, -37.3], [0, 1, 0.3]]), PIXELS, 60).values
    assert np.mean(np.abs(disparities - 37.3) < 0.15) > 0.85
    fence = np.tile(left[:, :20], 12)
    assert np.isnan(match_stereo(fence, np.roll(fence, -5, axis=1), PIXELS, 60).values).all()


def test_stereo_at_the_rim_stays_inside_the_images():
    corners = np.array([[8, 8], [231, 151], [0, 0], [239, 159]])
    np.testing.assert_array_equal(np.isnan(match_stereo(blotches(), blotches(), corners, 999).values), [0, 0, 1, 1])


def test_stereo_on_middlebury(data):
    errors = []
    for scene in sorted(path.parent for path in (data / "middlebury_2006").glob("*/disp1.png")):
        left, right, truth = (cv2.imread(str(next(scene.glob(f"{name}.*"))), 0) for name in ("view1", "view5", "disp1"))
        pixels = KeypointFinder(Fast(), 300, 8).find(left).pixels.astype(int)
        expected = truth[pixels[:, 1], pixels[:, 0]] / 3
        errors.extend((match_stereo(left, right, pixels, 100).values - expected)[expected > 0])
    matched = np.array(errors)[np.isfinite(errors)]
    assert len(matched) > 0.65 * len(errors)
    assert np.mean(np.abs(matched) < 1) > 0.9
