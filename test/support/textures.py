"""Images for testing what looks at single images."""

import cv2
import numpy as np
import pytest

needs_aruco = pytest.mark.skipif(not hasattr(cv2, "aruco"), reason="this OpenCV has no aruco module")


def blotches(seed=0, shape=(160, 240), sigma=2.0):
    """Smooth random texture that uses most of the grey range."""
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=shape), (0, 0), sigma)
    return np.clip(128 + 40 * noise / noise.std(), 0, 255).astype(np.uint8)


def warped(image, matrix):
    """`image` with each pixel moved by the 2x3 `matrix`."""
    size = image.shape[::-1]
    return cv2.warpAffine(image, np.array(matrix, float), size, flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)
