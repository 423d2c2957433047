import cv2
import numpy as np
import pytest
from scipy.ndimage import maximum_filter
from scipy.spatial import cKDTree
from support.textures import blotches

from vo_ros.frontend.detectors import DETECTORS, Censure, peaks
from vo_ros.frontend.keypoints import KeypointFinder, inside, spread


@pytest.mark.parametrize("name", DETECTORS)
def test_keypoints_follow_the_image(name):
    image = blotches()
    found = KeypointFinder(DETECTORS[name](), 100, border=24).find(image)
    shifted = DETECTORS[name]().detect(np.roll(image, (8, 16), (0, 1)), 3.0)
    assert len(found.pixels) == 100
    assert inside(found.pixels, image.shape, 24).all()
    assert np.mean(cKDTree(shifted.pixels).query(found.pixels + np.array([16, 8]))[0] < 1.5) > 0.7


@pytest.mark.parametrize("name", DETECTORS)
def test_a_dim_frame_is_served_at_once_and_a_blank_one_has_nothing(name):
    finder = KeypointFinder(DETECTORS[name](), 50)
    for _ in range(3):
        finder.find(blotches())
    assert len(finder.find(blotches() // 4).pixels) == 50
    assert finder.find(np.full((160, 240), 90, np.uint8)).pixels.shape == (0, 2)


def test_the_count_of_candidates_settles():
    finder = KeypointFinder(DETECTORS["fast"](), 30)
    counts = [len(finder.candidates(blotches()).pixels) for _ in range(8)]
    assert counts[-1] == pytest.approx(30 * DETECTORS["fast"]().surplus, rel=0.25)


def test_spreading_serves_the_faint_half_and_avoids_what_is_taken():
    pixels = np.random.default_rng(0).uniform(0, 200, (2000, 2))
    strengths, on_left = 200 - pixels[:, 0], pixels[:, 0] < 100
    assert on_left[spread(pixels, strengths, 64, (200, 200))].mean() == 0.5
    assert not on_left[spread(pixels, strengths, 32, (200, 200), taken=pixels[on_left][:224])].any()


@pytest.mark.kernels
def test_peaks_are_scipys_local_maxima():
    response = np.random.default_rng(0).random((31, 45), np.float32)
    expected = np.argwhere(((response == maximum_filter(response, 3)) & (response > 0.9))[1:-1, 1:-1]) + 1
    np.testing.assert_array_equal(peaks(response, 0.9).pixels[:, ::-1], expected)


@pytest.mark.kernels
def test_censure_finds_bright_and_dark_spots_but_no_line():
    image = np.full((100, 120), 100, np.uint8)
    image[28:33, 28:33], image[66:75, 26:35] = 180, 40
    cv2.line(image, (80, -10), (95, 110), 220, 3, cv2.LINE_AA)
    found = Censure().detect(image, 40.0)
    found = found.take(inside(found.pixels, image.shape, 10))
    np.testing.assert_array_equal(found.pixels, [[30, 30], [30, 70]])
    np.testing.assert_allclose(found.strengths, [80, 60], atol=1e-3)
