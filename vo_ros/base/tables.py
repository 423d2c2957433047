"""Tables of numbers in text, whatever separates their cells and whatever stands above them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.text import MEGABYTE, read_text

MAX_TABLE_BYTES = 256 * MEGABYTE
MAX_LINE_LENGTH = 20_000
_MAX_PREAMBLE = 2000  # lines
_COMMENT_MARKS = ("#", "%", "//")
_COMMA_NUMBER = r"[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"
_SPACED_COMMA_NUMBERS = re.compile(rf"{_COMMA_NUMBER}(?:\s+{_COMMA_NUMBER})+")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_DATE_AND_TIME = re.compile(r"(\d{4}-\d\d-\d\d) (?=\d\d:)")
_WORD_WITH_UNIT = re.compile(r"\S+(?:\s+[\[(][^\])]{0,20}[\])])?")
_SEPARATOR = re.compile(r"[;|\t,]")
_TRAILING_COMMENT = re.compile(r"\s#.*")
_UNIT_ALONE = re.compile(r"[\[(].*|.*/.*|[mnu]?s|m|g|rad|deg|dps|-|")
_UNIT_IN_LABEL = re.compile(r"[\[(].*|[ _](m?rad|m?deg|m?dps|rps|°).*")
_LONG_NUMBER = re.compile(r"\d{5}")
_STAMP = re.compile(r"\d{9,}|\d+\.\d{3,}([eE][-+]?\d+)?")
_NUMERIC = re.compile(r"[-+]?(?:[\d.][\d.,:eETZ+-]*|nan|inf)", re.IGNORECASE)


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]

    def numbers(self, columns: Sequence[int]) -> list[float]:
        try:
            return [float(self.cells[column]) for column in columns]
        except IndexError:
            raise InputError(f"line {self.line} has only {len(self.cells)} values; complete or remove it") from None
        except ValueError as error:
            value = str(error).partition(": ")[2]
            raise InputError(f"line {self.line}: {value:.40} is not a number; mend or remove the line") from None


@dataclass(frozen=True)
class Table:
    header: list[str]  # in lower case; empty where the file has none
    _lines: list[str]
    _start: int
    _margin: int  # empty columns on the left

    def rows(self) -> Iterator[Row]:
        """The rows, without blank lines, comments and repeats of the header."""
        for number in range(self._start, len(self._lines)):
            line = self._lines[number].strip()
            if not _is_comment(line):
                cells = _cells(line)[self._margin :]
                if cells and (_is_data(cells) or _labels(line)[self._margin :] != self.header):
                    yield Row(number + 1, cells)


def read_table(path: Path) -> Table:
    with blaming(path):
        return parse_table(read_text(path, MAX_TABLE_BYTES))


def parse_table(text: str) -> Table:
    """The table in `text`. Of the lines above the first row of numbers, the last that fits is its header."""
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"a line is above the limit of {MAX_LINE_LENGTH} characters; check that it is the right file")
    start = next((number for number, line in enumerate(lines[:_MAX_PREAMBLE]) if _starts_table(line.strip())), None)
    if start is None:
        raise InputError("the file has no row of numbers; check that it is the right one")
    first_rows = [cells for line in lines[start : start + 3] if (cells := _cells(line.strip()))]
    margin = min(next(column for column, cell in enumerate(cells) if cell) for cells in first_rows)
    headers = [number for number in range(start) if _could_head(lines[number].strip(), len(first_rows[0]))]
    if not headers:
        return Table([], lines, start, margin)
    *above, header = (_labels(lines[number].strip())[margin:] for number in headers[-2:])
    if above and len(above[0]) == len(header) and all(map(_UNIT_ALONE.fullmatch, header)):
        header = [f"{name} [{unit.strip('[]()')}]" for name, unit in zip(above[0], header, strict=True)]
    # Between the header and the numbers, a line with a long number is a damaged row, which must not vanish.
    start = next((number for number in range(headers[-1] + 1, start) if _is_damaged_row(lines[number].strip())), start)
    return Table(header, lines, start, margin)


def label_axis(label: str) -> str | None:
    """The x, y, z or w that a column is named for, as in `gyro_x [rad/s]`, `x_rate` or `qx`."""
    name = _UNIT_IN_LABEL.sub("", label).strip()
    letters = re.findall(r"(?<![a-z])[xyzw](?![a-z])", name) or re.findall(r"[xyzw]$", name)
    return letters[-1] if letters else None


def split_cells(line: str) -> list[str]:
    """The cells of one line, with decimal points for decimal commas, and without the empty ones at its end."""
    line = _DATE_AND_TIME.sub(r"\1T", line)
    separator = next((mark for mark in ";|\t," if mark in line), None)
    if separator is None or _SPACED_COMMA_NUMBERS.fullmatch(line):
        cells = _WORD_WITH_UNIT.findall(line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    if separator == "\t":
        cells = [
            part for cell in cells for part in (cell.split() if _is_data(cell.split()) else [cell.strip()]) if part
        ]
    cells = [cell.strip(" \t\"',") for cell in cells]
    if "," in line:
        cells = [_DECIMAL_COMMA.sub(".", cell) if "," in cell else cell for cell in cells]
    filled = [index for index, cell in enumerate(cells) if cell]
    return cells[: filled[-1] + 1] if filled else []


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def _is_comment(line: str) -> bool:
    return line.lstrip('"').startswith(_COMMENT_MARKS)


def _cells(line: str) -> list[str]:
    return split_cells(_TRAILING_COMMENT.sub("", line) if "#" in line else line)


def _is_data(cells: list[str]) -> bool:
    return any(cells) and 2 * sum(map(is_numeric, cells)) >= sum(map(bool, cells))


def _starts_table(line: str) -> bool:
    cells = [] if _is_comment(line) else [cell for cell in _cells(line) if cell]
    if len(cells) == 2 and not is_numeric(cells[0]) and "." not in cells[0]:
        return False  # a title such as "Run 3" is half numbers too
    return _is_data(cells) or (_SEPARATOR.search(line) is not None and _STAMP.fullmatch("".join(cells[:1])) is not None)


def _could_head(line: str, width: int) -> bool:
    """A header is wider than the rows if their last cells are empty."""
    labels = len(_labels(line))
    return (labels == width or (labels > width > 1 and bool(_SEPARATOR.search(line)))) and not _is_damaged_row(line)


def _is_damaged_row(line: str) -> bool:
    return not _is_comment(line) and _SEPARATOR.search(line) is not None and _LONG_NUMBER.search(line) is not None


def _labels(line: str) -> list[str]:
    return [cell.lower().lstrip("#%/ ") for cell in split_cells(line.lstrip("#%/ "))]
