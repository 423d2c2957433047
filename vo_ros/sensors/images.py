"""Every image that a camera driver or a file may hold, turned into 8-bit grey."""

import enum
import re
from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.sensors.cameras import MAX_IMAGE_SIDE
from vo_ros.sensors.image_headers import stored_size

# Channels, and OpenCV's conversion. OpenCV names a Bayer pattern by its second row and column.
_LAYOUTS: dict[str, tuple[int, int | None]] = {
    "mono": (1, None),
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
    "bayer_rggb": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2GRAY),
    "uyvy": (2, cv2.COLOR_YUV2GRAY_UYVY),
    "yuyv": (2, cv2.COLOR_YUV2GRAY_YUY2),
}
_SYNONYMS = {
    "yuv422": "uyvy8",
    "uyvy": "uyvy8",
    "yuv422_yuy2": "yuyv8",
    "yuyv": "yuyv8",
    **dict.fromkeys(("nv12", "nv21", "nv24"), "mono8"),  # their first plane is the brightness
    **{f"{bits}uc{n}": f"{name}{bits}" for bits in (8, 16) for n, name in ((1, "mono"), (3, "bgr"), (4, "bgra"))},
}
_ENCODING = re.compile(rf"({'|'.join(_LAYOUTS)})(8|10|12|14|16)")


class Tiling(enum.Enum):
    """The cameras' pictures across and down in one image."""

    WHOLE = 1, 1
    SIDE_BY_SIDE = 2, 1
    OVER_AND_UNDER = 1, 2

    def split(self, images: Iterable[Array], cameras: int) -> list[Array]:
        """The pictures of the first `cameras`."""
        across, down = self.value
        rows = (row for image in images for row in np.array_split(image, down))
        tiles = [tile for row in rows for tile in np.array_split(row, across, axis=1)]
        return [np.ascontiguousarray(tile) for tile in tiles[:cameras]]

    def describe(self, noun: str) -> str:
        return noun if self is Tiling.WHOLE else f"{self.name.lower().replace('_', '-')} {noun}"


class BitDepth:
    """How many bits of a 16-bit stream are in use. It only grows, so that a dark frame is not brightened."""

    def __init__(self) -> None:
        self._bits = 8

    def to_8_bits(self, image: Array) -> Array:
        used = int(image.max()).bit_length()
        self._bits = max(self._bits, used + used % 2)  # sensors have 8, 10, 12, 14 or 16
        return (image >> (self._bits - 8)).astype(np.uint8)


def to_grey(message: Any, depth: BitDepth | None = None) -> Array:
    """The (height, width) uint8 picture in anything with the fields of sensor_msgs' Image or CompressedImage.

    Give the same `depth` for all images of a rig.
    """
    if not hasattr(message, "encoding"):
        content = np.frombuffer(message.data, np.uint8).tobytes()
        # As in "bayer_rggb8; jpeg compressed mono8": image_transport may have demosaiced it before compressing.
        original, _, compression = message.format.partition(";")
        return decode_image(content, depth, compression.partition("compressed")[2].strip() or original)
    channels, conversion, item_bytes = _layout(message.encoding)
    pixels = unpadded(message, channels * item_bytes, in_pairs=channels == 2)
    if item_bytes == 2:
        pixels = pixels.view(">u2" if message.is_bigendian else "<u2").astype(np.uint16, copy=False)
    return _grey(pixels.reshape(message.height, message.width, channels), conversion, depth)


def unpadded(message: Any, pixel_bytes: int, in_pairs: bool = False) -> Array:
    """The bytes of an Image's rows. With `in_pairs`, two pixels share their colour."""
    _check_size(message.width, message.height)
    data, row_bytes = np.frombuffer(message.data, np.uint8), message.width * pixel_bytes
    step = message.step or row_bytes
    if step < row_bytes or len(data) < step * message.height or (in_pairs and message.width % 2):
        raise InputError(
            f"{len(data)} bytes in rows of {step} are no {message.width}x{message.height} {message.encoding} image; "
            "check the camera's driver"
        )
    return np.ascontiguousarray(data[: step * message.height].reshape(message.height, step)[:, :row_bytes])


def decode_pixels(content: bytes) -> Array:
    """The values in the bytes of a PNG, JPEG, TIFF, BMP or PNM file, as they are stored."""
    _check_size(*stored_size(content))
    try:
        pixels = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise InputError("the image is corrupt; restore or remove it")
    return pixels


def decode_image(content: bytes, depth: BitDepth | None = None, encoding: str = "") -> Array:
    """The grey picture in the bytes of an image file."""
    pixels = decode_pixels(content)
    if pixels.dtype not in (np.uint8, np.uint16):
        raise InputError(f"the image holds {pixels.dtype} values; save it with 8 or 16 bits")
    if pixels.ndim == 3:
        return _grey(pixels, cv2.COLOR_BGR2GRAY, depth)
    return _grey(pixels, _layout(encoding)[1] if encoding.startswith("bayer") else None, depth)


def _layout(encoding: str) -> tuple[int, int | None, int]:
    """Channels, conversion and bytes per value."""
    name = encoding.strip().lower()
    match = _ENCODING.fullmatch(_SYNONYMS.get(name, name))
    if match is None or (_LAYOUTS[match[1]][0] == 2 and match[2] != "8"):
        raise InputError(f"the encoding {encoding!r:.40} is not supported; publish mono, RGB, Bayer or YUV images")
    return *_LAYOUTS[match[1]], 1 if match[2] == "8" else 2


def _grey(pixels: Array, conversion: int | None, depth: BitDepth | None) -> Array:
    grey = pixels.reshape(pixels.shape[:2]) if conversion is None else cv2.cvtColor(pixels, conversion)
    return grey if grey.dtype == np.uint8 else (depth or BitDepth()).to_8_bits(grey)


def _check_size(width: int, height: int) -> None:
    if max(width, height) > MAX_IMAGE_SIDE:
        raise InputError(f"the image is {width}x{height}, above the limit of {MAX_IMAGE_SIDE} pixels a side; scale it")
    if min(width, height) < 1:
        raise InputError("the image is empty; check its source")
