"""Between image messages and arrays."""

from typing import Any

from cv_bridge import CvBridge
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from vo_ros.base.arrays import Array
from vo_ros.sensors.cameras import MAX_IMAGE_SIDE
from vo_ros.sensors.images import BitDepth, to_grey

_BRIDGE = CvBridge()
_CHANNELS = {"mono8": 1, "rgb8": 3, "bgr8": 3, "rgba8": 4, "bgra8": 4}


def make_image(header: Header, pixels: Array) -> Image:
    """From a grey or a BGR picture of uint8."""
    message = _BRIDGE.cv2_to_imgmsg(pixels, "mono8" if pixels.ndim == 2 else "bgr8")
    message.header = header
    return message


def make_depth_image(header: Header, depth: Array) -> Image:
    message = _BRIDGE.cv2_to_imgmsg(depth, "32FC1")
    message.header = header
    return message


def grey_of(message: Any, depth: BitDepth) -> Array:
    """The pixels that a bag's reader gets from the same Image or CompressedImage.

    That reader takes what cv_bridge would spoil or not check: it would darken 10 and 12 bits sent as 16, shear rows
    padded by a part of a pixel, and decode a compressed image of any size.
    """
    if isinstance(message, Image) and _is_plain(message):
        return _BRIDGE.imgmsg_to_cv2(message, "passthrough" if message.encoding == "mono8" else "mono8")
    return to_grey(message, depth)


def _is_plain(image: Image) -> bool:
    is_packed = image.step == image.width * _CHANNELS.get(image.encoding, 0) and not image.is_bigendian
    return (
        is_packed
        and 0 < len(image.data) == image.step * image.height
        and max(image.width, image.height) <= MAX_IMAGE_SIDE
    )
