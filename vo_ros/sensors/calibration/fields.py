"""Numbers out of parsed calibration files, with errors that name the entry."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert
from vo_ros.sensors.cameras import LENS_COEFFICIENTS, Camera, ImuNoise, Rig

_MAX_VALUE = 1e9  # no calibration comes near it, and products of such numbers stay finite
_LENS_SYNONYMS = {
    **dict.fromkeys(("", "none", "radtan", "radial-tangential", "radial_tangential", "brown_conrady"), "plumb_bob"),
    **dict.fromkeys(("equi", "fisheye", "kannala_brandt", "kannala_brandt4"), "equidistant"),
}


class UnfitCalibration(InputError):
    """A calibration that was read, but describes no rig that can work."""


class WrongSize(UnfitCalibration):
    """A calibration for images of another size."""


@contextmanager
def judging_fitness() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UnfitCalibration(str(error)) from None


def numbers(document: Any, key: str, *shape: int) -> Array:
    """The entry `key` as an array: from a list, a list of rows, a line of text, or the `data` of a matrix."""
    if not isinstance(document, Mapping) or document.get(key) is None:
        raise InputError(f"the entry {key} is missing; add it, or calibrate again")
    value = document[key]
    if isinstance(value, Mapping):
        value = value.get("data")
    try:
        array = np.array(_words(value) if isinstance(value, str) else value, float).ravel()
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"the entry {key} holds something other than numbers; mend it") from None
    if not (np.abs(array) < _MAX_VALUE).all():
        raise InputError(f"the entry {key} holds a number that is not finite; calibrate again")
    if shape and array.size != np.prod(shape):
        raise InputError(f"the entry {key} has {array.size} numbers instead of {np.prod(shape)}; mend it")
    return array.reshape(shape or -1)


def number(document: Any, key: str, default: float | None = None) -> float:
    if default is not None and isinstance(document, Mapping) and document.get(key) is None:
        return default
    return float(numbers(document, key, 1)[0])


def entries(document: Any, pattern: str, names: str, optional: str = "") -> Array:
    """One number for each word of `names` put into `pattern`, then one for each of `optional`, which may be absent."""
    needed = [number(document, pattern.format(name)) for name in names.split()]
    return np.array(needed + [number(document, pattern.format(name), 0.0) for name in optional.split()])


def section(document: Any, key: str) -> Mapping[str, Any]:
    if not isinstance(document, Mapping) or not isinstance(document.get(key), Mapping):
        raise InputError(f"the section {key} is missing; add it, or calibrate again")
    return document[key]


def size(document: Any, key: str) -> tuple[int, int]:
    width, height = numbers(document, key, 2)
    return int(width), int(height)


def pinhole_matrix(fx: float, fy: float, cx: float, cy: float) -> Array:
    return np.array([[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]])


def make_camera(image_size: tuple[int, int], matrix: Array, distortion: Array, model: object = "") -> Camera:
    """A camera from any common name of its lens model, with the padding that drivers add or drop put right."""
    name = str(model or "").strip().lower()[:40]
    name = _LENS_SYNONYMS.get(name, name)
    used = len(np.trim_zeros(distortion, "b"))
    if name in ("plumb_bob", "rational_polynomial"):
        # The one model is the start of the other.
        name = "plumb_bob" if used <= max(LENS_COEFFICIENTS["plumb_bob"]) else "rational_polynomial"
    fitting = [count for count in LENS_COEFFICIENTS.get(name, ()) if count >= used]
    if fitting:
        count = max(fitting) if name == "plumb_bob" else min(fitting)
        distortion = np.pad(distortion[:used], (0, count - used))
    with judging_fitness():
        camera = Camera(*image_size, matrix, distortion, name)
        if camera.matrix[1, 0] or not np.allclose(camera.matrix[2], (0, 0, 1)):
            raise InputError("the camera matrix is not of the form fx 0 cx, 0 fy cy, 0 0 1; write it row by row")
    return camera


def rig_on_body(cameras: Sequence[Camera], T_body_cameras: Sequence[Array]) -> Rig:
    """From one or two cameras and their poses in any common frame."""
    if len(cameras) == 1:
        return Rig(cameras[0])
    with judging_fitness():
        return Rig(cameras[0], cameras[1], invert(T_body_cameras[1]) @ T_body_cameras[0])


def with_imu(rig: Rig, T_left_imu: Array | None, time_offset: float = 0.0, noise: Iterable[float] | None = None) -> Rig:
    """`noise` is in the order and the units of `ImuNoise`. No IMU is free of noise, so a zero means unknown."""
    if T_left_imu is None:
        return rig
    stated = None if noise is None else ImuNoise(*map(float, noise))
    return dataclasses.replace(
        with_imu_pose(rig, T_left_imu),
        imu_time_offset=time_offset,
        imu_noise=stated if stated and min(stated) > 0 else None,
    )


def with_imu_pose(rig: Rig, T_left_imu: Array | None) -> Rig:
    """No IMU sits in the camera's very centre, so a translation of zero stands for one that nobody measured."""
    if T_left_imu is None:
        return rig
    position = T_left_imu[:3, 3] if T_left_imu[:3, 3].any() else None
    return dataclasses.replace(rig, R_left_imu=T_left_imu[:3, :3], imu_position=position)


def _words(text: str) -> list[str]:
    """Numbers in a line: commas between digits are decimal ones, unless points or commas alone separate them."""
    words = text.replace(";", " ").split()
    if "." in text or any(word.count(",") > 1 or word.endswith(",") for word in words):
        return " ".join(words).replace(",", " ").split()
    return [word.replace(",", ".") for word in words]
