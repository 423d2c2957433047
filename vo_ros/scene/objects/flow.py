"""TV-L1 optical flow in which each pixel moves along its epipolar line, and so has one unknown.

OpenCV has TV-L1 in its contrib modules only, and none of its flows can be held to a line.
"""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.scene.correlation import sample

_DATA_WEIGHT = 0.15  # per grey level, against the total variation in pixels
_COUPLING = 0.3  # px; between the flow that fits the grey values and the one that is smooth
_DUAL_STEP = 0.25  # the largest that converges
_WARPS, _ITERATIONS = 2, 10  # on each level
_COARSEST_SIDE = 12  # samples


def epipolar_flow(template: Array, image: Array, starts: Array, steps: Array) -> Array:
    """(h, w) flow u, with which `image` at `starts + u * steps` looks like the (h, w) `template`.

    `starts` and `steps` are (h, w, 2) pixels of `image`. A step should be as long as one sample of the template.
    """
    if min(template.shape) < 2 * _COARSEST_SIDE:
        flow: Array = np.zeros(template.shape, np.float32)
    else:
        # Places in the image are smooth, so they are thinned, while grey values must be blurred first.
        coarse = epipolar_flow(cv2.pyrDown(template), cv2.pyrDown(image), starts[::2, ::2] / 2, steps[::2, ::2])
        flow = 2 * cv2.pyrUp(coarse, dstsize=template.shape[::-1])
    dual = np.zeros((2, *flow.shape), np.float32)
    for _ in range(_WARPS):
        places = starts + flow[..., None] * steps
        slopes = sample(image, places + steps / 2) - sample(image, places - steps / 2)
        errors = sample(image, places) - template
        # The exposure changes between frames.
        flow = _solve(flow, dual, errors - np.median(errors) - slopes * flow, slopes)
    return flow


def _solve(flow: Array, dual: Array, offsets: Array, slopes: Array) -> Array:
    """Zach, Pock and Bischof's alternation for the error `offsets + slopes * flow`. It updates `dual` in place."""
    gradient, squares = np.zeros_like(dual), np.square(slopes) + 1e-6
    limit = _DATA_WEIGHT * _COUPLING
    for _ in range(_ITERATIONS):
        divergence = dual.sum(axis=0)
        divergence[1:] -= dual[0, :-1]
        divergence[:, 1:] -= dual[1, :, :-1]
        flow = flow - slopes * np.clip((offsets + slopes * flow) / squares, -limit, limit) + _COUPLING * divergence
        gradient[0, :-1], gradient[1, :, :-1] = np.diff(flow, axis=0), np.diff(flow, axis=1)
        dual += _DUAL_STEP / _COUPLING * gradient
        dual /= 1 + _DUAL_STEP / _COUPLING * np.hypot(*gradient)
    return flow
