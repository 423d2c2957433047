"""The files of ROS's camera calibrator: YAML, `ost.txt`, and the tarball that holds both."""

import re
import tarfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import yaml

from vo_ros.base.errors import InputError
from vo_ros.base.text import MEGABYTE
from vo_ros.sensors.calibration.camera_info import CameraInfo
from vo_ros.sensors.calibration.fields import number, numbers

MAX_UNPACKED_BYTES = 256 * MEGABYTE  # the tarball also holds every picture of the board, before the results
MAX_MEMBERS = 5000
_RESULTS = ("left.yaml", "right.yaml", "ost.yaml", "ost.txt")
_OST_KEYS = {
    "width": "image_width",
    "height": "image_height",
    "camera matrix": "camera_matrix",
    "distortion": "distortion_coefficients",
    "rectification": "rectification_matrix",
    "projection": "projection_matrix",
}


def info_from_document(document: Mapping[str, Any]) -> CameraInfo:
    """From the calibrator's YAML, or from a message as `ros2 topic echo` prints it."""
    if "camera_matrix" in document:
        keys = list(_OST_KEYS.values())
    else:
        document = {str(key).lower(): value for key, value in document.items()}
        keys = ["width", "height", "k", "d", "r", "p"]
    width, height, k, d, r, p = keys
    info = CameraInfo(
        int(number(document, width)),
        int(number(document, height)),
        numbers(document, k, 3, 3),
        numbers(document, d),
        str(document.get("distortion_model") or ""),
        numbers(document, r, 3, 3) if r in document else np.eye(3),
        numbers(document, p, 3, 4) if p in document else np.zeros((3, 4)),
    )
    region = (int(number(document.get("roi") or {}, key, 0)) for key in ("x_offset", "y_offset", "width", "height"))
    return info.cropped(*region).binned(int(number(document, "binning_x", 1)), int(number(document, "binning_y", 1)))


def info_yaml(info: CameraInfo, name: str) -> str:
    def matrix(values: Any) -> dict[str, Any]:
        rows, columns = np.atleast_2d(values).shape
        return {"rows": rows, "cols": columns, "data": values.ravel().tolist()}

    document = {
        "image_width": int(info.width),
        "image_height": int(info.height),
        "camera_name": name,
        "camera_matrix": matrix(info.k),
        "distortion_model": info.model,
        "distortion_coefficients": matrix(info.d),
        "rectification_matrix": matrix(info.r),
        "projection_matrix": matrix(info.p),
    }
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None)


def is_ost(text: str) -> bool:
    return "[image]" in text.lower() and re.search(r"camera\smatrix", text, re.IGNORECASE) is not None


def infos_from_ost(text: str) -> list[CameraInfo]:
    """The one or two cameras of an `ost.txt`, left first."""
    documents: list[dict[str, str]] = []
    key = None
    for line in text.lower().split("\n"):
        line = " ".join(line.partition("#")[0].split()).strip(" ;,")
        if line == "[image]":
            documents.append({})
        if line.startswith("[") and documents:
            documents[-1]["name"], key = line, None
        elif re.fullmatch("[a-z ]+", line) and line not in ("nan", "inf"):
            key = _OST_KEYS.get(line)
        elif key and documents:
            documents[-1][key] = f"{documents[-1].get(key, '')} {line}"
    if not 1 <= len(documents) <= 2 or not all("camera_matrix" in document for document in documents):
        raise InputError("an ost.txt has one or two [image] sections, each with a camera matrix; mend the file")
    return [info_from_document(document) for document in sorted(documents, key=lambda entry: "right" in entry["name"])]


def results_in_tarball(path: Path) -> dict[str, bytes]:
    """The calibration files in the calibrator's tarball, by name. Nothing is extracted to disk."""
    results = {}
    try:
        with tarfile.open(path, "r|*", tarinfo=_BoundedMember) as archive:
            for count, member in enumerate(archive):
                if count > MAX_MEMBERS or member.offset_data + member.size > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"the archive exceeds the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB or {MAX_MEMBERS} files; "
                        "take the calibration files out of it"
                    )
                name = PurePosixPath(member.name).name
                if name in _RESULTS and member.isfile() and (file := archive.extractfile(member)):
                    if member.size > MEGABYTE:
                        raise InputError(f"{name} is above the limit of 1 MB; check that it is the right archive")
                    results[name] = file.read()
    except InputError:
        raise
    except (tarfile.TarError, zlib.error, EOFError, ValueError, IndexError, RecursionError):
        raise InputError("the archive is corrupt or no tarball; save the calibration again") from None
    if not results:
        raise InputError(f"the archive holds none of {', '.join(_RESULTS)}; give the one that the calibrator saved")
    return results


class _BoundedMember(tarfile.TarInfo):
    """tarfile reads an extended header into memory whole, however long it claims to be."""

    @classmethod
    def frombuf(cls, buf: Any, encoding: str, errors: str) -> "_BoundedMember":
        member = super().frombuf(buf, encoding, errors)
        if member.size < 0 or (not member.isfile() and member.size > MEGABYTE):
            raise InputError("a header in the archive is above the limit of 1 MB; save the calibration again")
        return member
