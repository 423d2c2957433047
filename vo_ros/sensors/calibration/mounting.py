"""`mounting.yaml`: what ROS's and OpenCV's calibration files cannot say about the IMU and the robot's base."""

import dataclasses
from pathlib import Path
from typing import Any

import yaml

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.yaml_files import read_yaml
from vo_ros.geometry.transforms import checked_rotation
from vo_ros.sensors.calibration.fields import number, numbers
from vo_ros.sensors.calibration.kalibr import pose_entry
from vo_ros.sensors.cameras import Rig

MOUNTING_FILE = "mounting.yaml"
_VERSION = 1
_KEYS = ("R_left_imu", "imu_time_offset", "T_base_left")


def with_mounting(rig: Rig, folder: Path) -> Rig:
    """`rig` with what the mounting file in `folder` says, if there is one."""
    path = folder / MOUNTING_FILE
    if not path.is_file():
        return rig
    document = read_yaml(path)
    with blaming(path):
        if isinstance(document, dict) and number(document, "version", _VERSION) != _VERSION:
            raise InputError(f"only version {_VERSION} of this format is known; update vo_ros")
        if not isinstance(document, dict) or not set(document) <= {"version", *_KEYS}:
            raise InputError(f"an entry is unknown; give only version, {', '.join(_KEYS)}")
        changes: dict[str, Any] = {"imu_time_offset": number(document, "imu_time_offset", rig.imu_time_offset)}
        if "R_left_imu" in document:
            changes["R_left_imu"] = checked_rotation(numbers(document, "R_left_imu", 3, 3), "R_left_imu")
        if "T_base_left" in document:
            changes["T_base_left"] = pose_entry(document, "T_base_left")
    return dataclasses.replace(rig, **changes)


def mounting_yaml(rig: Rig) -> str:
    document: dict[str, Any] = {"version": _VERSION}
    if rig.R_left_imu is not None:
        document |= {"R_left_imu": rig.R_left_imu.tolist(), "imu_time_offset": float(rig.imu_time_offset)}
    if rig.T_base_left is not None:
        document["T_base_left"] = rig.T_base_left.tolist()
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None if len(document) > 1 else False)
