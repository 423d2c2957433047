import cv2
import numpy as np
import pytest
from scipy.ndimage import correlate1d, gaussian_filter, shift

from benchmarks.pas.edges import middlebury_matches
from vo_ros.frontend.edge_detection import MARGIN, find_peaks, rank_peaks, smooth_rows
from vo_ros.frontend.edge_matching import STRIDE
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame


def texture(width=320, height=120, seed=0):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(height, width)), 1.5)
    return 120 + 35 * noise / noise.std()


def pair(image, disparity, gain=1.0, offset=0.0):
    right = gain * shift(image, (0, -disparity), mode="wrap") + offset
    return Frame(0, *(np.clip(each.round(), 0, 255).astype(np.uint8) for each in (image, right)))


def stereo(frame, **settings):
    height, width = frame.left.shape
    return EdgeStereo(RectifiedRig(width, height, 300.0, width / 2, height / 2, 0.1), EdgeSettings(**settings))


@pytest.mark.kernels
@pytest.mark.parametrize("width", [32, 47, 100, 129])
def test_peaks_are_the_local_extremes_of_the_filter(width):
    image = pair(texture(width, 33), 0).left
    rows, peaks = np.zeros((16, width + 2 * STRIDE), np.int16), np.empty((16 * width, 3), np.int16)
    smooth_rows(image, 1.0, 0.0, rows)
    count = find_peaks(rows, width, 96, peaks)

    smooth = correlate1d(image.astype(int), [1, 2, 1], axis=0)[1::2]
    response = correlate1d(smooth, [-1, -1, -2, -2, 2, 2, 1, 1], axis=1)
    size = np.abs(response)
    expected = [
        (x, row, response[row, x])
        for row in range(16)
        for x in range(MARGIN, width - MARGIN)
        if size[row, x] > max(96, *size[row, x - 2 : x]) and size[row, x] >= size[row, x + 1 : x + 3].max()
    ]
    assert expected
    assert peaks[:count].tolist() == [list(each) for each in expected]


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("disparity", "gain", "offset"), [(0.3, 1, 0), (7.5, 1, 0), (31.25, 0.6, 40), (98.0, 1.3, -30)]
)
def test_disparities_are_right_to_a_fraction_of_a_pixel_whatever_the_exposure(disparity, gain, offset):
    frame = pair(texture(), disparity, gain, offset)
    errors = np.abs(stereo(frame, edge_count=500).match(frame).disparities - disparity)
    assert len(errors) > 400
    assert np.median(errors) < 0.08
    assert (errors < 0.5).mean() > 0.97


@pytest.mark.kernels
@pytest.mark.parametrize("size", [(32, 32), (33, 35), (65, 32), (32, 200)])
def test_small_and_odd_images_are_read_within_their_bounds(size):
    frame = pair(texture(*size), 1.0)
    edges = stereo(frame, min_depth=0.01).match(frame)
    assert len(edges)
    assert ((edges.pixels > 0) & (edges.pixels < size)).all()


def test_the_disparity_range_follows_the_nearest_depth():
    frame = pair(texture(), 130.0)
    assert (np.abs(stereo(frame).match(frame).disparities - 130) < 1).sum() == 0
    assert (np.abs(stereo(frame, min_depth=0.2).match(frame).disparities - 130) < 1).sum() > 500


def test_the_number_of_matches_is_held_in_any_scene_whatever_came_before():
    frames = pair(texture(), 5), pair(texture(seed=1) / 2, 90)
    matcher = stereo(frames[0], edge_count=400)
    for frame in frames:
        edges = matcher.match(frame)
        assert len(edges) == pytest.approx(400, rel=0.07)
        assert np.array_equal(edges.disparities, stereo(frame, edge_count=400).match(frame).disparities)


@pytest.mark.kernels
def test_peaks_are_ranked_by_strength_within_their_tiles():
    random = np.random.default_rng(0)
    rows, columns = np.sort(random.integers(0, 100, 900)), random.integers(0, 200, 900)
    peaks = np.column_stack((columns, rows, 8 * random.integers(-250, 250, 900))).astype(np.int16)
    ranks, totals = rank_peaks(peaks, 200)
    tiles = rows // 32 * 4 + columns // 64
    for tile in np.unique(tiles):
        order = np.argsort(-np.abs(peaks[tiles == tile, 2]), kind="stable")
        assert ranks[tiles == tile][order].tolist() == list(range(len(order)))
    assert totals.tolist() == [np.count_nonzero(ranks <= rank) for rank in range(len(totals))]


def test_unrelated_and_blank_images_give_almost_no_match():
    left = pair(texture(), 0).left
    for right in (pair(texture(seed=1), 0).left, np.zeros_like(left)):
        assert len(stereo(Frame(0, left)).match(Frame(0, left, right))) < 0.15 * EdgeSettings().edge_count
    noise = cv2.randn(np.zeros((120, 640), np.uint8), 100, 2)
    assert len(stereo(Frame(0, left)).match(Frame(0, noise[:, :320].copy(), noise[:, 320:].copy()))) < 5


def test_matches_on_middlebury_agree_with_the_truth(data):
    correct = [middlebury_matches(scene) for scene in sorted((data / "middlebury_2006").glob("*/"))]
    assert np.mean([len(each) for each in correct]) > 2250
    assert np.concatenate(correct).mean() >= 0.95
