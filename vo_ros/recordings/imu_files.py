"""An IMU's samples from a CSV file, whose header tells the columns and their units."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.stamps import parse_stamps
from vo_ros.base.tables import Row, Table, label_axis, read_table
from vo_ros.sensors.frames import GyroSample, ImuSample

STANDARD_GRAVITY = 9.80665  # m/s^2
_LONGEST_STEP = 0.2  # s
_MAX_BAD_SHARE = 0.5
_RATE = re.compile(
    r"gyr|omega|ω|ang\w*[ ._]?(vel|rate)|rot\w*[ ._]?rate|rate|(rad|deg|°)[ _]?(/|per|s)|dps|^[wg][ ._]?(rs_s_)?[xyz]"
)
_NOT_A_RATE = re.compile(r"cov|bias|acc|grav|m/s|m s|[\[(]g[\])]|temp|sampl")
_ACCELERATION = re.compile(r"acc(?!ur)|^(a|alpha)[ ._]?(rs_s_)?[xyz]|m/s(\^?2|²|/s)|m s\^?-2|[\[(]g[\])]")
_NOT_AN_ACCELERATION = re.compile(r"cov|bias|ang|rad|deg|^grav|std|var")
_ACCELERATION_UNIT = re.compile(r"[\[( _]+(m?g|mp?s2|mss)[\])]?$")
_GRAVITIES = {"g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000}
_TURNS = {"roll": "x", "pitch": "y", "yaw": "z"}
_TIME = re.compile(r"time|stamp|^t(?![a-z])|^sec|^ts$")
_FILE_NAME = re.compile(r"(?!\.).*(imu|gyro).*\.(csv|txt|tsv)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class ImuLog:
    stamps: Array  # (n,) int64 ns, increasing
    rates: Array  # (n, 3) rad/s
    accelerations: Array  # (n, 3) m/s^2; NaN where there is none
    warnings: list[str] = field(default_factory=list)

    def sample(self, index: int) -> GyroSample:
        return make_sample(int(self.stamps[index]), self.rates[index], self.accelerations[index])


def make_sample(stamp: int, rate: Array, acceleration: Array | None) -> GyroSample:
    """An `ImuSample`, unless the accelerometer gave nothing."""
    if acceleration is None or not np.isfinite(acceleration).all():
        return GyroSample(stamp, rate)
    return ImuSample(stamp, rate, acceleration)


def find_imu_file(folder: Path) -> Path | None:
    files = sorted(path for path in folder.iterdir() if _FILE_NAME.fullmatch(path.name) and path.is_file())
    return min(files, key=lambda path: len(path.name), default=None)


def read_imu(path: Path) -> ImuLog:
    """Values are in rad/s and m/s^2 unless the header says otherwise. Unreadable rows are left out and counted."""
    table = read_table(path)
    with blaming(path):
        times, columns = _columns(table)
        axes = _acceleration_columns(table.header)
        accelerometer = axes if len(axes) == len("xyz") else []
        texts, rates, accelerations, bad_lines = [], [], [], []
        for row in table.rows():
            if (rate := _rate(row, times, columns, len(table.header))) is None:
                bad_lines.append(row.line)
            else:
                texts.append([row.cells[column] for column in times])
                rates.append(rate)
                accelerations.append(_finite(row, accelerometer) or [math.nan] * 3)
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
    units = [_metres_per_unit(table.header[column]) for column in accelerometer] or [1.0]
    if axes != accelerometer:
        warnings.append(
            f"{path}: the accelerometer is not used, as the header names only some of its axes; add the rest"
        )
    elif accelerometer and (unread := int(np.isnan(accelerations).any(axis=1).sum())):
        warnings.append(f"{path}: {unread} rows have no readable acceleration, so only their rates are used")
    return ImuLog(unique_stamps, np.array(rates)[order] * scales, np.array(accelerations)[order] * units, warnings)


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


def _acceleration_columns(labels: list[str]) -> list[int]:
    """Those of x, y and z, as far as the header names them."""
    found: dict[str | None, int] = {}
    for column, label in enumerate(labels):
        if _ACCELERATION.search(label) and not _NOT_AN_ACCELERATION.search(label):
            found.setdefault(label_axis(_ACCELERATION_UNIT.sub("", label)), column)
    return [found[axis] for axis in "xyz" if axis in found]


def _axis(label: str) -> str | None:
    return next((axis for word, axis in _TURNS.items() if word in label), None) or label_axis(label)


def _rate(row: Row, times: list[int], columns: list[int], width: int) -> list[float] | None:
    """None for a row that is cut off, shifted or not finite."""
    if not max(times + columns) < len(row.cells) <= width or not all(
        row.cells[time].lstrip("+-")[:1].isdigit() for time in times
    ):
        return None
    return _finite(row, columns)


def _finite(row: Row, columns: Sequence[int]) -> list[float] | None:
    try:
        values = row.numbers(columns)
    except InputError:
        return None
    return values if all(map(math.isfinite, values)) else None


def _metres_per_unit(label: str) -> float:
    unit = _ACCELERATION_UNIT.search(label)
    return _GRAVITIES.get(unit[1], 1.0) if unit else 1.0


def _radians_per_unit(label: str) -> float:
    prefix = 1e-3 if re.search(r"(?<![a-z])m(rad|deg|dps)", label) else 1.0
    return prefix * (math.radians(1) if re.search(r"deg|dps|[°º]", label) else 1.0)
