import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import correlate2d
from support.textures import blotches

from vo_ros.base.errors import InputError
from vo_ros.frontend.convolution import SADDLE, Convolutional
from vo_ros.frontend.detectors import make_detector, peaks
from vo_ros.frontend.filter_files import filter_text, read_filter


def assert_agrees_with_scipy(image, weights, threshold):
    sizes = np.abs(correlate2d(image.astype(int), weights, "valid")).astype(np.float32)
    expected = peaks(sizes, threshold * 2 * np.linalg.norm(weights))
    found = Convolutional(weights).detect(image, threshold)
    assert len(found.pixels) > 0
    np.testing.assert_array_equal(found.pixels, expected.pixels + 4)
    np.testing.assert_array_equal(found.strengths, expected.strengths)


@pytest.mark.kernels
@pytest.mark.parametrize("shape", [(32, 32), (33, 39), (34, 40), (35, 41), (61, 100)])
def test_keypoints_are_the_extrema_of_scipys_correlation(shape):
    random = np.random.default_rng(shape)
    assert_agrees_with_scipy(random.integers(0, 256, shape, np.uint8), random.integers(-127, 128, (8, 8)), 20.0)


@pytest.mark.kernels
@pytest.mark.parametrize("weight", [-127, 127])
def test_the_largest_sums_do_not_overflow_and_a_plateau_counts_once(weight):
    image = np.zeros((40, 50), np.uint8)
    image[10:20, 20:31] = 255
    found = Convolutional(np.full((8, 8), weight)).detect(image, 3.0)
    assert found.pixels.tolist() == [[24, 14]]
    assert found.strengths.tolist() == [64 * 127 * 255]


@pytest.mark.kernels
def test_an_image_smaller_than_the_filter_has_no_keypoints():
    assert Convolutional().detect(blotches(shape=(5, 3)), 3.0).pixels.shape == (0, 2)


def test_a_processor_that_cannot_multiply_bytes_finds_the_same(tmp_path):
    program = (
        "import sys, numpy; from vo_ros.frontend.convolution import Convolutional;"
        "print(numpy.column_stack(Convolutional().detect(numpy.load(sys.argv[1]), 10.0)[:2]).tolist())"
    )
    np.save(tmp_path / "image.npy", blotches())
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.check_output([sys.executable, "-c", program, tmp_path / "image.npy"], env=plain, text=True)
    assert printed.strip() == str(np.column_stack(Convolutional().detect(blotches(), 10.0)[:2]).tolist())


def test_the_built_in_filter_finds_a_rectangles_corners_and_not_its_edges():
    image = np.full((60, 80), 60, np.uint8)
    image[20:40, 30:60] = 160
    assert Convolutional().detect(image, 10.0).pixels.tolist() == [[30, 20], [60, 20], [30, 40], [60, 40]]


def test_the_setting_names_the_filter(tmp_path):
    weights, path = np.random.default_rng(0).integers(-127, 128, (8, 8)), tmp_path / "filter.yaml"
    path.write_text(filter_text(weights, {"seed": 3}))
    found = make_detector("convolutional", str(path)).detect(blotches(), 5.0)
    np.testing.assert_array_equal(found.pixels, Convolutional(weights).detect(blotches(), 5.0).pixels)
    with pytest.raises(InputError, match="set detector to convolutional"):
        make_detector("fast", str(path))


def test_a_filter_survives_an_editor(tmp_path):
    text = filter_text(SADDLE, {}).replace("121,", "121.0,").replace("-", "\N{MINUS SIGN}").replace("\n", "\r\n")
    (tmp_path / "filter.yaml").write_text(text, "utf-16")
    np.testing.assert_array_equal(read_filter(tmp_path / "filter.yaml"), SADDLE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "format"),
        (filter_text(SADDLE, {}).replace("version: 1", "version: 2"), "version 2"),
        (filter_text(SADDLE[:7], {}), "not 8 rows"),
        (filter_text(SADDLE[:, :7], {}), "row 1"),
        (filter_text(2 * SADDLE, {}), "row 3"),
        (filter_text(SADDLE, {}).replace("16,", "1.6,"), "row 2"),
        (filter_text(SADDLE, {}).replace("16,", ".nan,"), "row 2"),
        (filter_text(0 * SADDLE, {}), "every weight is 0"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_bad_filter_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=f"mine.yaml: .*{cause}"):
        read_filter(tmp_path / "mine.yaml")
