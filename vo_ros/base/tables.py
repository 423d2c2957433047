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

    def rows(self) -> Iterator[Row]:
        """The rows, without blank lines, comments and repeats of the header."""
        for number in range(self._start, len(self._lines)):
            line = self._lines[number].strip()
            if not _is_comment(line):
                cells = split_cells(line.partition(" #")[0])
                if cells and (_is_data(cells) or _labels(line) != self.header):
                    yield Row(number + 1, cells)


def read_table(path: Path) -> Table:
    with blaming(path):
        return parse_table(read_text(path, MAX_TABLE_BYTES))


def parse_table(text: str) -> Table:
    """The table in `text`. It starts at the first line in which at least half the cells are numbers."""
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"a line is above the limit of {MAX_LINE_LENGTH} characters; check that it is the right file")
    start = next((number for number, line in enumerate(lines[:_MAX_PREAMBLE]) if _starts_table(line.strip())), None)
    if start is None:
        raise InputError("the file has no row of numbers; check that it is the right one")
    width = len(split_cells(lines[start].strip().partition(" #")[0]))
    above = [labels for line in lines[:start] if len(labels := _labels(line.strip())) == width]
    if len(above) > 1 and all(label[:1] in "[(" or "/" in label or len(label) < 3 for label in above[-1]):
        # The units have a row of their own.
        above.append([f"{name} {unit}" for name, unit in zip(*above[-2:], strict=True)])
    return Table(above[-1] if above else [], lines, start)


def split_cells(line: str) -> list[str]:
    """The cells of one line, with decimal points for decimal commas, and without the empty ones at its ends."""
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
    return cells[filled[0] : filled[-1] + 1] if filled else []


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def _is_comment(line: str) -> bool:
    return line.lstrip('"').startswith(_COMMENT_MARKS)


def _is_data(cells: list[str]) -> bool:
    return bool(cells) and 2 * sum(map(is_numeric, cells)) >= len(cells)


def _starts_table(line: str) -> bool:
    cells = [] if _is_comment(line) else split_cells(line.partition(" #")[0])
    # A title such as "Run 3" is half numbers too.
    is_title = len(cells) == 2 and not is_numeric(cells[0]) and "." not in cells[0]
    return _is_data(cells) and not is_title


def _labels(line: str) -> list[str]:
    return [cell.lower().lstrip("#%/ ") for cell in split_cells(line.lstrip("#%/ "))]
