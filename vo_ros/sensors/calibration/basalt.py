"""The JSON of Basalt's calibration."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert
from vo_ros.geometry.transforms import pose_from_quaternion
from vo_ros.sensors.calibration.fields import (
    entries,
    make_camera,
    number,
    numbers,
    pinhole_matrix,
    rig_on_body,
    section,
    size,
    with_imu,
)
from vo_ros.sensors.cameras import Camera, Rig

# By camera_type: the lens model, and the names of its coefficients.
_LENSES = {
    "pinhole": ("plumb_bob", ""),
    "pinhole-radtan8": ("rational_polynomial", "k1 k2 p1 p2 k3 k4 k5 k6"),
    "kb4": ("equidistant", "k1 k2 k3 k4"),
    "ds": ("double_sphere", "xi alpha"),
    "eucm": ("extended_unified", "alpha beta"),
    "ucm": ("extended_unified", "alpha beta"),
}
_PER_CAMERA = ("intrinsics", "resolution", "T_imu_cam")
_NOISE = ("gyro_noise_std", "gyro_bias_std", "accel_noise_std", "accel_bias_std")  # densities, for each axis
_NANOSECOND = 1e-9


def rig_from_archive(document: Mapping[str, Any], mono: bool) -> Rig:
    """The first two cameras."""
    values = section(document, "value0")
    lists = [values.get(key) or None for key in _PER_CAMERA]
    if not all(isinstance(each, list) for each in lists) or len({len(values[key]) for key in _PER_CAMERA}) > 1:
        raise InputError(f"{', '.join(_PER_CAMERA)} must each list every camera; give the file that Basalt saved")
    cameras = [{key: values[key][index] for key in _PER_CAMERA} for index in range(len(values["intrinsics"]))]
    cameras = cameras[: 1 if mono else 2]
    poses = [_T_imu_camera(camera) for camera in cameras]
    noise = [numbers(values, key, 3).max() for key in _NOISE] if all(key in values for key in _NOISE) else None
    offset = _NANOSECOND * number(values, "cam_time_offset_ns", 0.0)
    return with_imu(rig_on_body([_camera(camera) for camera in cameras], poses), invert(poses[0]), offset, noise)


def _T_imu_camera(camera: Mapping[str, Any]) -> Array:
    pose = camera["T_imu_cam"]
    return pose_from_quaternion(entries(pose, "p{}", "x y z"), entries(pose, "q{}", "x y z w"))


def _camera(camera: Mapping[str, Any]) -> Camera:
    lens = section(camera, "intrinsics")
    kind, values = str(lens.get("camera_type")).strip().lower(), section(lens, "intrinsics")
    if kind not in _LENSES:
        raise InputError(f"the camera model {kind!r:.40} is not supported; calibrate as {', '.join(_LENSES)}")
    model, names = _LENSES[kind]
    coefficients = np.array([number(values, "alpha"), 1.0]) if kind == "ucm" else entries(values, "{}", names)
    matrix = pinhole_matrix(*entries(values, "{}", "fx fy cx cy"))
    return make_camera(size(camera, "resolution"), matrix, coefficients, model)
