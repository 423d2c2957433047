"""Files that give frames their stamps."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.stamps import parse_stamps
from vo_ros.base.tables import is_numeric, read_table
from vo_ros.recordings.image_files import IMAGE_SUFFIXES, ImageFile, ImageRecording

_DIGITS = re.compile(r"\d+")
_DECIMALS = re.compile(r"\d+([eE][-+]?\d+)?")
_STAMP_IN_NAME = re.compile(r"\d+\.\d+|0*[1-9]\d{8,}")  # too long for a count, or with decimals
_MAX_CAMERAS = 10
_DENSE = 0.6  # share of the numbers in use, above which images are numbered frame by frame

FrameKey = tuple[int, ...]


class FrameTimes(NamedTuple):
    stamps: list[int]
    names: list[str] | None  # of the images, without folder and extension, where the file has them


def read_frame_times(path: Path) -> FrameTimes:
    """One row for each frame: its stamp, perhaps after the frame's number, perhaps with the name of its image."""
    table = read_table(path)
    rows = list(table.rows())
    with blaming(path):
        if len(table.header) < 2 and _has_decimal_commas([row.cells for row in rows]):
            return FrameTimes(parse_stamps([".".join(row.cells) for row in rows], "".join(table.header)), None)
        first = rows[0].cells
        if uneven := next((row for row in rows if len(row.cells) != len(first)), None):
            raise InputError(f"line {uneven.line} is not of the first row's form; mend or remove it")
        columns = list(zip(*(row.cells for row in rows), strict=True))
        numeric = [column for column, cell in enumerate(first) if is_numeric(cell)]
        if not numeric:
            raise InputError(f"line {rows[0].line} has no stamp; mend or remove it")
        time = next((column for column in numeric if not _counts_up(columns[column])), numeric[0])
        stamps = parse_stamps(columns[time], table.header[time] if table.header else "")
    named = next(
        (columns[column] for column, cell in enumerate(first) if _path(cell).suffix.lower() in IMAGE_SUFFIXES), None
    )
    return FrameTimes(stamps, None if named is None else [_path(cell).stem for cell in named])


def stamp_images(cameras: Sequence[Sequence[Path]], times: FrameTimes, source: Path) -> list[list[ImageFile]]:
    """Each camera's images with their stamps. An image finds its row by its name, so a missing one shifts nothing."""
    keyed = [by_frame(images) for images in cameras]
    keys = sorted(set().union(*keyed))
    if times.names is None:
        rows = _keys_of_rows(keys, len(times.stamps), source)
    else:
        listed = {path.stem: key for images in keyed[::-1] for key, path in images.items()}
        rows = [listed.get(name) for name in times.names]
    return [
        [
            ImageFile(stamp, None if key is None else images.get(key))
            for stamp, key in zip(times.stamps, rows, strict=True)
        ]
        for images in keyed
    ]


def count_unlisted(recording: ImageRecording, cameras: Sequence[Sequence[Path]]) -> None:
    """Count the images that `recording` was never given, because no row is theirs."""
    unlisted = max(len(set(by_frame(images).values()) - recording.listed_paths) for images in cameras)
    recording.leave_out(unlisted, "the list of stamps has no row for them; give one stamp for each frame")


def stamps_from_names(images: Sequence[Path]) -> list[ImageFile] | None:
    """One camera's images with the stamps that they are named after, or None where the names only count."""
    paths = [path for _, path in sorted(by_frame(images).items())]
    found = [_STAMP_IN_NAME.findall(path.stem) for path in paths]
    if not all(found) or _counts_up([texts[-1] for texts in found]):
        return None
    with blaming(paths[0].parent):
        stamps = parse_stamps([texts[-1] for texts in found])
    return [ImageFile(stamp, path) for stamp, path in zip(stamps, paths, strict=True)]


def by_frame(images: Sequence[Path]) -> dict[FrameKey, Path]:
    """One camera's images by the numbers in their names. Images whose name is of another form are strays."""
    forms = Counter(_form(path) for path in images)
    usual = forms.most_common(1)[0][0]
    numbers = {path: tuple(map(int, _DIGITS.findall(path.stem))) for path in images if _form(path) == usual}
    first = next(iter(numbers.values()))
    if not first:
        raise InputError(f"{images[0].parent}: the images' names hold no number; name them 1.png, 2.png and so on")
    # A number that never changes is the camera's, as in cam1_0042.png, unless it is too large for that.
    of_camera = {
        place
        for place, value in enumerate(first)
        if len(numbers) > 1 and value < _MAX_CAMERAS and all(key[place] == value for key in numbers.values())
    }
    if re.fullmatch(r"\d+\.\d+", next(iter(numbers)).stem):
        return {(int(Decimal(path.stem).scaleb(9)),): path for path in numbers}
    return {
        tuple(value for place, value in enumerate(key) if place not in of_camera): path for path, key in numbers.items()
    }


def _keys_of_rows(keys: list[FrameKey], rows: int, source: Path) -> list[FrameKey | None]:
    """The frame that each row of a bare list of stamps stands for."""
    if len(keys) == rows:
        return list(keys)
    if all(len(key) == 1 for key in keys):
        (first,), (last,) = keys[0], keys[-1]
        # Counting starts at 0, or at 1 where the last row is taken that way.
        start = int(first > 0 and last >= rows)
        if last < start + rows or (first <= 1 and len(keys) > _DENSE * (last - first + 1)):
            return [(start + row,) for row in range(rows)]
    raise InputError(f"{source}: {rows} stamps do not fit {len(keys)} frames; give one stamp for each frame")


def _form(path: Path) -> str:
    return _DIGITS.sub("0", path.stem.lower())


def _path(cell: str) -> PurePosixPath:
    return PurePosixPath(cell.replace("\\", "/"))


def _counts_up(cells: Sequence[str]) -> bool:
    return (
        all(cell.isdecimal() and len(cell) < 19 for cell in cells) and int(cells[-1]) - int(cells[0]) == len(cells) - 1
    )


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Whether rows such as 12,5 are single numbers, rather than a frame's number and its stamp."""
    if not all(len(cells) <= 2 and all(map(_DECIMALS.fullmatch, cells)) for cells in rows):
        return False
    return any(len(cells) == 2 for cells in rows) and not _counts_up([cells[0] for cells in rows])
