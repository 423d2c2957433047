"""CDR, the form in which ROS sends a message: its fields in order, each number aligned to its size.

rclpy takes many times as long to build or send a message object, and copies an image several times on the way.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS

_PREAMBLE = b"\0\1\0\0"  # the second byte tells the byte order; this is little-endian
_START = len(_PREAMBLE)
STAMP_END = _START + 8


@dataclass(slots=True)
class PlainHeader:
    """Stands for a Header, which is slow to build."""

    stamp: Time
    frame_id: str


class Reader:
    """Of a message that begins with a header. Ask for the other fields in their order."""

    def __init__(self, serialised: bytes) -> None:
        self._bytes, self._at = serialised, _START
        self._order = "<" if serialised[1] & 1 else ">"
        self._seconds, self._nanoseconds = self.numbers("iI")
        self.stamp: int = self._seconds * NANOSECONDS + self._nanoseconds
        self.frame_id = self.text()

    @property
    def header(self) -> PlainHeader:
        return PlainHeader(Time(sec=self._seconds, nanosec=self._nanoseconds), self.frame_id)

    def numbers(self, layout: str, alignment: int = 4) -> tuple[Any, ...]:
        """`layout` is a format of the module struct, with x for padding and for bytes to pass over."""
        at, layout = self._at + (_START - self._at) % alignment, self._order + layout
        self._at = at + struct.calcsize(layout)
        return struct.unpack_from(layout, self._bytes, at)

    def octets(self) -> memoryview:
        (length,) = self.numbers("I")
        self._at += length
        return memoryview(self._bytes)[self._at - length : self._at]

    def text(self) -> str:
        return str(self.octets()[:-1], errors="replace")


class Writer:
    """The counterpart of `Reader`."""

    def __init__(self, stamp: int, frame_id: str) -> None:
        self._parts: list[bytes | memoryview] = [_PREAMBLE]
        self._size = 0
        self.numbers("iI", *divmod(stamp, NANOSECONDS))
        self.text(frame_id)

    @classmethod
    def under(cls, header: Header) -> "Writer":
        return cls(header.stamp.sec * NANOSECONDS + header.stamp.nanosec, header.frame_id)

    def numbers(self, layout: str, *values: float | bytes, alignment: int = 4) -> None:
        self._add(bytes(-self._size % alignment) + struct.pack("<" + layout, *values))

    def octets(self, values: Array) -> None:
        self.numbers("I", values.nbytes)
        self._add(np.ravel(values).view(np.uint8).data)

    def text(self, text: str) -> None:
        encoded = text.encode()
        self.numbers(f"I{len(encoded)}sx", len(encoded) + 1, encoded)

    def finish(self) -> bytes:
        return b"".join((*self._parts, bytes(-self._size % 4)))

    def _add(self, part: bytes | memoryview) -> None:
        self._parts.append(part)
        self._size += len(part)


def restamped(serialised: bytes, stamp: int) -> bytes:
    layout = "<iI" if serialised[1] & 1 else ">iI"
    return serialised[:_START] + struct.pack(layout, *divmod(stamp, NANOSECONDS)) + serialised[STAMP_END:]
