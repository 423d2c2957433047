"""What a split bag has lost with the files that are not there."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath

from vo_ros.base.clock import to_seconds
from vo_ros.base.errors import InputError
from vo_ros.base.yaml_files import read_yaml
from vo_ros.recordings.bags.files import METADATA_FILE, piece_of

Span = tuple[int, int]  # ns at which a file's first and last message were received


def missing_spans(folder: Path, files: Sequence[Path], spans: Mapping[Path, Span]) -> Iterator[str]:
    """A line for each run of missing files. Only the metadata can tell of those at either end."""
    present = {number: file for file in files if (number := piece_of(file.name).number) is not None}
    if not present:
        return
    listed, whole = _described(folder)
    ends = [min([*present, *listed]) - 1, *sorted(present), max([*present, *listed]) + 1]
    start, end = whole or (min((first for first, _ in spans.values()), default=0), None)
    for before, after in itertools.pairwise(ends):
        if after - before == 1:
            continue
        since = spans.get(present[before], (None, None))[1] if before in present else start
        until = spans.get(present[after], (None, None))[0] if after in present else end
        which = f"file {before + 1} is" if after - before == 2 else f"files {before + 1} to {after - 1} are"
        gone = ""
        if since is not None and until is not None:
            gone = f", so the span from {to_seconds(since - start):.2f} to {to_seconds(until - start):.2f} s is gone"
        yield f"{folder}: of this split bag, {which} missing{gone}; the rest is read"


def _described(folder: Path) -> tuple[list[int], Span | None]:
    """The numbers of the files that the metadata lists, and the span of the whole bag."""
    try:
        bag = read_yaml(folder / METADATA_FILE)["rosbag2_bagfile_information"]
        numbers = [piece_of(PurePosixPath(name).name).number for name in bag["relative_file_paths"]]
        start = int(bag["starting_time"]["nanoseconds_since_epoch"])
        return [each for each in numbers if each is not None], (start, start + int(bag["duration"]["nanoseconds"]))
    except (InputError, KeyError, TypeError, ValueError):
        return [], None
