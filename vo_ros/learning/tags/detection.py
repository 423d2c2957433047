"""AprilTags of the family tag36h11 in an undistorted image, with corners to a small fraction of a pixel."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from vo_ros.base.arrays import Array

BORDERS = (1, 2)  # cells of black around the code: AprilTag's own tags, and Kalibr's boards

Tags = dict[int, Array]  # by number, the (4, 2) corners of the black square, clockwise

# Before OpenCV 4.7 it has another interface, and comes with the extra modules only.
_ARUCO: Any = getattr(cv2, "aruco", None)
CAN_READ_TAGS = _ARUCO is not None
_CODE_CELLS = 6
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32)
_DARKER = 0.12  # share of white by which black must lie below its surround; parts tags from what touches a corner
_CELL_PIXELS = 6  # of the pattern that is fitted to a tag
_WHITE_PIXELS = 3  # of the white cell around it; what lies beyond is unknown
_LENS_BLUR, _SMOOTHING = 0.6, 0.5  # px; an image's own, and what is added against aliasing
_CROP_MARGIN = 0.25  # share of a tag's extent
_CONVERGENCE = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 15, 1e-5)
_LEAST_CORRELATION = 0.85


class TagFinder:
    """OpenCV finds and decodes the tags. Their corners then come from fitting each whole pattern to the image."""

    def __init__(self, border: int = 1) -> None:
        self._border = border
        self._family = _ARUCO.getPredefinedDictionary(_ARUCO.DICT_APRILTAG_36h11)
        self._parameters = (getattr(_ARUCO, "DetectorParameters_create", None) or _ARUCO.DetectorParameters)()
        self._parameters.markerBorderBits = border
        self._parameters.adaptiveThreshWinSizeMin, self._parameters.adaptiveThreshWinSizeStep = 5, 8
        self._parameters.perspectiveRemoveIgnoredMarginPerCell = 0.25
        self._parameters.polygonalApproxAccuracyRate = 0.05

    def find(self, image: Array) -> Tags:
        """The tags that show whole. A number that shows twice is left out."""
        numbers, outlines = self.decode(image)
        fitted = {
            number: self._fit(image, number, outline)
            for number, outline in zip(numbers, outlines, strict=True)
            if numbers.count(number) == 1
        }
        return {number: corners for number, corners in fitted.items() if corners is not None}

    def decode(self, image: Array) -> tuple[list[int], list[Array]]:
        """Numbers, and corners that are right within a pixel or two."""
        self._parameters.adaptiveThreshConstant = _DARKER * float(np.percentile(image[::4, ::4], 99))
        if hasattr(_ARUCO, "ArucoDetector"):
            outlines, numbers, _ = _ARUCO.ArucoDetector(self._family, self._parameters).detectMarkers(image)
        else:
            outlines, numbers, _ = _ARUCO.detectMarkers(image, self._family, parameters=self._parameters)
        return ([] if numbers is None else numbers.ravel().tolist()), [each.reshape(4, 2) for each in outlines]

    def _fit(self, image: Array, number: int, outline: Array) -> Array | None:
        side = _CELL_PIXELS * (_CODE_CELLS + 2 * self._border)
        draw = getattr(_ARUCO, "generateImageMarker", None) or _ARUCO.drawMarker
        pattern = np.pad(draw(self._family, number, side, borderBits=self._border), _WHITE_PIXELS, constant_values=255)
        corners = _SQUARE * side + np.float32(_WHITE_PIXELS - 0.5)

        # The pattern is blurred as the image is, or thin cells would pull at their edges.
        edges = np.linalg.norm(outline - np.roll(outline, -1, axis=0), axis=1)
        across, down = np.hypot(_LENS_BLUR, _SMOOTHING) * 2 * side / (edges[:2] + edges[2:])
        pattern = cv2.GaussianBlur(pattern.astype(np.float32), (0, 0), across, None, down, cv2.BORDER_REPLICATE)
        margin = _CROP_MARGIN * np.ptp(outline, axis=0).max()
        left, top = np.maximum(outline.min(axis=0) - margin, 0).astype(int)
        right, bottom = (outline.max(axis=0) + margin).astype(int) + 1
        crop = cv2.GaussianBlur(image[top:bottom, left:right].astype(np.float32), (0, 0), _SMOOTHING)

        start = cv2.getPerspectiveTransform(corners, (outline - (left, top)).astype(np.float32)).astype(np.float32)
        try:
            correlation, warp = cv2.findTransformECC(
                pattern, crop, start, cv2.MOTION_HOMOGRAPHY, _CONVERGENCE, np.ones(crop.shape, np.uint8), 1
            )
        except cv2.error:  # how it says that the fit diverged
            return None
        fitted = cv2.perspectiveTransform(corners[None], warp)[0] + np.array([left, top], float)
        return fitted if correlation > _LEAST_CORRELATION else None


def finder_for(images: Sequence[Array]) -> TagFinder | None:
    """A finder for the border that most tags in `images` have, or None where no tag can be read in them."""
    if not CAN_READ_TAGS:
        return None
    finders = [TagFinder(border) for border in BORDERS]
    counts = [sum(len(finder.decode(image)[0]) for image in images) for finder in finders]
    return finders[int(np.argmax(counts))] if any(counts) else None
