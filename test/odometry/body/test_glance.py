import cv2
import numpy as np
import pytest

from vo_ros.odometry.body.glance import cell_size, shrunk


@pytest.mark.kernels
@pytest.mark.parametrize("size", [(32, 40), (240, 321), (376, 1241)])
def test_cells_are_opencvs_means(size):
    image, cell = np.random.default_rng(0).integers(0, 256, size, np.uint8), cell_size(*size[::-1])
    rows, columns = size[0] // cell, size[1] // cell
    expected = cv2.resize(image[: rows * cell, : columns * cell], (columns, rows), interpolation=cv2.INTER_AREA)
    assert np.abs(shrunk(image).astype(int) - expected).max() <= 1
