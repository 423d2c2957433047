"""The detectors that a learned filter is held against."""

from collections.abc import Callable

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.convolution import Convolutional
from vo_ros.frontend.convolution_kernels import SIDE
from vo_ros.frontend.detectors import Fast, peaks
from vo_ros.frontend.keypoints import Detector, Keypoints
from vo_ros.learning.detector.sampling import whole_weights

_DOG_SIGMAS = (1.0, 1.6)  # px; in the ratio that comes nearest to a Laplacian


class ShiTomasi(Detector):
    """Corners where even the weaker direction of the gradients is strong."""

    _WINDOW = 3  # px
    _FULL_CONTRAST = 510.0  # grey levels at which the response, a square of contrast, would be 1

    def detect(self, image: Array, threshold: float) -> Keypoints:
        return peaks(cv2.cornerMinEigenVal(image, self._WINDOW), (threshold / self._FULL_CONTRAST) ** 2)


def difference_of_gaussians() -> Detector:
    narrow, wide = (cv2.getGaussianKernel(SIDE, sigma) for sigma in _DOG_SIGMAS)
    return Convolutional(whole_weights(np.outer(narrow, narrow) - np.outer(wide, wide)))


BASELINES: dict[str, Callable[[], Detector]] = {
    "built-in filter": Convolutional,
    "FAST": Fast,
    "Shi-Tomasi": ShiTomasi,
    "difference of Gaussians": difference_of_gaussians,
}
