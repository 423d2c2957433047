"""Trajectories in the text formats of TUM, KITTI and EuRoC."""

import re
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.stamps import format_stamp, parse_stamps
from vo_ros.base.tables import Row, label_axis, read_table
from vo_ros.geometry.quaternions import NO_TURN
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.geometry.transforms import is_unit, pose_from_quaternion, quaternion_of

_TUM_COLUMNS, _KITTI_COLUMNS, _EUROC_COLUMNS = 8, 12, 17
_POSITION_NAMES = ("t", "x", "y", "z")
_POSE_NAMES = (*_POSITION_NAMES, "qx", "qy", "qz", "qw")
_LONGEST_STEP = 100.0  # s; files of keyframes are sparse
_MAX_VALUE = 1e12  # beyond any position on Earth, yet safe to square
_MAX_SKEW = 0.02  # of a rotation matrix that was written with few digits
_QUATERNION_LABEL = re.compile(r"^q|quat|orient|rot")
_RATE_LABEL = re.compile(r"^[vba]|vel|twist|acc|cov")
_GEODETIC_LABEL = re.compile(r"^(lat|lon)")
_TIME_LABEL = re.compile(r"time|stamp|^t\b")


def read_trajectory(path: Path, positions_suffice: bool = False) -> Trajectory:
    """Read `stamp x y z qx qy qz qw` rows, or 3x4 matrices with or without a stamp in front.

    A header may name the columns in another order, as EuRoC's does. Stamped rows are sorted.
    With `positions_suffice`, rows may be `stamp x y z`, or have zeros for all quaternions.
    """
    table = read_table(path)
    with blaming(path):
        rows = list(table.rows())
        width = len(rows[0].cells)
        if uneven := next((row for row in rows if len(row.cells) != width), None):
            raise InputError(f"line {uneven.line} has {len(uneven.cells)} values, the first {width}; mend or remove it")
        columns, has_rotations = _columns(table.header, width, positions_suffice), True
        if columns is None:
            poses = _matrix_poses(rows, first_column=width - _KITTI_COLUMNS)
            if width == _KITTI_COLUMNS:
                return Trajectory(None, poses)
        else:
            values = _values(rows, columns[1:])
            has_rotations = not positions_suffice or bool(values[:, 3:].any())
            quaternions = values[:, 3:] if has_rotations else np.tile(NO_TURN, (len(rows), 1))
            _require(is_unit(quaternions), rows, "the quaternion is not of unit length")
            poses = pose_from_quaternion(values[:, :3], quaternions)
        time = columns[0] if columns else 0
        if time >= width:
            raise InputError("the column of the stamps is empty; fill it in")
        label = table.header[time] if table.header else ""
        stamps = np.array(parse_stamps([row.cells[time] for row in rows], label, _LONGEST_STEP), np.int64)
    stamps, order = np.unique(stamps, return_index=True)
    return Trajectory(stamps, poses[order], has_rotations)


def tum_text(trajectory: Trajectory) -> str:
    if trajectory.stamps is None:
        raise InputError("a trajectory without stamps has no TUM form; write it in KITTI's")
    if not len(trajectory):
        return ""
    rows = np.column_stack((trajectory.poses[:, :3, 3], quaternion_of(trajectory.poses) * trajectory.has_rotations))
    return "".join(f"{format_stamp(stamp)} {_line(row)}" for stamp, row in zip(trajectory.stamps, rows, strict=True))


def kitti_text(trajectory: Trajectory) -> str:
    return "".join(_line(pose[:3].ravel()) for pose in trajectory.poses)


def _line(values: Array) -> str:
    return " ".join(f"{value:.9f}" for value in values) + "\n"


def _columns(header: list[str], width: int, positions_suffice: bool) -> list[int] | None:
    """Those of stamp, x, y, z and, where there is one, qx, qy, qz and qw. None stands for matrices."""
    if columns := _named_columns(header, _POSE_NAMES):
        return columns
    if positions_suffice and width not in (_TUM_COLUMNS, _KITTI_COLUMNS, _KITTI_COLUMNS + 1, _EUROC_COLUMNS):
        if columns := _named_columns(header, _POSITION_NAMES):
            return columns
        if width == len(_POSITION_NAMES):
            if any(_GEODETIC_LABEL.search(label) for label in header):
                raise InputError("the positions are latitudes and longitudes; convert them to metres, such as UTM")
            return list(range(width))
    return _usual_columns(width)


def _named_columns(header: list[str], names: tuple[str, ...]) -> list[int] | None:
    """None unless the header has them all."""
    found: dict[str, int] = {}
    for column, label in enumerate(header):
        if _TIME_LABEL.search(label):
            found.setdefault("t", column)
        elif _QUATERNION_LABEL.search(label):
            found.setdefault(f"q{label_axis(label)}", column)
        elif not _RATE_LABEL.search(label):
            found.setdefault(str(label_axis(label)), column)
    return [found[name] for name in names] if all(name in found for name in names) else None


def _usual_columns(width: int) -> list[int] | None:
    if width == _TUM_COLUMNS:
        return list(range(width))
    if width == _EUROC_COLUMNS:
        return [0, 1, 2, 3, 5, 6, 7, 4]
    if width in (_KITTI_COLUMNS, _KITTI_COLUMNS + 1):
        return None
    raise InputError(f"a row has {width} values; give 8 (TUM: stamp x y z qx qy qz qw) or 12 (KITTI: a 3x4 matrix)")


def _matrix_poses(rows: list[Row], first_column: int) -> Array:
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3] = _values(rows, list(range(first_column, first_column + _KITTI_COLUMNS))).reshape(-1, 3, 4)
    rotations = poses[:, :3, :3]
    skew = np.abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    _require((skew < _MAX_SKEW) & (np.linalg.det(rotations) > 0), rows, "the matrix holds no rotation")
    return poses


def _values(rows: list[Row], columns: list[int]) -> Array:
    values = np.array([row.numbers(columns) for row in rows])
    _require((np.abs(values) < _MAX_VALUE).all(axis=1), rows, "a value is not finite")
    return values


def _require(holds: Array, rows: list[Row], fault: str) -> None:
    if not holds.all():
        raise InputError(f"line {rows[int(np.argmin(holds))].line}: {fault}; mend or remove the line")
