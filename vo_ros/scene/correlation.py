"""Grey values between pixels, and the normalised cross-correlation of patches."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array

_RADIUS = 3  # samples from a patch's middle to its side
_GRID = np.indices((2 * _RADIUS + 1,) * 2)[::-1].reshape(2, -1).T - _RADIUS
_NOISE = 1.0  # grey levels; a patch with no more contrast than this correlates with nothing


def sample(image: Array, pixels: Array) -> Array:
    """(..., k) values of `image` at (..., k, 2) pixels, of which there must be some."""
    places = pixels.reshape(-1, *pixels.shape[-2:]).astype(np.float32)
    values = cv2.remap(image, places, np.empty(0), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return values.reshape(pixels.shape[:-1]).astype(np.float32)


def standardised(values: Array) -> Array:
    """With zero mean and a variance of nearly one along the last axis."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(axis=-1, keepdims=True) + _NOISE**2)


def describe(image: Array, pixels: Array, steps: Array) -> Array:
    """(..., 49) patches around (..., 2) pixels, `steps` (...) pixels between samples. Dot products are correlations."""
    return standardised(sample(image, pixels[..., None, :] + steps[..., None, None] * _GRID)) / np.sqrt(len(_GRID))
