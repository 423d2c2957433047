"""Kalibr's camera chains, also as OpenVINS and MSCKF reshape them, and EuRoC's sensor files."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import yaml

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.geometry.transforms import checked_pose
from vo_ros.sensors.calibration.fields import (
    judging_fitness,
    make_camera,
    number,
    numbers,
    pinhole_matrix,
    size,
    with_imu_pose,
)
from vo_ros.sensors.cameras import Camera, ImuNoise, Rig

# In the order of `ImuNoise`.
NOISE_KEYS = (
    "gyroscope_noise_density",
    "gyroscope_random_walk",
    "accelerometer_noise_density",
    "accelerometer_random_walk",
)

# By camera_model: the lens model, and how many of its coefficients stand before the focal lengths.
_PROJECTIONS = {"pinhole": ("", 0), "omni": ("mei", 1), "ds": ("double_sphere", 2), "eucm": ("extended_unified", 2)}
_COEFFICIENTS = 4  # of each of Kalibr's distortions


def rig_from_chain(chain: Mapping[str, Any], mono: bool) -> Rig:
    """The first two cameras of a chain."""
    first, second = chain["cam0"], None if mono else chain.get("cam1")
    left = _camera(first)
    T_left_imu = _T_camera_imu(first)
    right = T_right_left = None
    if second is not None:
        right, T_right_imu = _camera(second), _T_camera_imu(second)
        if "T_cn_cnm1" in second or T_left_imu is None or T_right_imu is None:
            T_right_left = pose_entry(second, "T_cn_cnm1")
        else:
            T_right_left = T_right_imu @ invert(T_left_imu)
    time_offset = number(first, "timeshift_cam_imu", 0.0)
    with judging_fitness():
        return with_imu_pose(Rig(left, right, T_right_left, imu_time_offset=time_offset), T_left_imu)


def chain_yaml(rig: Rig) -> str | None:
    """None where Kalibr has no such lens model."""
    chain: dict[str, Any] = {}
    for name, camera, T_camera_left in (("cam0", rig.left, np.eye(4)), ("cam1", rig.right, rig.T_right_left)):
        if camera is None or T_camera_left is None:
            break
        if (entry := _entry(camera)) is None:
            return None
        if chain:
            entry["T_cn_cnm1"] = T_camera_left.tolist()
        if rig.R_left_imu is not None:
            entry["T_cam_imu"] = (T_camera_left @ make_pose(rig.R_left_imu, rig.imu_position)).tolist()
            entry["timeshift_cam_imu"] = float(rig.imu_time_offset)
        chain[name] = entry
    return yaml.safe_dump(chain, sort_keys=False, default_flow_style=None)


def rig_from_sensors(cameras: Sequence[Mapping[str, Any]], imu: Mapping[str, Any] | None) -> Rig:
    """From the `sensor.yaml` of one or two cameras. Without one for the IMU, the IMU is the body."""
    T_body_left = pose_entry(cameras[0], "T_BS")
    T_body_imu = np.eye(4) if imu is None else pose_entry(imu, "T_BS")
    left, right, T_right_left = _camera(cameras[0]), None, None
    if len(cameras) > 1:
        right, T_right_left = _camera(cameras[1]), invert(pose_entry(cameras[1], "T_BS")) @ T_body_left
    with judging_fitness():
        rig = Rig(left, right, T_right_left, imu_noise=stated_noise(imu))
    return with_imu_pose(rig, invert(T_body_left) @ T_body_imu)


def stated_noise(document: Any) -> ImuNoise | None:
    """From an IMU's file, where it has all four figures. Templates leave them at zero, which states nothing."""
    entry = document.get("imu0", document) if isinstance(document, Mapping) else None
    if not isinstance(entry, Mapping):
        return None
    figures = [number(entry, key, 0.0) for key in NOISE_KEYS]
    return ImuNoise(*figures) if min(figures) > 0 else None


def pose_entry(document: Any, key: str) -> Array:
    return checked_pose(numbers(document, key, 4, 4), key)


def _camera(entry: Any) -> Camera:
    image_size = size(entry, "resolution")
    projection = str(entry.get("camera_model", "pinhole")).strip().lower()
    if projection not in _PROJECTIONS:
        raise InputError(
            f"the camera model {projection!r:.40} is not supported; calibrate as {', '.join(_PROJECTIONS)}"
        )
    key = "distortion_coefficients" if "distortion_coefficients" in entry else "distortion_coeffs"
    model, count = _PROJECTIONS[projection]
    intrinsics, distortion = numbers(entry, "intrinsics", count + 4), entry.get("distortion_model")
    if model and str(distortion).lower() not in ("none", "radtan"):
        raise InputError(
            f"the lens model {projection}-{distortion!s:.40} is not supported; calibrate it without the latter"
        )
    coefficients = np.r_[intrinsics[:count], numbers(entry, key)]
    return make_camera(image_size, pinhole_matrix(*intrinsics[count:]), coefficients, model or distortion)


def _entry(camera: Camera) -> dict[str, Any] | None:
    projection = next((name for name, (model, _) in _PROJECTIONS.items() if model == camera.model), "pinhole")
    leading, rest = np.split(camera.distortion, [_PROJECTIONS[projection][1]])
    if rest[_COEFFICIENTS:].any():
        return None
    return {
        "camera_model": projection,
        "intrinsics": np.r_[leading, camera.matrix.diagonal()[:2], camera.matrix[:2, 2]].tolist(),
        "distortion_model": "equidistant" if camera.model == "equidistant" else "radtan" if len(rest) else "none",
        "distortion_coeffs": rest[:_COEFFICIENTS].tolist(),
        "resolution": [int(camera.width), int(camera.height)],
    }


def _T_camera_imu(entry: Mapping[str, Any]) -> Array | None:
    if "T_cam_imu" in entry:
        return pose_entry(entry, "T_cam_imu")
    return invert(pose_entry(entry, "T_imu_cam")) if "T_imu_cam" in entry else None
