"""Masks: the parts of the left image that are to be ignored, such as the robot's own body."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.settings import Settings, setting
from vo_ros.base.text import MEGABYTE, read_bytes
from vo_ros.sensors.images import decode_image

MARGIN = 10  # px around a mask in which no feature lies, so that its patch stays outside

_MAX_FILE = 256 * MEGABYTE


@dataclass(frozen=True)
class MaskSettings(Settings):
    mask: str = setting("", "An image of the left camera's raw size; what is black there is ignored")


class Mask:
    """What is ignored of the rectified left image. It never changes; `NO_MASK` ignores nothing and is false."""

    def __init__(self, ignored: Array | None = None) -> None:
        """`ignored` is a (height, width) bool image."""
        self.ignored = ignored if ignored is not None and ignored.any() else None
        self.clear: Array | None = None  # (height, width) bool: where a feature may lie
        if self.ignored is not None:
            self.clear = cv2.dilate(self.ignored.astype(np.uint8), np.ones((2 * MARGIN + 1,) * 2, np.uint8)) == 0

    def __bool__(self) -> bool:
        return self.ignored is not None

    def __or__(self, other: "Mask") -> "Mask":
        if self.ignored is None or other.ignored is None:
            return self or other
        return Mask(self.ignored | other.ignored)

    def allows(self, pixels: Array) -> Array:
        """(n,) bool: whether the patch around each of (n, 2) `pixels` keeps clear of the mask."""
        if self.clear is None:
            return np.ones(len(pixels), bool)
        u, v = np.nan_to_num(pixels).clip(0, np.array(self.clear.shape[::-1]) - 1).astype(np.int64).T
        return self.clear[v, u]


NO_MASK = Mask()


def read_mask(source: object, size: tuple[int, int] | None = None) -> Array:
    """Which pixels are black in an image or its file. It must have the left camera's `size`, if that is known."""
    if isinstance(source, str | Path):
        with blaming(f"the mask {source}"):
            return read_mask(decode_image(read_bytes(Path(source).expanduser(), _MAX_FILE)), size)
    image = np.asarray(source)
    if image.ndim not in (2, 3):
        raise InputError(f"a mask of shape {image.shape} is no image; give an image in which black is ignored")
    ignored = np.count_nonzero(np.atleast_3d(image)[:, :, :3], axis=2) == 0
    if size is not None and ignored.shape[::-1] != size:
        raise InputError(
            f"the mask is {ignored.shape[1]}x{ignored.shape[0]} but the left camera's images are "
            f"{size[0]}x{size[1]}; draw it on one of those, before rectification"
        )
    if ignored.all():
        raise InputError("the mask is black all over, which leaves nothing to see; make white what is to be used")
    return ignored


def mask_image(ignored: Array) -> Array:
    """The grey image that `read_mask` turns into `ignored`."""
    return np.where(ignored, np.uint8(0), np.uint8(255))


def nearer(places: Array, others: Array) -> Array:
    """Where one of `places` is nearer than any of `others`; all three are bool images."""
    first, second = (cv2.distanceTransform((~each).view(np.uint8), cv2.DIST_L2, 3) for each in (places, others))
    return first < second
