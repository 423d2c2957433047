"""Depth images, in every form that a driver or a file gives them, as float32 metres along the optical axis.

A pixel that is not a positive, finite number is a hole.
"""

import struct
from typing import Any

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.sensors.images import decode_pixels, unpadded

MILLIMETRE = 0.001
# Depth is handled as the disparity of an imagined right camera. An even error in that is one that grows with the
# square of the range, as a depth camera's does. At this baseline the estimator expects about 2% at 3 m.
DEPTH_BASELINE = 0.1  # m
DEPTH_SCALE_DOUBT = 0.005  # share of every depth; an error that stays, and so does not average out

_TYPES = {"16uc1": "u2", "mono16": "u2", "32fc1": "f4"}
_HEADER = struct.Struct("<iff")  # of compressedDepth: a tag, and the two numbers that turn a code into metres
_SAME_PLACE = 0.003  # m
_ALIGN = "have the driver align the depth to that camera"
_PNG = b"\x89PNG"


def to_depth(message: Any) -> Array:
    """The depths in anything with the fields of sensor_msgs' Image or CompressedImage."""
    if not hasattr(message, "encoding"):
        return _decompressed(np.frombuffer(message.data, np.uint8).tobytes(), message.format.lower())
    if (kind := _TYPES.get(message.encoding.strip().lower())) is None:
        raise InputError(f"the encoding {message.encoding!r:.40} holds no depth; publish 16UC1 in mm or 32FC1 in m")
    stored = np.dtype((">" if message.is_bigendian else "<") + kind)
    return in_metres(unpadded(message, stored.itemsize).view(stored).astype(kind))


def depth_encoding(message: Any) -> str | None:
    """Its encoding in lower case, if that could hold depth."""
    name = (message.encoding if hasattr(message, "encoding") else message.format.partition(";")[0]).strip().lower()
    return name if name in _TYPES else None


def decode_depth(content: bytes, unit: float = MILLIMETRE) -> Array:
    """The depths in the bytes of an image file. Whole numbers count in `unit` metres."""
    return in_metres(decode_pixels(content), unit)


def in_metres(depth: Array, unit: float = MILLIMETRE) -> Array:
    if depth.ndim != 2 or not (depth.dtype == np.uint16 or depth.dtype.kind == "f"):
        raise InputError(
            f"the depth image is {depth.dtype} of shape {depth.shape}; give one channel of uint16 in mm or floats in m"
        )
    return depth * np.float32(unit) if depth.dtype == np.uint16 else depth.astype(np.float32, copy=False)


def in_millimetres(depth: Array) -> Array:
    """From metres to uint16. What is too far for that becomes a hole."""
    counts = np.rint(depth / MILLIMETRE)
    return np.where((counts > 0) & (counts <= np.iinfo(np.uint16).max), counts, 0).astype(np.uint16)


def is_measured(depths: Array) -> Array:
    return (depths > 0) & (depths < np.inf)


def unaligned_depth(depth: Array, image: Array) -> str:
    sizes = ("x".join(map(str, each.shape[::-1])) for each in (depth, image))
    return "the depth image is {} and the camera's {}; {}".format(*sizes, _ALIGN)


def depth_misalignment(T_depth_left: Array | None) -> str | None:
    """A sentence, if tf puts the depth image's frame elsewhere than the camera's."""
    if T_depth_left is None or (distance := float(np.linalg.norm(T_depth_left[:3, 3]))) < _SAME_PLACE:
        return None
    return f"the depth image is seen from {1000 * distance:.0f} mm beside the camera; {_ALIGN}"


def _decompressed(content: bytes, form: str) -> Array:
    if "rvl" in form:
        raise InputError("depth that is compressed as RVL is not supported; set the compressedDepth format to png")
    if content.startswith(_PNG):
        return decode_depth(content)
    if not content.startswith(_PNG, _HEADER.size):
        raise InputError("the compressed depth image holds no PNG; use the transport compressedDepth, or raw images")
    codes = decode_depth(content[_HEADER.size :], 1.0 if form.startswith("32f") else MILLIMETRE)
    if not form.startswith("32f"):
        return codes
    _, scale, offset = _HEADER.unpack_from(content)
    with np.errstate(all="ignore"):
        return np.where(codes > 0, np.float32(scale) / (codes - np.float32(offset)), np.float32(0))
