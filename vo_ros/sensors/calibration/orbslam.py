"""ORB-SLAM's settings files, in the layouts before and since version 1.0 of ORB-SLAM3."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.geometry.transforms import checked_pose
from vo_ros.sensors.calibration.camera_info import CameraInfo, rig_from_infos
from vo_ros.sensors.calibration.fields import (
    entries,
    make_camera,
    number,
    numbers,
    pinhole_matrix,
    rig_on_body,
    with_imu,
)
from vo_ros.sensors.cameras import Camera, Rig

_NOISE = "NoiseGyro GyroWalk NoiseAcc AccWalk"  # densities


def is_orbslam(document: Mapping[str, Any]) -> bool:
    return any(key in document for key in ("Camera.type", "Camera.fx", "Camera1.fx"))


def stated_size(document: Mapping[str, Any]) -> tuple[int, int] | None:
    return _size(document, "Camera") if "Camera.width" in document else None


def rig_from_settings(document: Mapping[str, Any], image_size: tuple[int, int], mono: bool, rectified: bool) -> Rig:
    T_imu_left = _pose(document, "IMU.T_b_c1", "Tbc")
    if "LEFT.K" in document:  # then Camera.* describes the images after rectification
        infos = [_info(document, side) for side in ("LEFT", "RIGHT")[: 1 if mono else 2]]
        rig = rig_from_infos(*infos, rectified=rectified)
        if rectified and T_imu_left is not None:
            T_imu_left = T_imu_left @ make_pose(infos[0].rotation.T)
    else:
        rig = _cameras(document, image_size, mono)
    if T_imu_left is None:
        return rig
    noise = entries(document, "IMU.{}", _NOISE) if "IMU.NoiseGyro" in document else None
    return with_imu(rig, invert(T_imu_left), noise=noise)


def _cameras(document: Mapping[str, Any], image_size: tuple[int, int], mono: bool) -> Rig:
    left = _camera(document, "Camera1" if "Camera1.fx" in document else "Camera", image_size)
    # A depth camera's file states a baseline too, of a right camera that does not exist.
    if mono or "DepthMapFactor" in document or "RGBD.DepthMapFactor" in document:
        return Rig(left)
    if "Camera2.fx" in document:
        T_left_right = _pose(document, "Stereo.T_c1_c2", "Tlr")
        if T_left_right is None:
            raise InputError("the second camera has no pose; add Stereo.T_c1_c2, or Tlr")
        return rig_on_body([left, _camera(document, "Camera2", image_size)], [make_pose(), T_left_right])
    if "Stereo.b" not in document and "Camera.bf" not in document:
        return Rig(left)
    baseline = number(document, "Stereo.b", number(document, "Camera.bf", 0.0) / left.matrix[0, 0])
    return rig_on_body([left, left], [make_pose(), make_pose(None, np.array([baseline, 0.0, 0.0]))])


def _camera(document: Mapping[str, Any], name: str, image_size: tuple[int, int]) -> Camera:
    kind, key = str(document.get("Camera.type", "PinHole")).strip().lower(), f"{name}.{{}}"
    matrix = pinhole_matrix(*entries(document, key, "fx fy cx cy"))
    if kind == "kannalabrandt8":
        return make_camera(image_size, matrix, entries(document, key, "k1 k2 k3 k4"), "equidistant")
    if kind not in ("pinhole", "rectified"):
        raise InputError(f"Camera.type {kind!r:.40} is not supported; give PinHole, Rectified or KannalaBrandt8")
    distortion = entries(document, key, "", optional="k1 k2 p1 p2 k3") if kind == "pinhole" else np.zeros(5)
    return make_camera(image_size, matrix, distortion)


def _info(document: Mapping[str, Any], side: str) -> CameraInfo:
    k, r, p = (numbers(document, f"{side}.{key}", 3, columns) for key, columns in (("K", 3), ("R", 3), ("P", 4)))
    return CameraInfo(*_size(document, side), k, numbers(document, f"{side}.D"), "", r, p)


def _size(document: Mapping[str, Any], name: str) -> tuple[int, int]:
    return int(number(document, f"{name}.width")), int(number(document, f"{name}.height"))


def _pose(document: Mapping[str, Any], *keys: str) -> Array | None:
    """With or without its last row, whatever `rows` says: ORB-SLAM3's own samples get that wrong."""
    for key in keys:
        if key in document:
            return checked_pose(numbers(document, key, 3 if len(numbers(document, key)) == 12 else 4, 4), key)
    return None
