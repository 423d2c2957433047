import cv2
import numpy as np
import pytest
from support.textures import blotches, warped

from vo_ros.frontend import brief
from vo_ros.frontend.matching import Guide, Matches, match_descriptors

pytestmark = pytest.mark.kernels

PIXELS = np.random.default_rng(0).integers((50, 50), (190, 110), (60, 2))


def bits(words):
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little").astype(bool)


def random_words(random, count):
    return random.integers(0, 2**64, (count, 4), np.uint64)


def test_descriptors_and_masks_are_those_of_the_definition():
    image = blotches()
    places = PIXELS[:, None, None, None] + brief.patterns()
    values = cv2.blur(image, (7, 7))[places[..., 1], places[..., 0]]
    tests = values[..., 0] > values[..., 1]
    np.testing.assert_array_equal(bits(brief.describe(brief.smooth(image), PIXELS)), tests[:, 0])
    flips = (tests[:, 1:] != tests[:, :1]).mean(axis=1)
    np.testing.assert_array_equal(bits(brief.learn_masks(brief.smooth(image), PIXELS)), flips <= 0.1)


def test_masks_drop_the_tests_that_a_real_change_of_view_flips():
    before, view = brief.smooth(blotches()), cv2.getRotationMatrix2D((120, 80), 4, 1.15)
    after = brief.describe(brief.smooth(warped(blotches(), view)), PIXELS @ view[:, :2].T + view[:, 2])
    flipped, kept = bits(brief.describe(before, PIXELS) ^ after), bits(brief.learn_masks(before, PIXELS))
    assert flipped[kept].mean() < 0.2 * flipped[~kept].mean()


def test_pixels_at_and_beyond_the_corners_are_safe():
    masks = brief.learn_masks(brief.smooth(blotches()), np.array([[0, 0], [-50, -9], [239, 159], [999, 999]]))
    np.testing.assert_array_equal(masks[::2], masks[1::2])


@pytest.mark.parametrize("count", [2, 7, 130])
def test_guided_masked_matching_is_brute_force(count):
    random = np.random.default_rng(count)
    reference, masks, query = random_words(random, 50), random_words(random, 50), random_words(random, count)
    guide = Guide(random.uniform(0, 100, (50, 2)), random.uniform(0, 60, 50), random.uniform(0, 100, (count, 2)))
    table = bits((reference[:, None] ^ query) & masks[:, None]).sum(axis=2)
    table[np.linalg.norm(guide.predicted[:, None] - guide.pixels, axis=2) > guide.radii[:, None]] = 512
    found = match_descriptors(reference, query, masks, guide)
    np.testing.assert_array_equal(found.reference, np.flatnonzero(table.min(axis=1) < 512))
    np.testing.assert_array_equal(table[found.reference, found.query], found.distances)
    np.testing.assert_array_equal(np.sort(table)[found.reference, :2].T, found[2:])


def test_plain_matching_agrees_with_opencv():
    reference, query = np.split(random_words(np.random.default_rng(0), 200), 2)
    expected = cv2.BFMatcher(cv2.NORM_HAMMING).match(reference.view(np.uint8), query.view(np.uint8))
    np.testing.assert_array_equal(match_descriptors(reference, query).distances, [m.distance for m in expected])
    assert len(match_descriptors(reference, query[:0]).query) == len(match_descriptors(reference[:0], query).query) == 0


def test_distinct_matches_are_close_clear_and_one_to_one():
    matches = Matches(np.arange(4), np.array([5, 5, 6, 7]), np.array([20, 10, 70, 30]), np.array([90, 90, 200, 31]))
    np.testing.assert_array_equal(matches.distinct(64, 0.8).reference, [1])


@pytest.mark.parametrize("size", [(5, 9), (40, 33), (37, 100)])
def test_smoothing_is_opencvs_box_filter(size):
    image = np.random.default_rng(0).integers(0, 256, size, np.uint8)
    padded = np.pad(image, 32, mode="edge")
    assert np.array_equal(brief.smooth(image), cv2.blur(padded, (7, 7), borderType=cv2.BORDER_REPLICATE))
