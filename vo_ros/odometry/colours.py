"""The colours that mean the same in every method's debug image, and the caption that explains them."""

import cv2

from vo_ros.base.arrays import Array

USED, MOVING, MASKED = (0, 220, 0), (0, 0, 255), (255, 0, 255)  # BGR

_TINT_SHARE = 0.4
_WHITE = (255, 255, 255)
_FONT, _FULL_SIZE_WIDTH = cv2.FONT_HERSHEY_SIMPLEX, 1400  # px of a picture in which the font has its own size
_LEAST_WIDTH = 240  # px; in a narrower picture the caption would hide too much


def tint(picture: Array, ignored: Array) -> None:
    """Colour a mask in a BGR `picture` that has the left image at its top left."""
    image = picture[: ignored.shape[0], : ignored.shape[1]]
    image[ignored] = (1 - _TINT_SHARE) * image[ignored] + [_TINT_SHARE * value for value in MASKED]


def caption(picture: Array, state: str) -> None:
    """Write the `state` and the colours' meanings into the top left corner."""
    if picture.shape[1] < _LEAST_WIDTH:
        return
    scale, x = max(min(picture.shape[1], 2 * picture.shape[0]) / _FULL_SIZE_WIDTH, 0.35), 0
    for word, colour in (("used", USED), ("moving", MOVING), ("masked", MASKED), (state, _WHITE)):
        (width, height), descent = cv2.getTextSize(f" {word} ", _FONT, scale, 1)
        picture[: height + 2 * descent, x : x + width] //= 4
        cv2.putText(picture, f" {word}", (x, height + descent // 2), _FONT, scale, colour, 1, cv2.LINE_AA)
        x += width
