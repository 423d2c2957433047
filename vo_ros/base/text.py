"""Text files, however an editor or a spreadsheet saved them."""

import codecs
import os
from pathlib import Path

from vo_ros.base.errors import InputError, blaming

MEGABYTE = 1 << 20
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 256
_PLAIN = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
    "\N{LEFT DOUBLE QUOTATION MARK}": '"',
    "\N{RIGHT DOUBLE QUOTATION MARK}": '"',
}
_FULL_WIDTH = {0xFEE0 + code: code for code in range(ord("!"), ord("~") + 1)}  # as East Asian keyboards type ASCII
_END_PADDING = "\0\x1a"  # what a power loss leaves, and the end-of-file mark of DOS


def read_bytes(path: Path, limit: int) -> bytes:
    with blaming(path), open(path, "rb") as file:
        # A pipe or a device has no size to ask for, so what is read is bounded as well.
        size = os.fstat(file.fileno()).st_size
        if size > limit or len(content := file.read(size or limit + 1)) > limit:
            raise InputError(f"the file is above the limit of {limit // MEGABYTE} MB; check that it is the right one")
        return content


def read_text(path: Path, limit: int = MEGABYTE) -> str:
    with blaming(path):
        return decode_text(read_bytes(path, limit))


def decode_text(content: bytes) -> str:
    """`content` with plain line ends, spaces and minus signs, and without a byte-order mark."""
    # What we read is ASCII. A legacy code page only touches comments and labels, so its letters may be lost.
    text = content.decode(_encoding(content), errors="replace").rstrip(_END_PADDING)
    if "\0" in text:
        raise InputError("this is not a text file; check that it is the right one")
    for typographic, plain in _PLAIN.items():
        text = text.replace(typographic, plain)
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:_SNIFFED_BYTES:2], content[1:_SNIFFED_BYTES:2]
    if 0 not in even and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if 0 not in odd and even.count(0) > len(even) / 2:
        return "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
