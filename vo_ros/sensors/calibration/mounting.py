"""`mounting.yaml`: what ROS's and OpenCV's calibration files cannot say about the IMU and the robot's base."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

import yaml

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.yaml_files import read_yaml
from vo_ros.geometry.transforms import checked_rotation
from vo_ros.sensors.calibration.fields import number, numbers
from vo_ros.sensors.calibration.kalibr import NOISE_KEYS, pose_entry, stated_noise
from vo_ros.sensors.cameras import ImuNoise, Rig

MOUNTING_FILE = "mounting.yaml"
_VERSION = 1
_KEYS = ("R_left_imu", "imu_position", "imu_time_offset", "imu_noise", "T_base_left")
_FARTHEST_IMU = 10.0  # m from the camera


def with_mounting(rig: Rig, folder: Path) -> Rig:
    """`rig` with what the mounting file in `folder` says, if there is one, or Kalibr's file of the IMU."""
    if rig.imu_noise is None:
        rig = dataclasses.replace(rig, imu_noise=_noise_in(folder))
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
        if "imu_position" in document:
            changes["imu_position"] = numbers(document, "imu_position", 3)
            if abs(changes["imu_position"]).max() > _FARTHEST_IMU:
                raise InputError("the entry imu_position is implausible; give it in metres, not millimetres")
        if "imu_noise" in document:
            changes["imu_noise"] = stated_noise(document["imu_noise"])
            if changes["imu_noise"] is None:
                raise InputError(f"the entry imu_noise is incomplete; give {', '.join(NOISE_KEYS)}, each above zero")
        if "T_base_left" in document:
            changes["T_base_left"] = pose_entry(document, "T_base_left")
    return dataclasses.replace(rig, **changes)


def mounting_yaml(rig: Rig) -> str:
    document: dict[str, Any] = {"version": _VERSION}
    if rig.R_left_imu is not None:
        document |= {"R_left_imu": rig.R_left_imu.tolist(), "imu_time_offset": float(rig.imu_time_offset)}
    if rig.imu_position is not None:
        document["imu_position"] = rig.imu_position.tolist()
    if rig.imu_noise is not None:
        document["imu_noise"] = dict(zip(NOISE_KEYS, map(float, rig.imu_noise), strict=True))
    if rig.T_base_left is not None:
        document["T_base_left"] = rig.T_base_left.tolist()
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None if len(document) > 1 else False)


def _noise_in(folder: Path) -> ImuNoise | None:
    for path in sorted(folder.glob("*imu*.y*ml")):
        with contextlib.suppress(InputError):  # only its name made it a candidate
            if noise := stated_noise(read_yaml(path)):
                return noise
    return None
