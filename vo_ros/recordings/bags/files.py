"""Recognising the files of a bag, without the cost of importing rosbags."""

import re
from pathlib import Path
from typing import NamedTuple

from vo_ros.base.errors import InputError

METADATA_FILE = "metadata.yaml"
MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3\0"
_NAME = re.compile(r"([^.].*?)\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)
# How the pieces of one bag are named: by newer rosbag2, by ROS 1 with the time of each, and by older rosbag2.
_PIECES = (
    re.compile(r"(?P<number>\d+)_(?P<bag>.+)_\d{4}_\d\d_\d\d-\d\d_\d\d_\d\d"),
    re.compile(r"(?P<bag>.*)\d{4}(-\d\d){5}_(?P<number>\d+)"),
    re.compile(r"(?P<bag>.+)_(?P<number>\d+)"),
)


class Piece(NamedTuple):
    bag: str
    number: int | None


def bag_files(path: Path) -> list[Path]:
    """The storage files of the bag at `path`; none if it is no bag."""
    if not path.is_dir():
        return [path] if path.is_file() and (_NAME.fullmatch(path.name) or magic_of(path)) else []
    files = [file for file in sorted(path.iterdir()) if _NAME.fullmatch(file.name) and file.is_file()]
    pieces = [piece_of(file.name) for file in files]
    if (path / METADATA_FILE).exists():
        if not files:
            raise InputError(f"{METADATA_FILE} is here, but no .mcap or .db3 file; copy the whole bag")
    elif len({piece.bag for piece in pieces}) > 1 or len(set(pieces)) < len({_stem(file.name) for file in files}):
        raise InputError(f"there are several bags; give one of {', '.join(file.name for file in files):.300}")
    return files


def piece_of(name: str) -> Piece:
    stem = _stem(name)
    found = next(filter(None, (pattern.fullmatch(stem) for pattern in _PIECES)), None)
    return Piece(stem, None) if found is None else Piece(found["bag"], int(found["number"]))


def magic_of(path: Path) -> bytes | None:
    with open(path, "rb") as file:
        start = file.read(len(SQLITE_MAGIC))
    return next((magic for magic in (MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC) if start.startswith(magic)), None)


def _stem(name: str) -> str:
    return found[1] if (found := _NAME.fullmatch(name)) else name
