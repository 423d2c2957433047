"""Bag files read from their start, without the index that a recorder writes last.

rosbags needs that index, and a power loss leaves none. Each reader here yields what is whole, and then
raises one of `DAMAGE` if the file does not end where a record does.
"""

import bz2
import io
import sqlite3
import struct
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import lz4.frame

from vo_ros.base.clock import NANOSECONDS
from vo_ros.base.errors import InputError
from vo_ros.base.text import MEGABYTE
from vo_ros.recordings.bags.files import MCAP_MAGIC, SQLITE_MAGIC, magic_of
from vo_ros.recordings.bags.types import Record, Topic

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_RECORD_BYTES = 512 * MEGABYTE
_SECTOR = 512  # bytes; fewer zeros than this are data
_PIECE = 16 * MEGABYTE  # unpacked at a time
DAMAGE = (
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
    OSError,
    struct.error,
    sqlite3.Error,
    zstd.ZstdError,
)
_DECOMPRESSORS = {"zstd": zstd.ZstdDecompressor, "lz4": lz4.frame.LZ4FrameDecompressor, "bz2": bz2.BZ2Decompressor}
_MCAP_FOOTER, _MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 2, 3, 4, 5, 6
_MCAP_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, time of receipt, time of sending
_MCAP_CHUNK_HEAD = struct.Struct("<QQQI")  # first time, last time, unpacked size, checksum
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"


class _Written(io.BufferedReader):
    """A file without the zeros at its end, which stand for blocks that never reached the disk."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._end = size = self.seek(0, io.SEEK_END)
        while self._end:
            start = self.seek(max(self._end - MEGABYTE, 0))
            self._end = start + len(self.read().rstrip(b"\0"))
            if self._end > start:
                break
        self._end = size if size - self._end < _SECTOR else self._end

    def read(self, size: int | None = -1) -> bytes:
        left = max(self._end - self.tell(), 0)
        return super().read(left if size is None or size < 0 else min(size, left))


def salvage(path: Path) -> Iterator[Record]:
    magic = magic_of(path)
    if magic is None:
        raise EOFError
    if magic == SQLITE_MAGIC:
        yield from _sqlite_records(path)
        return
    with _Written(path) as file:
        file.seek(len(magic))
        yield from _mcap_records(file, {}, {}) if magic == MCAP_MAGIC else _ros1_records(file, {})


def _mcap_records(
    file: BinaryIO, types: dict[int, str], topics: dict[int, Topic], packed: bool = False
) -> Iterator[Record]:
    while (opcode := file.read(1)) and opcode[0] != _MCAP_FOOTER:
        length = _integer(file, 8)
        if opcode[0] == _MCAP_CHUNK and not packed:
            _take(file, _MCAP_CHUNK_HEAD.size)
            compression, stored = _sized(file).decode(), _integer(file, 8)
            # The records of a plain chunk follow in place, so even those of a cut one are read.
            if compression:
                yield from _mcap_records(_unpacked(file, stored, compression), types, topics, packed=True)
            continue
        if opcode[0] == 0:
            raise EOFError  # no record has this code, but the unwritten end of a file has
        content = _take(file, length)
        body = io.BytesIO(content)
        if opcode[0] == _MCAP_SCHEMA:
            schema = _integer(body, 2)
            types[schema] = _sized(body).decode()
        elif opcode[0] == _MCAP_CHANNEL:
            channel, schema = _integer(body, 2), _integer(body, 2)
            topics[channel] = Topic.of(_sized(body).decode(), types.get(schema, ""), _sized(body) == b"ros1")
        elif opcode[0] == _MCAP_MESSAGE:
            channel, _, received, _ = _MCAP_MESSAGE_HEAD.unpack_from(content)
            yield Record(topics[channel], received, content[_MCAP_MESSAGE_HEAD.size :])
    if not opcode and not packed:
        raise EOFError


def _ros1_records(file: BinaryIO, topics: dict[bytes, Topic], packed: bool = False) -> Iterator[Record]:
    while start := file.read(4):
        header = _ros1_fields(_take(file, int.from_bytes(start, "little")))
        length = _integer(file, 4)
        if header[b"op"] == _ROS1_CHUNK and not packed:
            if (compression := header[b"compression"].decode()) != "none":
                # The chunk that was being written has no length yet.
                yield from _ros1_records(_unpacked(file, length or -1, compression), topics, packed=True)
            continue
        content = _take(file, length)
        if header[b"op"] == _ROS1_CONNECTION:
            topics[header[b"conn"]] = Topic.of(header[b"topic"].decode(), _ros1_fields(content)[b"type"].decode(), True)
        elif header[b"op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield Record(topics[header[b"conn"]], seconds * NANOSECONDS + nanoseconds, content)
    if not packed:
        raise EOFError  # a whole bag would not have come here


def _ros1_fields(content: bytes) -> dict[bytes, bytes]:
    fields, file = {}, io.BytesIO(content)
    while file.tell() < len(content):
        name, value = _sized(file).split(b"=", 1)
        fields[name] = value
    return fields


def _sqlite_records(path: Path) -> Iterator[Record]:
    # Messages that were never checkpointed are in the log beside the file, which an immutable database ignores.
    mode = "mode=ro" if has_pending_log(path) else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True, check_same_thread=False)) as database:
        database.execute("PRAGMA writable_schema = ON")  # SQLite then bears a file that is shorter than it claims
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        if ("topics",) not in tables or ("messages",) not in tables:
            raise InputError("this database is no bag")
        rows = database.execute("SELECT id, name, type FROM topics")
        topics = {key: Topic.of(str(name), str(kind), False) for key, name, kind in rows}
        for key, received, payload in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            yield Record(topics[key], int(received), memoryview(payload).tobytes())


def has_pending_log(path: Path) -> bool:
    log = path.with_name(f"{path.name}-wal")
    return log.is_file() and log.stat().st_size > 0


def _unpacked(file: BinaryIO, length: int, compression: str) -> BinaryIO:
    """As much of a compressed chunk as there is."""
    stored = file.read(length if 0 <= length < MAX_RECORD_BYTES else MAX_RECORD_BYTES)
    decompressor, unpacked = _DECOMPRESSORS[compression](), io.BytesIO()
    while not decompressor.eof and unpacked.tell() < MAX_RECORD_BYTES:
        if not unpacked.write(decompressor.decompress(stored, _PIECE)):
            break
        stored = b""
    unpacked.seek(0)
    return unpacked


def _take(file: BinaryIO, length: int) -> bytes:
    if length > MAX_RECORD_BYTES or len(content := file.read(length)) < length:
        raise EOFError
    return content


def _integer(file: BinaryIO, length: int) -> int:
    return int.from_bytes(_take(file, length), "little")


def _sized(file: BinaryIO) -> bytes:
    return _take(file, _integer(file, 4))
