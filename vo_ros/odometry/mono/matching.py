"""How the patch that a keyframe cut around a corner is found again in a later image."""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.patches import align_patches
from vo_ros.sensors.masks import NO_MASK, Mask

_SMOOTHING = 0.8  # px; takes out the aliasing and noise that would not follow a warp
_TRUST = 0.5  # of a fit's information; the fit does not see that a patch is not flat and does not face the camera
# 1/px^2. A patch on an edge says nothing along it, but the flow does; without this its point slides off its pixels.
_FLOW_INFORMATION = np.eye(2)
_SURROUNDINGS = (51, 51)  # px
_DARK = 4.0  # grey levels; keeps the noise of black from being amplified
_MID_GREY = 110.0
_FLOW_WINDOW = (9, 9)
_FLOW_LEVELS = 3
_FLOW_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.1)


def _levelled(grey: Array) -> Array:
    """Each pixel relative to its surroundings: optical flow needs equal brightness, whatever the exposure."""
    lifted = cv2.addWeighted(grey, 1.0 - _DARK / 255, grey, 0.0, _DARK)
    return cv2.divide(lifted, cv2.blur(lifted, _SURROUNDINGS), scale=_MID_GREY)


class TrackingImage:
    """One image in the forms that tracking needs."""

    def __init__(self, grey: Array, mask: Mask = NO_MASK) -> None:
        self.grey, self.mask = grey, mask
        self.levelled = _levelled(grey)
        self.smooth = cv2.GaussianBlur(grey, (3, 3), _SMOOTHING)


class Found(NamedTuple):
    """Tracks in one image."""

    tracks: Array  # (m,) indices
    pixels: Array  # (m, 2)
    warps: Array  # (m, 2, 2) from a step in the image to the step in the patch
    information: Array  # (m, 2, 2) 1/px^2

    def only(self, keep: Array) -> "Found":
        return Found(*(column[keep] for column in self))


def align(image: TrackingImage, patches: Array, expected: Found) -> Found:
    """Those of the expected tracks whose patch fits within a pixel or two of its place."""
    aligned = align_patches(patches[expected.tracks], image.smooth, expected.pixels, expected.warps)
    found = aligned.found & image.mask.allows(aligned.pixels)
    information = _TRUST * aligned.information + _FLOW_INFORMATION
    return expected._replace(pixels=aligned.pixels, information=information).only(found)


def follow(last: TrackingImage, last_pixels: Array, image: TrackingImage, patches: Array, expected: Found) -> Found:
    """Circular matching: the flow from the `last` image must end where the patch from the keyframe fits."""
    if not len(last_pixels):
        return expected
    flowed, _, _ = cv2.calcOpticalFlowPyrLK(
        last.levelled,
        image.levelled,
        last_pixels.astype(np.float32),
        expected.pixels.astype(np.float32),
        winSize=_FLOW_WINDOW,
        maxLevel=_FLOW_LEVELS,
        criteria=_FLOW_STOP,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return align(image, patches, expected._replace(pixels=flowed))
