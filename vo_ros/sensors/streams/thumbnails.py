"""Whether two images show the same view, for next to nothing."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array

_STRIDE, _BLUR = 8, 1.5  # px of the image, and of the thumbnail
_CHANGED = 2.0  # grey levels; noise leaves far less after the blur


def thumbnail(image: Array) -> Array:
    return image[::_STRIDE, ::_STRIDE].copy()


def dissimilarity(first: Array, second: Array) -> float:
    """One less the correlation of two thumbnails. A blank one is like no other."""
    a, b = _centred(first), _centred(second)
    return 1 - float(np.sum(a * b)) / max(float(np.linalg.norm(a) * np.linalg.norm(b)), 1.0)


def has_changed(first: Array, second: Array) -> bool:
    return float(np.std(_centred(first) - _centred(second))) > _CHANGED


def _centred(small: Array) -> Array:
    smooth = cv2.GaussianBlur(small.astype(np.float32), (0, 0), _BLUR)
    return smooth - smooth.mean()
