"""Patches around corners, and how they are found again in a later image.

A patch is placed by a 2x3 warp from its own coordinates to the image's: its shape, then its pixel.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.odometry.mono.patch_kernels import RADIUS, SIDE, STIFFNESS, align_patches

MARGIN = RADIUS + 3  # px from the image's edge within which no patch fits
_SMOOTHING = 0.7  # px; takes out the aliasing and noise that would not follow a warp
_FLOW_WINDOW = (11, 11)
_FLOW_LEVELS = 3
_FLOW_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.1)
_LEAST_CORRELATION = 0.8
_CIRCLE_GAP = 2.0  # px by which the way through the last image may miss the direct way


class TrackingImage:
    """One image in the two forms that tracking needs."""

    def __init__(self, grey: Array) -> None:
        self.grey = grey
        self.equalised = cv2.equalizeHist(grey)  # optical flow needs equal brightness, whatever the exposure
        self.smooth = cv2.GaussianBlur(grey.astype(np.float32), (5, 5), _SMOOTHING)


class Patches(NamedTuple):
    templates: Array  # (n, 3, SIDE^2) float32
    inverse_hessians: Array  # (n, 6, 6)


class Found(NamedTuple):
    tracks: Array  # (m,) indices
    warps: Array  # (m, 2, 3)

    @property
    def pixels(self) -> Array:
        return self.warps[:, :, 2]

    def only(self, keep: Array) -> "Found":
        return Found(self.tracks[keep], self.warps[keep])


def cut_patches(image: TrackingImage, pixels: Array) -> Patches:
    """The patches around (n, 2) whole pixels that keep `MARGIN`."""
    span = np.arange(-RADIUS - 1, RADIUS + 2)
    x, y = pixels.astype(int).T
    cut = image.smooth[y[:, None, None] + span[:, None], x[:, None, None] + span]
    values = cut[:, 1:-1, 1:-1] - cut[:, 1:-1, 1:-1].mean(axis=(1, 2), keepdims=True)
    along_x, along_y = (cut[:, 1:-1, 2:] - cut[:, 1:-1, :-2]) / 2, (cut[:, 2:, 1:-1] - cut[:, :-2, 1:-1]) / 2
    templates = np.stack((values, along_x, along_y), axis=1).reshape(len(cut), 3, SIDE**2)
    templates /= np.linalg.norm(templates[:, :1], axis=2, keepdims=True) + 1e-6

    rows, columns = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1].reshape(2, -1)
    levers = np.array([columns, rows, np.ones(SIDE**2)], np.float32)
    jacobians = (templates[:, 1:, None] * levers).reshape(len(cut), 6, SIDE**2)
    # What a change of offset or gain explains as well says nothing about the warp.
    jacobians -= jacobians.mean(axis=2, keepdims=True)
    jacobians -= (jacobians @ templates[:, 0, :, None]) * templates[:, :1]
    prior = np.diag([STIFFNESS, STIFFNESS, 1e-6] * 2)
    return Patches(templates, np.linalg.inv(jacobians @ jacobians.transpose(0, 2, 1) + prior))


def align(image: TrackingImage, patches: Patches, expected: Found) -> Found:
    """Those of the patches that lie within a few pixels of where they are expected."""
    warps = expected.warps.copy()
    correlations = align_patches(image.smooth, *patches, expected.tracks, warps)
    return Found(expected.tracks, warps).only(correlations > _LEAST_CORRELATION)


def follow(last: TrackingImage, last_pixels: Array, image: TrackingImage, patches: Patches, expected: Found) -> Found:
    """Circular matching: flow from the `last` image must end where the patch from the keyframe fits."""
    if not len(last_pixels):
        return expected
    flowed, _, _ = cv2.calcOpticalFlowPyrLK(
        last.equalised,
        image.equalised,
        last_pixels.astype(np.float32),
        expected.pixels.astype(np.float32),
        winSize=_FLOW_WINDOW,
        maxLevel=_FLOW_LEVELS,
        criteria=_FLOW_STOP,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    warps = expected.warps.copy()
    warps[:, :, 2] = flowed
    correlations = align_patches(image.smooth, *patches, expected.tracks, warps)
    closes = np.linalg.norm(warps[:, :, 2] - flowed, axis=1) < _CIRCLE_GAP
    return Found(expected.tracks, warps).only(closes & (correlations > _LEAST_CORRELATION))
