"""The calibration of the ENAV rover's front cameras, of which the upper one counts as left."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.tables import is_numeric, split_cells
from vo_ros.base.text import read_text
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.geometry.transforms import checked_rotation, pose_from_quaternion
from vo_ros.sensors.calibration.fields import (
    judging_fitness,
    make_camera,
    number,
    numbers,
    pinhole_matrix,
    with_imu_pose,
)
from vo_ros.sensors.cameras import Rig

INTRINSICS_FILE, TRANSFORMS_FILE = "cameras_intrinsics.txt", "rover_transforms.txt"
FACTORY_CAMERAS = ("omni0", "omni5")  # the maker counts the upper ring first
_METRES_PER_MILLIMETRE = 1e-3
_LENS_VALUES, _POSE_VALUES = 9, 7
_CAMERA = (r"omni\D*{0}(?!\d)", r"(?<!\d){0}(?!\d)")
_SENSOR_ON_ROVER = r"omni\D*relative to rover|t_roref$"
_IMU_ON_ROVER = r"^(imu|inertial)\D*relative to rover|t_ri$"


def rig_from_tables(folder: Path, image_size: tuple[int, int], mono: bool) -> Rig:
    """From the two text files in `folder`. A row of the transforms is the pose of a part in its parent."""
    with blaming(folder / INTRINSICS_FILE):
        lenses = _rows(folder / INTRINSICS_FILE, _LENS_VALUES)
        values = [_camera_row(lenses, camera) for camera in (0, 1)]
        upper, lower = (make_camera(image_size, pinhole_matrix(*row[:4]), row[4:]) for row in values)
    with blaming(folder / TRANSFORMS_FILE):
        poses = _rows(folder / TRANSFORMS_FILE, _POSE_VALUES)
        T_sensor_upper, T_sensor_lower = (_pose(_camera_row(poses, camera)) for camera in (0, 1))
        T_base_left = T_left_imu = None
        if (sensor := _find(poses, _SENSOR_ON_ROVER)) is not None:
            T_base_left = _pose(sensor) @ T_sensor_upper
            if (imu := _find(poses, _IMU_ON_ROVER)) is not None:
                T_left_imu = invert(T_base_left) @ _pose(imu)
        right, T_right_left = (None, None) if mono else (lower, invert(T_sensor_lower) @ T_sensor_upper)
        with judging_fitness():
            return with_imu_pose(Rig(upper, right, T_right_left, T_base_left=T_base_left), T_left_imu)


def rig_from_factory_file(document: Mapping[str, Any], mono: bool) -> Rig:
    """From the maker's file, which has T_camera_sensor in millimetres."""
    cameras, poses = [], []
    for entry in (document.get(name) for name in FACTORY_CAMERAS):
        image_size = int(number(entry, "width")), int(number(entry, "height"))
        cameras.append(make_camera(image_size, numbers(entry, "K", 3, 3), numbers(entry, "D")))
        rotation = checked_rotation(numbers(entry, "R", 3, 3), "R")
        poses.append(make_pose(rotation, _METRES_PER_MILLIMETRE * numbers(entry, "T", 3)))
    with judging_fitness():
        return Rig(cameras[0]) if mono else Rig(cameras[0], cameras[1], poses[1] @ invert(poses[0]))


def _rows(path: Path, count: int) -> dict[str, Array]:
    """The rows that end in `count` numbers, by the words in front of them."""
    rows = {}
    for line in read_text(path).split("\n"):
        cells = [] if line.lstrip().startswith("#") else split_cells(line.strip())
        if len(cells) > count and all(map(is_numeric, cells[-count:])):
            label = " ".join(cells[:-count]).lower()[:200]
            rows[label] = numbers({label: cells[-count:]}, label)
    return rows


def _find(rows: Mapping[str, Array], pattern: str) -> Array | None:
    return next((values for label, values in rows.items() if re.search(pattern, label)), None)


def _camera_row(rows: Mapping[str, Array], camera: int) -> Array:
    for pattern in _CAMERA:
        if (row := _find(rows, pattern.format(camera))) is not None:
            return row
    raise InputError(f"no whole row is for the omnidirectional camera {camera}; use the data set's own file")


def _pose(row: Array) -> Array:
    return pose_from_quaternion(row[:3], row[3:])
