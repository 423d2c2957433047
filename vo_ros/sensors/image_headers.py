"""The size that an image file declares, so that a huge one is refused before it is decoded."""

import re
import struct

from vo_ros.base.errors import InputError
from vo_ros.sensors.cameras import MAX_IMAGE_SIDE

_JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_JPEG_MARKER = re.compile(rb"\xff+(.)", re.DOTALL)
_JPEG_MAX_SEGMENTS = 1000
_JPEG_END, _PNG_END = b"\xff\xd9", b"IEND"
_PNG_SIGNATURE_BYTES, _PNG_CHUNK_FRAME = 8, 12  # the frame is a chunk's length, kind and checksum
_TIFF_WIDTH, _TIFF_HEIGHT, _TIFF_SHORT = 256, 257, 3
_BMP_OLDEST_HEADER = 12  # bytes; its sizes have 16 bits
_PNM_GAP = rb"(?:\s|#[^\n\r]*[\n\r])+"
_PNM_HEADER = re.compile(rb"P[1-6]%b(\d{1,18})%b(\d{1,18})\s" % (_PNM_GAP, _PNM_GAP))


def stored_size(content: bytes) -> tuple[int, int]:
    """(width, height) of a PNG, JPEG, TIFF, BMP or PNM file."""
    try:
        if content.startswith(b"\x89PNG"):
            return _png_size(content)
        if content.startswith(b"\xff\xd8"):
            return _jpeg_size(content)
        if content.startswith((b"II*\0", b"MM\0*")):
            return _tiff_size(content, "<" if content.startswith(b"II") else ">")
        if content.startswith(b"BM"):
            width, height = struct.unpack_from("<HH" if content[14] == _BMP_OLDEST_HEADER else "<ii", content, 18)
            return width, abs(height)
        if header := _PNM_HEADER.match(content):
            return int(header[1]), int(header[2])
    except (struct.error, LookupError):
        pass
    raise InputError("the image is corrupt, or is no PNG, JPEG, TIFF, BMP or PNM; restore or convert it")


def _unless_cut_off(size: tuple[int, ...], ends: bool) -> tuple[int, int]:
    """A decoder fills the missing part of a file with grey, which would pass for a picture."""
    if not ends and max(size) <= MAX_IMAGE_SIDE:
        raise InputError("the image is cut off or corrupt; restore or remove it")
    return size[0], size[1]


def _png_size(content: bytes) -> tuple[int, int]:
    """The chunks are walked, because the decoder allocates whatever length a damaged one claims."""
    position, kind = _PNG_SIGNATURE_BYTES, b""
    while kind != _PNG_END and position + _PNG_CHUNK_FRAME <= len(content):
        length, kind = struct.unpack_from(">I4s", content, position)
        position += _PNG_CHUNK_FRAME + length
    return _unless_cut_off(struct.unpack_from(">II", content, 16), kind == _PNG_END and position <= len(content))


def _jpeg_size(content: bytes) -> tuple[int, int]:
    position = 2
    for _ in range(_JPEG_MAX_SEGMENTS):
        marker = _JPEG_MARKER.match(content, position)
        if marker is None:
            break
        position = marker.end()
        if marker[1][0] in _JPEG_FRAME_MARKERS:
            height, width = struct.unpack_from(">HH", content, position + 3)
            return _unless_cut_off((width, height), content.rfind(_JPEG_END) > position)
        position += struct.unpack_from(">H", content, position)[0]
    raise LookupError("no frame header")


def _tiff_size(content: bytes, order: str) -> tuple[int, int]:
    (directory,) = struct.unpack_from(f"{order}I", content, 4)
    (entries,) = struct.unpack_from(f"{order}H", content, directory)
    values: dict[int, int] = {}
    for entry in range(directory + 2, directory + 2 + 12 * entries, 12):
        tag, kind = struct.unpack_from(f"{order}HH", content, entry)
        values.setdefault(tag, struct.unpack_from(order + ("H" if kind == _TIFF_SHORT else "I"), content, entry + 8)[0])
    return values[_TIFF_WIDTH], values[_TIFF_HEIGHT]
