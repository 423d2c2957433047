"""VINS-Fusion's configuration, and the lens files that it names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.yaml_files import read_yaml
from vo_ros.geometry.poses import invert
from vo_ros.sensors.calibration.fields import (
    entries,
    make_camera,
    number,
    pinhole_matrix,
    rig_on_body,
    section,
    with_imu,
)
from vo_ros.sensors.calibration.kalibr import pose_entry
from vo_ros.sensors.cameras import Camera, Rig

_NOISE = "gyr_n gyr_w acc_n acc_w"
_IMU_RATE = 200.0  # Hz. The noise is that of one sample, and the file does not say how often they come
_UNKNOWN_MOUNTING = 2  # of estimate_extrinsic


def rig_from_configuration(path: Path, document: Mapping[str, Any], mono: bool) -> Rig:
    count = 1 if mono or number(document, "num_of_cam", 2 if "cam1_calib" in document else 1) < 2 else 2
    cameras = [_named_camera(path, document, f"cam{index}_calib") for index in range(count)]
    poses = [pose_entry(document, f"body_T_cam{index}") for index in range(count)]
    rig = rig_on_body(cameras, poses)
    if not number(document, "imu", 1) or number(document, "estimate_extrinsic", 0) == _UNKNOWN_MOUNTING:
        return rig
    noise = entries(document, "{}", _NOISE) / np.sqrt(_IMU_RATE) if "gyr_n" in document else None
    return with_imu(rig, invert(poses[0]), number(document, "td", 0.0), noise)


def rig_from_lens(path: Path, document: Mapping[str, Any], mono: bool) -> Rig:
    """The fullest rig among the configurations beside `path` that name it, or else the lens alone."""
    camera, rigs = _camera(document), []
    for other in sorted(each for each in path.parent.iterdir() if each.suffix.lower() in (".yaml", ".yml")):
        try:
            configuration = read_yaml(other)
        except InputError:
            continue  # no configuration of VINS, then
        names = [configuration.get(f"cam{index}_calib") for index in (0, 1)] if isinstance(configuration, dict) else []
        if path.name.lower() in (str(name).lower() for name in names):
            with blaming(other):
                rigs.append(rig_from_configuration(other, configuration, mono))
    return max(rigs, key=lambda rig: (rig.right is not None, rig.R_left_imu is not None), default=Rig(camera))


def _named_camera(path: Path, document: Mapping[str, Any], key: str) -> Camera:
    name = document.get(key)
    if not isinstance(name, str) or not (file := path.parent / name).is_file():
        raise InputError(f"{key} names {name!r:.60}, which is not here; put that file beside this one")
    with blaming(file):
        return _camera(read_yaml(file))


def _camera(document: Any) -> Camera:
    width, height = (int(side) for side in entries(document, "image_{}", "width height"))
    kind, projection = str(document.get("model_type")).strip().upper(), section(document, "projection_parameters")
    if kind == "KANNALA_BRANDT":
        names, model, coefficients = "mu mv u0 v0", "equidistant", entries(projection, "{}", "k2 k3 k4 k5")
    elif kind in ("PINHOLE", "MEI"):
        names, model = "fx fy cx cy", "plumb_bob"
        coefficients = entries(section(document, "distortion_parameters"), "{}", "k1 k2 p1 p2")
        if kind == "MEI":
            names, model = "gamma1 gamma2 u0 v0", "mei"
            coefficients = np.r_[number(section(document, "mirror_parameters"), "xi"), coefficients]
    else:
        raise InputError(f"model_type {kind!r:.40} is not supported; calibrate as PINHOLE, MEI or KANNALA_BRANDT")
    return make_camera((width, height), pinhole_matrix(*entries(projection, "{}", names)), coefficients, model)
