"""The convolutional detector: the extrema of one 8x8 integer filter (Richardson and Olson)."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.convolution_kernels import SIDE, WEIGHT_TYPE, filter_peaks
from vo_ros.frontend.keypoints import Detector, Keypoints

MAX_WEIGHT = 127

_SLOPE = np.array([-1, -4, -11, -7, 7, 11, 4, 1])  # the derivative of a Gaussian
SADDLE = np.outer(_SLOPE, _SLOPE)  # answers to corners, and not to upright or level edges


class Convolutional(Detector):
    """Where a filter's response, of either sign, is largest within 3x3 pixels.

    `weights` is (8, 8), whole numbers within MAX_WEIGHT, laid over the image as it is written.
    """

    def __init__(self, weights: Array = SADDLE) -> None:
        self._weights = np.array(weights, WEIGHT_TYPE, order="C").reshape(SIDE, SIDE)
        # The response per grey level of contrast, for a pattern that is half like the filter.
        self._gain = 2.0 * float(np.linalg.norm(self._weights))

    def detect(self, image: Array, threshold: float) -> Keypoints:
        found = np.empty((image.size // 4, 3), np.float32)
        count = filter_peaks(np.ascontiguousarray(image), self._weights, int(threshold * self._gain), found)
        return Keypoints(found[:count, :2].copy(), found[:count, 2].copy())
