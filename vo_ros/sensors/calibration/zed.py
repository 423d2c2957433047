"""Stereolabs' `SN<serial>.conf`, which describes a ZED at each of its image sizes."""

import re

import numpy as np

from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import make_pose, rotation_exp
from vo_ros.sensors.calibration.fields import WrongSize, entries, judging_fitness, make_camera, number, pinhole_matrix
from vo_ros.sensors.cameras import Camera, Rig

_MODES = {
    (2208, 1242): "2k",
    (1920, 1200): "fhd1200",
    (1920, 1080): "fhd",
    (1280, 720): "hd",
    (960, 600): "svga",
    (672, 376): "vga",
}
_MILLIMETRE = 1e-3


def is_zed(text: str) -> bool:
    return "[left_cam_" in text.lower()


def rig_from_conf(text: str, image_size: tuple[int, int], mono: bool) -> Rig:
    values = _parse(text)
    modes = {size: mode for size, mode in _MODES.items() if f"[left_cam_{mode}]" in text.lower()}
    if image_size not in modes:
        sizes = ", ".join(f"{width}x{height}" for width, height in modes) or "no size that is known"
        raise WrongSize(
            f"the calibration is for {sizes} but the images are {image_size[0]}x{image_size[1]}; "
            "record them at the camera's own size"
        )
    mode = modes[image_size]
    left = _camera(values, "left", image_size)
    if mono:
        return Rig(left)
    # OpenCV's R and T, but for the sign of the baseline. Older files give TY and TZ for each size, or not at all.
    turn = entries(values, f"[stereo] {{}}_{mode}", "rx cv rz")
    y, z = (number(values, f"[stereo] {key}", number(values, f"[stereo] {key}_{mode}", 0.0)) for key in ("ty", "tz"))
    shift = _MILLIMETRE * np.array([-number(values, "[stereo] baseline"), y, z])
    right = _camera(values, "right", image_size)
    with judging_fitness():
        return Rig(left, right, make_pose(rotation_exp(turn), shift))


def _parse(text: str) -> dict[str, str]:
    """The values by `[section] key`, in lower case."""
    values: dict[str, str] = {}
    section = ""
    for line in text.lower().split("\n"):
        line = re.split("[#;]", line, maxsplit=1)[0].strip()
        key, equals, value = (part.strip(" \t\"'") for part in line.partition("="))
        if line.startswith("["):
            section = line
        elif equals and values.setdefault(f"{section} {key}", value) != value:
            raise InputError(f"the entry {section:.40} {key:.40} has two values; keep one")
    return values


def _camera(values: dict[str, str], side: str, image_size: tuple[int, int]) -> Camera:
    own = f"[{side}_cam_{_MODES[image_size]}] {{}}"
    matrix = pinhole_matrix(*entries(values, own, "fx fy cx cy"))
    # The maker's own calibration tool states the lens once for all sizes.
    lens = f"[{side}_disto] {{}}" if own.format("k1") not in values and f"[{side}_disto] k1" in values else own
    if lens.format("k4") in values and lens.format("p1") not in values:
        return make_camera(image_size, matrix, entries(values, lens, "k1 k2 k3 k4"), "equidistant")
    return make_camera(image_size, matrix, entries(values, lens, "k1 k2", optional="p1 p2 k3 k4 k5 k6"))
