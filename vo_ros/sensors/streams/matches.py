"""Points matched between two images with no use of the calibration, so that they can judge it.

Only OpenCV is used: a check answers at once, with no kernel to compile.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array

_CORNERS = 500
_CORNER_QUALITY = 0.002  # of the strongest corner
_CORNER_SPACING = 0.008  # of the image's longer side
_PATCH = 21  # px, of a descriptor and of the window of optical flow
_DISTINCT = 0.75  # largest ratio of the best descriptor distance to the second best
_MAX_REFINEMENT = 2.0  # px
_FLOW_LEVELS, _GUIDED_LEVELS = 4, 2
_MAX_ROUND_TRIP = 0.5  # px
_LEVEL, _CONTRAST = 128.0, 50.0  # grey levels to which every image is brought


class Matches(NamedTuple):
    first: Array  # (n, 2) float32 px
    second: Array

    @property
    def shifts(self) -> Array:
        """(n, 2): between a left and a right image, the disparity and the row offset."""
        return self.first - self.second

    def where(self, kept: Array) -> "Matches":
        return Matches(self.first[kept], self.second[kept])


def levelled(image: Array) -> Array:
    """`image` at a standard brightness and contrast, as optical flow needs equal exposures."""
    mean, deviation = (float(value[0, 0]) for value in cv2.meanStdDev(image))
    gain = _CONTRAST / max(deviation, 1.0)
    return cv2.addWeighted(image, gain, image, 0.0, _LEVEL - gain * mean)


def corners(image: Array) -> Array:
    found = cv2.goodFeaturesToTrack(image, _CORNERS, _CORNER_QUALITY, _CORNER_SPACING * max(image.shape))
    return np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2)


def match_anywhere(first: Array, second: Array) -> Matches:
    """Corners of two levelled images that look alike, wherever they lie, to a fraction of a pixel."""
    (pixels, descriptors), (other_pixels, other_descriptors) = _described(first), _described(second)
    if min(len(pixels), len(other_pixels)) < 2:
        return Matches(pixels[:0], pixels[:0])
    nearest = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(descriptors, other_descriptors, k=2)
    distinct = [best for best, runner_up in nearest if best.distance < _DISTINCT * runner_up.distance]
    starts, guesses = pixels[[each.queryIdx for each in distinct]], other_pixels[[each.trainIdx for each in distinct]]
    refined, is_found = _flow(first, second, starts, guesses, levels=0)
    return Matches(starts, refined).where(is_found & (np.abs(refined - guesses).max(axis=1) < _MAX_REFINEMENT))


def follow(first: Array, second: Array, pixels: Array, guesses: Array | None = None) -> tuple[Array, Array]:
    """Where `pixels` of one levelled image went in the next, and whether they lead back from there."""
    guesses, levels = (pixels, _FLOW_LEVELS) if guesses is None else (guesses, _GUIDED_LEVELS)
    there, is_found = _flow(first, second, pixels, guesses, levels)
    back, is_back = _flow(second, first, there, pixels, levels=1)
    return there, is_found & is_back & (np.abs(back - pixels).max(axis=1) < _MAX_ROUND_TRIP)


def _described(image: Array) -> tuple[Array, Array]:
    upright = [cv2.KeyPoint(float(x), float(y), _PATCH, 0.0) for x, y in corners(image)]
    describer = cv2.ORB_create(nlevels=1, edgeThreshold=_PATCH // 2 + 1, patchSize=_PATCH)  # type: ignore[attr-defined]
    keypoints, descriptors = describer.compute(image, upright)
    return np.array([keypoint.pt for keypoint in keypoints], np.float32).reshape(-1, 2), descriptors


def _flow(first: Array, second: Array, starts: Array, guesses: Array, levels: int) -> tuple[Array, Array]:
    if not len(starts):
        return starts, np.zeros(0, bool)
    ends, status, _ = cv2.calcOpticalFlowPyrLK(
        first,
        second,
        starts,
        guesses.copy(),
        winSize=(_PATCH, _PATCH),
        maxLevel=levels,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return ends, status.ravel() == 1
