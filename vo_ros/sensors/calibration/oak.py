"""The JSON that DepthAI dumps from the EEPROM of a Luxonis OAK."""

from collections.abc import Mapping
from typing import Any

from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import make_pose
from vo_ros.geometry.transforms import TransformTree, checked_rotation
from vo_ros.sensors.calibration.fields import (
    entries,
    judging_fitness,
    make_camera,
    number,
    numbers,
    section,
    with_imu,
)
from vo_ros.sensors.cameras import Camera, Rig

_CENTIMETRE = 1e-2
_USUAL_SOCKETS = {"left": 1, "right": 2}
_LENSES = {0: "plumb_bob", 1: "equidistant"}  # by cameraType
_BINNINGS = (1, 2)
_LEAST_ROWS = 0.8  # of the sensor's, in any of its modes


def rig_from_eeprom(document: Mapping[str, Any], image_size: tuple[int, int] | None, mono: bool) -> Rig:
    cameras = _by_socket(document["cameraData"])
    tree = TransformTree()
    for socket, camera in cameras.items():
        _link(tree, socket, camera.get("extrinsics"))
    _link(tree, "imu", document.get("imuExtrinsics"))
    left, right = (_socket(document, side) for side in _USUAL_SOCKETS)
    lenses = [_camera(cameras, socket, image_size) for socket in (left, right)[: 1 if mono else 2]]
    with judging_fitness():
        rig = Rig(lenses[0]) if mono else Rig(lenses[0], lenses[1], tree.lookup(right, left))
    return with_imu(rig, tree.lookup(left, "imu"))


def _by_socket(pairs: Any) -> dict[str, Mapping[str, Any]]:
    try:
        return {f"{float(socket):g}": dict(camera) for socket, camera in pairs}
    except (TypeError, ValueError, OverflowError):
        raise InputError("cameraData is no list of sockets and cameras; dump the calibration again") from None


def _socket(document: Mapping[str, Any], side: str) -> str:
    socket = int(number(document.get("stereoRectificationData") or {}, f"{side}CameraSocket", -1))
    return str(_USUAL_SOCKETS[side] if socket < 0 else socket)


def _link(tree: TransformTree, name: str, extrinsics: Any) -> None:
    """A sensor's extrinsics take points from its own frame to that of the socket which they name."""
    if not extrinsics or (parent := int(number(extrinsics, "toCameraSocket"))) < 0:
        return
    if numbers(extrinsics, "rotationMatrix").any():
        rotation = checked_rotation(numbers(extrinsics, "rotationMatrix", 3, 3), "rotationMatrix")
        shift = entries(section(extrinsics, "translation"), "{}", "x y z")
        if not shift.any() and "specTranslation" in extrinsics:  # not measured, so as the board was drawn
            shift = entries(extrinsics["specTranslation"], "{}", "x y z")
        tree.add(str(parent), name, make_pose(rotation, _CENTIMETRE * shift))


def _camera(cameras: dict[str, Mapping[str, Any]], socket: str, image_size: tuple[int, int] | None) -> Camera:
    if socket not in cameras:
        raise InputError(f"no camera is calibrated at socket {socket}; give the file of an OAK with a stereo pair")
    entry = cameras[socket]
    width, height = (int(side) for side in entries(entry, "{}", "width height"))
    matrix = numbers(entry, "intrinsicMatrix", 3, 3)
    for binning in _BINNINGS:
        # The sensor's smaller modes bin it, or leave out as many rows at the top as at the bottom.
        if (
            image_size
            and image_size[0] * binning == width
            and _LEAST_ROWS * height <= image_size[1] * binning <= height
        ):
            matrix[1, 2] -= (height - image_size[1] * binning) / 2
            matrix[:2] /= binning
            width, height = image_size
            break
    kind = int(number(entry, "cameraType", 0))
    return make_camera((width, height), matrix, numbers(entry, "distortionCoeff"), _LENSES.get(kind, f"type {kind}"))
