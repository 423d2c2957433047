"""Between image messages and arrays."""

from typing import Any, NamedTuple

import numpy as np
from cv_bridge import CvBridge
from std_msgs.msg import Header

from vo_ros.base.arrays import Array
from vo_ros.ros.messages.cdr import PlainHeader, Reader, Writer
from vo_ros.sensors.cameras import MAX_IMAGE_SIDE
from vo_ros.sensors.images import BitDepth, to_grey

_BRIDGE = CvBridge()
_CHANNELS = {"mono8": 1, "rgb8": 3, "bgr8": 3, "rgba8": 4, "bgra8": 4}


class PlainImage(NamedTuple):
    """Stands for an Image."""

    header: PlainHeader
    height: int
    width: int
    encoding: str
    is_bigendian: int
    step: int
    data: bytearray  # a copy, since kernels are compiled for arrays that can be written


def read_image(serialised: bytes) -> PlainImage:
    reader = Reader(serialised)
    (height, width), encoding = reader.numbers("II"), reader.text()
    (is_bigendian,), (step,) = reader.numbers("B", alignment=1), reader.numbers("I")
    return PlainImage(reader.header, height, width, encoding, is_bigendian, step, bytearray(reader.octets()))


def make_image(header: Header, pixels: Array) -> bytes:
    """From a grey or a BGR picture of uint8."""
    return _image(header, pixels, "mono8" if pixels.ndim == 2 else "bgr8")


def make_depth_image(header: Header, depth: Array) -> bytes:
    return _image(header, np.asarray(depth, "<f4"), "32FC1")


def _image(header: Header, pixels: Array, encoding: str) -> bytes:
    writer = Writer.under(header)
    writer.numbers("II", *pixels.shape[:2])
    writer.text(encoding)
    writer.numbers("B", False, alignment=1)  # is_bigendian
    writer.numbers("I", pixels.nbytes // len(pixels))
    writer.octets(pixels)
    return writer.finish()


def grey_of(message: Any, depth: BitDepth) -> Array:
    """The pixels that a bag's reader gets from the same Image or CompressedImage.

    That reader takes what cv_bridge would spoil or not check: it would darken 10 and 12 bits sent as 16, shear rows
    padded by a part of a pixel, and decode a compressed image of any size.
    """
    if hasattr(message, "encoding") and _is_plain(message):
        return _BRIDGE.imgmsg_to_cv2(message, "passthrough" if message.encoding == "mono8" else "mono8")
    return to_grey(message, depth)


def _is_plain(image: PlainImage) -> bool:
    is_packed = image.step == image.width * _CHANNELS.get(image.encoding, 0) and not image.is_bigendian
    return (
        is_packed
        and 0 < len(image.data) == image.step * image.height
        and max(image.width, image.height) <= MAX_IMAGE_SIDE
    )
