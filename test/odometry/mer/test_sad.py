import itertools

import cv2
import numpy as np
import pytest

from vo_ros.odometry.mer.sad import least_sad, mutual_least

FIRST, SECOND = np.random.default_rng(0).integers(0, 256, (2, 30, 41), np.uint8)


def window(image, u, v, radius, zero_mean):
    if not (radius <= u < image.shape[1] - radius and radius <= v < image.shape[0] - radius):
        return None
    values = image[v - radius : v + radius + 1, u - radius : u + radius + 1].astype(float)
    return values - zero_mean * values.mean()


@pytest.mark.kernels
@pytest.mark.parametrize(("radius", "zero_mean"), [(6, False), (4, True), (7, True)])
def test_the_least_sad_is_that_of_opencvs_norm_also_at_the_borders(radius, zero_mean):
    random = np.random.default_rng(1)
    pixels, lowest = random.integers(-2, (43, 32), (2, 400, 2))
    highest = lowest + random.integers(0, (12, 3), (400, 2))
    places, costs = least_sad(FIRST, pixels, SECOND, (lowest, highest), radius, zero_mean)
    assert 20 < np.isfinite(costs).sum() < 380
    for pixel, low, high, place, cost in zip(pixels, lowest, highest, places, costs, strict=True):
        own, expected = window(FIRST, *pixel, radius, zero_mean), {}
        for u, v in itertools.product(*map(range, low, high + 1)):
            if own is not None and (other := window(SECOND, u, v, radius, zero_mean)) is not None:
                expected[u, v] = cv2.norm(own, other, cv2.NORM_L1)
        assert cost == pytest.approx(min(expected.values(), default=np.inf))
        assert not expected or expected[tuple(place)] == pytest.approx(cost)


def test_mutual_pairs_are_those_of_the_whole_matrix():
    random = np.random.default_rng(2)
    costs = np.where(random.random((40, 30)) < 0.1, random.random((40, 30)), np.inf)
    costs[0] = costs[:, 0] = np.inf
    rows, columns = np.indices(costs.shape).reshape(2, -1)
    expected = np.isfinite(costs) & (costs == costs.min(axis=0)) & (costs == costs.min(axis=1, keepdims=True))
    np.testing.assert_array_equal(mutual_least(rows, columns, costs.ravel()), np.flatnonzero(expected))


def test_a_tie_is_no_match():
    assert mutual_least(np.array([0, 0, 1]), np.array([0, 1, 2]), np.array([3.0, 3.0, 5.0])).tolist() == [2]
