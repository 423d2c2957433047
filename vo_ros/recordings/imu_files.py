"""Gyro rates from a CSV file, whose header tells the columns and their units."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.stamps import parse_stamps
from vo_ros.base.tables import Row, Table, label_axis, read_table

_LONGEST_STEP = 0.2  # s
_MAX_BAD_SHARE = 0.5
_RATE = re.compile(
    r"gyr|omega|ω|ang\w*[ ._]?(vel|rate)|rot\w*[ ._]?rate|rate|(rad|deg|°)[ _]?(/|per|s)|dps|^[wg][ ._]?(rs_s_)?[xyz]"
)
_NOT_A_RATE = re.compile(r"cov|bias|acc|grav|m/s|m s|[\[(]g[\])]|temp|sampl")
_TURNS = {"roll": "x", "pitch": "y", "yaw": "z"}
_TIME = re.compile(r"time|stamp|^t(?![a-z])|^sec|^ts$")
_FILE_NAME = re.compile(r"(?!\.).*(imu|gyro).*\.(csv|txt|tsv)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class GyroLog:
    stamps: Array  # (n,) int64 ns, increasing
    rates: Array  # (n, 3) rad/s
    warnings: list[str] = field(default_factory=list)


def find_imu_file(folder: Path) -> Path | None:
    files = sorted(path for path in folder.iterdir() if _FILE_NAME.fullmatch(path.name) and path.is_file())
    return min(files, key=lambda path: len(path.name), default=None)


def read_gyro(path: Path) -> GyroLog:
    """Rates are in rad/s unless the header says degrees. Rows that cannot be read are left out and counted."""
    table = read_table(path)
    with blaming(path):
        times, columns = _columns(table)
        texts, rates, bad_lines = [], [], []
        for row in table.rows():
            if (rate := _rate(row, times, columns, len(table.header))) is None:
                bad_lines.append(row.line)
            else:
                texts.append([row.cells[column] for column in times])
                rates.append(rate)
        if len(bad_lines) > _MAX_BAD_SHARE * (len(rates) + len(bad_lines)):
            raise InputError(f"line {bad_lines[0]} and most others hold no stamp and three rates; mend the file")
        if len(times) == 2:
            stamps = parse_stamps([f"{seconds}.{nanoseconds:0>9}" for seconds, nanoseconds in texts], "s")
        else:
            stamps = parse_stamps([text for (text,) in texts], table.header[times[0]], _LONGEST_STEP)
    scales = [_radians_per_unit(table.header[column]) for column in columns]
    unique_stamps, order = np.unique(np.array(stamps, np.int64), return_index=True)
    warnings = [
        f"{path}: {len(bad_lines)} rows are unreadable and left out, from line {line} on" for line in bad_lines[:1]
    ]
    return GyroLog(unique_stamps, np.array(rates)[order] * scales, warnings)


def _columns(table: Table) -> tuple[list[int], list[int]]:
    """The column of the stamp, or those of its seconds and nanoseconds; and the columns of the rates."""
    labels = table.header
    rates = [column for column, label in enumerate(labels) if _RATE.search(label) and not _NOT_A_RATE.search(label)]
    axes = [[column for column in rates if _axis(labels[column]) == axis] for axis in "xyz"]
    times = [column for column, label in enumerate(labels) if _TIME.search(label)]
    if not times or not all(axes):
        raise InputError(
            "no header names the stamp and the three gyro rates; put one such as "
            "'time [s],gyro_x [rad/s],gyro_y [rad/s],gyro_z [rad/s]' above the columns"
        )
    # A dump of ROS messages has the time of arrival too, but the header's stamp is that of the measurement.
    time = next((column for column in times if "header" in labels[column]), times[0])
    is_split = re.search(r"secs?$", labels[time]) and re.search(r"(nano|n)secs?$", "".join(labels[time + 1 : time + 2]))
    return [time, time + 1] if is_split else [time], [columns[0] for columns in axes]


def _axis(label: str) -> str | None:
    return next((axis for word, axis in _TURNS.items() if word in label), None) or label_axis(label)


def _rate(row: Row, times: list[int], columns: list[int], width: int) -> list[float] | None:
    """None for a row that is cut off, shifted or not finite."""
    if not max(times + columns) < len(row.cells) <= width or not all(
        row.cells[time].lstrip("+-")[:1].isdigit() for time in times
    ):
        return None
    try:
        rate = row.numbers(columns)
    except InputError:
        return None
    return rate if all(map(math.isfinite, rate)) else None


def _radians_per_unit(label: str) -> float:
    prefix = 1e-3 if re.search(r"(?<![a-z])m(rad|deg|dps)", label) else 1.0
    return prefix * (math.radians(1) if re.search(r"deg|dps|[°º]", label) else 1.0)
