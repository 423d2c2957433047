"""The messages of a bag, whichever way it is stored and whatever state it is in."""

import contextlib
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from vo_ros.base.clock import to_seconds
from vo_ros.base.errors import InputError
from vo_ros.base.text import MEGABYTE
from vo_ros.recordings.bags.files import METADATA_FILE, ROS1_MAGIC, magic_of
from vo_ros.recordings.bags.gaps import Span, missing_spans
from vo_ros.recordings.bags.salvage import DAMAGE, has_pending_log, salvage
from vo_ros.recordings.bags.types import Record, Topic
from vo_ros.recordings.image_files import natural_key


class Bag:
    """One bag file, or a folder of them in the order of their names."""

    def __init__(self, path: Path, files: list[Path]) -> None:
        self.path = path
        self.warnings: list[str] = []  # grows while reading
        self.counts: Counter[Topic] = Counter()
        self._parts: list[tuple[Path, bool]] = []  # each with whether its index can be used
        self._spans: dict[Path, Span] = {}
        self._idle: dict[Path, Any] = {}
        self._closing = contextlib.ExitStack()
        weakref.finalize(self, self._closing.close)
        metadata = path / METADATA_FILE
        # Only the metadata tells whether messages or files are compressed.
        is_described = metadata.is_file() and metadata.stat().st_size <= MEGABYTE
        if not (is_described and not any(map(has_pending_log, files)) and self._add_indexed(path)):
            if path.is_dir() and not is_described and any(file.suffix != ".bag" for file in files):
                self.warnings.append(f"{path}: metadata.yaml is missing, so the files are read as they are")
            for file in sorted(files, key=natural_key):
                if has_pending_log(file) or not self._add_indexed(file):
                    self._add_damaged(file)
            self.warnings += missing_spans(path, files, self._spans)
        if not self.counts and any(file.suffix == ".zstd" for file in files):
            raise InputError(f"{path}: this compressed bag lacks its end or its metadata.yaml; unpack it with zstd")
        if not self.counts:
            raise InputError(
                f"{path}: this is no bag, or it is empty or cut off before its first message; check the file"
            )

    def topics(self, *types: str) -> list[Topic]:
        return sorted(topic for topic in self.counts if not types or topic.type in types)

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        """The messages on `topics`, in the order in which they were received."""
        for path, is_indexed in self._parts if topics else ():
            if is_indexed:
                yield from self._indexed_records(path, topics)
            else:
                with contextlib.suppress(*DAMAGE):
                    yield from (record for record in salvage(path) if record.topic in topics)

    def _add_indexed(self, path: Path) -> bool:
        counts: Counter[Topic] = Counter()
        try:
            with self._reader(path) as reader:
                for connection in reader.connections:
                    counts[_topic(reader, connection)] += connection.msgcount
                if counts.total():
                    self._spans[path] = reader.start_time, reader.end_time
        except Exception:  # a damaged file makes rosbags raise errors of any kind
            return False
        self.counts += counts
        self._parts.append((path, True))
        return True

    def _add_damaged(self, path: Path) -> None:
        first, last, count = 0, 0, 0
        try:
            for count, record in enumerate(salvage(path), 1):
                first, last = record.received if count == 1 else first, record.received
                self.counts[record.topic] += 1
        except DAMAGE:
            self.warnings.append(_ended(path, count, last - first))
        self._parts.append((path, False))
        if count:
            self._spans[path] = first, last

    def _indexed_records(self, path: Path, topics: Collection[Topic]) -> Iterator[Record]:
        first, last, count = 0, 0, 0
        try:
            with self._reader(path) as reader:
                wanted = [connection for connection in reader.connections if _topic(reader, connection) in topics]
                for count, (connection, last, payload) in enumerate(reader.messages(wanted) if wanted else (), 1):
                    first = last if count == 1 else first
                    yield Record(_topic(reader, connection), last, payload)
        except Exception:  # as above
            self.warnings.append(_ended(path, count, last - first))

    @contextlib.contextmanager
    def _reader(self, path: Path) -> Iterator[Any]:
        """An open reader that nobody else is using. It is kept, because opening one reads the whole index."""
        reader = self._idle.pop(path, None)
        if reader is None:
            is_ros1 = path.is_file() and magic_of(path) == ROS1_MAGIC
            opened: Any = rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path)
            reader = self._closing.enter_context(opened)
        try:
            yield reader
        finally:
            self._idle[path] = reader


def _topic(reader: Any, connection: Any) -> Topic:
    return Topic.of(connection.topic, connection.msgtype, isinstance(reader, rosbag1.Reader))


def _ended(path: Path, messages: int, duration: int) -> str:
    return (
        f"{path}: the bag is cut off or damaged, and ends after {messages} whole messages, at "
        f"{to_seconds(duration):.2f} s; what comes before is read"
    )
