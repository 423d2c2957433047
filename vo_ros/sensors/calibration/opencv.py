"""What OpenCV's `FileStorage` writes after a calibration, as YAML, JSON or XML."""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import make_pose, rotation_exp
from vo_ros.geometry.transforms import checked_rotation
from vo_ros.sensors.calibration.camera_info import CameraInfo, rig_from_infos
from vo_ros.sensors.calibration.fields import judging_fitness, make_camera, number, numbers, size
from vo_ros.sensors.cameras import Camera, Rig

# The names of OpenCV's samples, and those of its functions' arguments, which people keep.
_MATRICES = ("M{}", "K{}", "cameraMatrix{}", "camera_matrix{}")
_DISTORTIONS = ("D{}", "distCoeffs{}", "dist_coeffs{}", "distortion_coefficients{}")
_BARE_DOCTYPE = re.compile(r"<!DOCTYPE\s+[\w:.-]+\s*>", re.IGNORECASE)  # names the root, and declares nothing


def has_lenses(document: Mapping[str, Any]) -> bool:
    return any(name.format(camera) in document for name in _MATRICES for camera in ("1", ""))


def has_mounting(document: Mapping[str, Any]) -> bool:
    return "R" in document and "T" in document


def parse_xml(text: str) -> dict[str, Any]:
    text = _BARE_DOCTYPE.sub("", text, count=1)
    if "<!DOCTYPE" in text.upper():
        raise InputError("XML that declares entities is refused; save the calibration with OpenCV's FileStorage")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"not well-formed XML ({error}); mend the file") from None
    return {entry.tag: entry.findtext("data", entry.text or "").strip('" \n') for entry in root}


def stated_size(document: Mapping[str, Any]) -> tuple[int, int] | None:
    for key in ("imageSize", "image_size"):
        if key in document:
            return size(document, key)
    for width, height in (("image_width", "image_height"), ("width", "height")):
        if width in document:
            return int(number(document, width)), int(number(document, height))
    return None


def rig_from_storage(document: Mapping[str, Any], image_size: tuple[int, int], mono: bool, rectified: bool) -> Rig:
    cameras = ["1", "2"] if any(name.format(1) in document for name in _MATRICES) else [""]
    cameras = cameras[:1] if mono else cameras
    if rectified:
        projections = [numbers(document, f"P{camera}", 3, 4) for camera in cameras]
        return rig_from_infos(*(CameraInfo(*image_size, p[:, :3], np.zeros(5), "", np.eye(3), p) for p in projections))
    lenses = [_camera(document, camera, image_size) for camera in cameras]
    if len(lenses) == 1:
        return Rig(lenses[0])
    if not has_mounting(document):
        raise InputError("R and T between the cameras are missing; put extrinsics.yml beside the file")
    T_right_left = make_pose(_rotation(document), numbers(document, "T", 3))
    with judging_fitness():
        return Rig(lenses[0], lenses[1], T_right_left)


def _camera(document: Mapping[str, Any], camera: str, image_size: tuple[int, int]) -> Camera:
    def key(names: tuple[str, ...]) -> str:
        return next((name for name in names if name.format(camera) in document), names[0]).format(camera)

    # Four coefficients fit both of OpenCV's models, so a fisheye has to say that it is one.
    model = "equidistant" if number(document, "fisheye_model", 0) else document.get("distortion_model")
    return make_camera(image_size, numbers(document, key(_MATRICES), 3, 3), numbers(document, key(_DISTORTIONS)), model)


def _rotation(document: Mapping[str, Any]) -> Array:
    values = numbers(document, "R")
    return rotation_exp(values) if len(values) == 3 else checked_rotation(numbers(document, "R", 3, 3), "R")
