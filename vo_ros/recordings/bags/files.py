"""Recognising the files of a bag, without the cost of importing rosbags."""

import re
from pathlib import Path

from vo_ros.base.errors import InputError

METADATA_FILE = "metadata.yaml"
MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3\0"
# The pieces of one bag differ only in the number at the end of their names.
_NAME = re.compile(r"([^.].*?)(_\d+)?\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)


def bag_files(path: Path) -> list[Path]:
    """The storage files of the bag at `path`; none if it is no bag."""
    if not path.is_dir():
        return [path] if path.is_file() and (_NAME.fullmatch(path.name) or magic_of(path)) else []
    bags = {file: name[1] for file in sorted(path.iterdir()) if (name := _NAME.fullmatch(file.name)) and file.is_file()}
    if (path / METADATA_FILE).exists():
        if not bags:
            raise InputError(f"{METADATA_FILE} is here, but no .mcap or .db3 file; copy the whole bag")
    elif len(set(bags.values())) > 1:
        raise InputError(f"there are several bags; give one of {', '.join(file.name for file in bags):.300}")
    return list(bags)


def magic_of(path: Path) -> bytes | None:
    with open(path, "rb") as file:
        start = file.read(len(SQLITE_MAGIC))
    return next((magic for magic in (MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC) if start.startswith(magic)), None)
