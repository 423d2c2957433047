"""The keypoint detectors by name. A new one is a `Detector` with its name in `DETECTORS`."""

from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.frontend.convolution import Convolutional
from vo_ros.frontend.detector_kernels import centre_surround, local_maxima, roundness
from vo_ros.frontend.filter_files import read_filter
from vo_ros.frontend.keypoints import Detector, Keypoints


def peaks(response: Array, threshold: float) -> Keypoints:
    """The local maxima above `threshold` of a float32 `response` image."""
    found = np.empty((response.size // 4, 2), np.int32)
    found = found[: local_maxima(response, float(threshold), found)]
    return Keypoints(found.astype(np.float32), response[found[:, 1], found[:, 0]])


class Fast(Detector):
    """Corners with nine neighbours in a row on a circle, all brighter or all darker (Rosten and Drummond)."""

    def detect(self, image: Array, threshold: float) -> Keypoints:
        return _from_opencv(cv2.FastFeatureDetector.create(round(threshold)).detect(image))


class Censure(Detector):
    """Spots that stand out from their surround, found by differences of boxes (Agrawal, Konolige and Blas)."""

    _RADII = range(1, 6)  # px, of the inner box
    _LEAST_ROUNDNESS = 4 * 10 / (10 + 1) ** 2  # principal curvatures within a ratio of 10

    def detect(self, image: Array, threshold: float) -> Keypoints:
        margin = 3 * self._RADII[-1]
        padded = cv2.copyMakeBorder(image, margin, margin, margin, margin, cv2.BORDER_REPLICATE)
        integral = cv2.integral(padded)
        response, radii = np.zeros(image.shape, np.float32), np.ones(image.shape, np.uint8)
        for radius in self._RADII:
            centre_surround(integral, margin, radius, response, radii)
        found = peaks(response, threshold)
        pixels = found.pixels.astype(np.int64)
        shapes = np.empty(len(pixels))
        roundness(cv2.blur(padded, (3, 3)), pixels + margin, radii[pixels[:, 1], pixels[:, 0]], shapes)
        return found.take(np.flatnonzero(shapes >= self._LEAST_ROUNDNESS))


class Harris(Detector):
    """Corners where the gradients around a pixel point in two directions (Harris and Stephens)."""

    _WINDOW = 3  # px
    _EDGE_PENALTY = 0.04
    _FULL_CONTRAST = 400.0  # grey levels at which the response, a fourth power of contrast, would be 1

    def detect(self, image: Array, threshold: float) -> Keypoints:
        response = cv2.cornerHarris(image, self._WINDOW, 3, self._EDGE_PENALTY)
        return peaks(response, (threshold / self._FULL_CONTRAST) ** 4)


class Sift(Detector):
    """Blobs in a Gaussian scale space, described by histograms of gradients (Lowe)."""

    surplus = 2  # every candidate is described, which is slow
    _FULL_CONTRAST = 500.0  # grey levels; 20 gives OpenCV's default threshold

    def detect(self, image: Array, threshold: float) -> Keypoints:
        sift = cv2.SIFT.create(contrastThreshold=threshold / self._FULL_CONTRAST)
        return _from_opencv(*sift.detectAndCompute(image, None))


class Brisk(Detector):
    """Corners in a scale space, described by 512 comparisons of brightness (Leutenegger, Chli and Siegwart)."""

    surplus = 2

    def __init__(self) -> None:
        self._brisk = cv2.BRISK.create()  # slow: it lays out the pattern for every scale and angle

    def detect(self, image: Array, threshold: float) -> Keypoints:
        self._brisk.setThreshold(round(threshold))
        return _from_opencv(*self._brisk.detectAndCompute(image, None))


DETECTORS: dict[str, Callable[[], Detector]] = {
    "fast": Fast,
    "censure": Censure,
    "harris": Harris,
    "sift": Sift,
    "brisk": Brisk,
    "convolutional": Convolutional,
}


def make_detector(name: str, filter_file: str = "") -> Detector:
    """The detector that the settings `detector` and `detector_filter` ask for."""
    if not filter_file:
        return DETECTORS[name]()
    if name != "convolutional":
        raise InputError(f"the detector {name} has no use for detector_filter; set detector to convolutional")
    return Convolutional(read_filter(Path(filter_file).expanduser()))


def _from_opencv(keypoints: Sequence[cv2.KeyPoint], descriptors: Array | None = None) -> Keypoints:
    pixels = np.array(cv2.KeyPoint.convert(keypoints), np.float32).reshape(-1, 2)
    return Keypoints(pixels, np.array([keypoint.response for keypoint in keypoints], np.float32), descriptors)
