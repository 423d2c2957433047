"""Any calibration, recognised by its content. A file that holds half a rig is completed by those beside it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.text import MEGABYTE, decode_text, read_text
from vo_ros.base.yaml_files import parse_yaml, read_yaml
from vo_ros.sensors.calibration import basalt, enav, kalibr, kitti, oak, opencv, orbslam, ros, vins, zed
from vo_ros.sensors.calibration.camera_info import CameraInfo, rig_from_infos
from vo_ros.sensors.calibration.fields import WrongSize, size, with_imu_pose
from vo_ros.sensors.calibration.mounting import with_mounting
from vo_ros.sensors.cameras import Rig

# Names under which a folder's calibration is looked for, best first.
_USUAL_NAMES = (
    r"(.*[_.-])?(left|cam0)([_.-].*)?\.ya?ml",
    r".*(imucam|camchain.*imu).*\.ya?ml",
    r".*camchain.*\.ya?ml",
    r"ost\.(txt|ya?ml|ini)",
    r"intrinsics\.(ya?ml|xml|json)",
    r"calib(_cam_to_cam)?\.txt",
    enav.INTRINSICS_FILE,
    r"calibrationdata.*\.(tar\.gz|tgz|tar)",
    r".*(calib|camera|stereo).*\.(ya?ml|xml|json|ini)",
    r"SN\d+\.conf",
)
_WHOLE_RIG = re.compile(rb'\[LEFT_CAM_|"cameraData"|"T_imu_cam"')  # of a ZED's, an OAK's and Basalt's file
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]\w\w")  # in a label; the one thing in JSON that YAML refuses
_NOT_RECTIFIED = "this format does not describe rectified images; use the raw ones, without --rectified"
_SIDES = (("left", "right"), ("cam0", "cam1"))
_SENSOR_FILES = ("cam0/sensor.yaml", "mav0/cam0/sensor.yaml")
_GZIP_MAGIC, _TAR_MAGIC, _TAR_MAGIC_OFFSET = b"\x1f\x8b", b"ustar", 257


@dataclass(frozen=True)
class _Request:
    image_size: tuple[int, int] | None
    mono: bool
    rectified: bool

    def size_or(self, stated: tuple[int, int] | None) -> tuple[int, int]:
        if (image_size := stated or self.image_size) is None:
            raise InputError("this format does not state the image size; give it along with the file")
        return image_size

    def checked(self, rig: Rig) -> Rig:
        """For a format that describes one kind of image: those are rectified only if the lenses are ideal."""
        if self.rectified and not all(camera.is_ideal for camera in (rig.left, rig.right) if camera):
            raise InputError(_NOT_RECTIFIED)
        return rig

    def rig(self, infos: list[CameraInfo]) -> Rig:
        return rig_from_infos(*infos[: 1 if self.mono else 2], rectified=self.rectified)


def read_calibration(
    path: str | Path, image_size: tuple[int, int] | None = None, *, mono: bool = False, rectified: bool = False
) -> Rig:
    """The rig in a calibration file, or in a folder of them.

    `image_size` is the images' (width, height): some formats state none, and the others are held against it.
    `mono` reads the left camera alone. `rectified` gives the rig of images that were rectified with this calibration.
    """
    path = Path(path)
    with blaming(path):
        file = find_calibration(path) if path.is_dir() else path
        if file is None:
            raise InputError("no calibration is here; add left.yaml and right.yaml, or give --calibration")
        if path.is_dir():
            _refuse_rivals(file)
    with blaming(file):
        rig = _read_file(file, _Request(image_size, mono, rectified))
        if image_size is not None:
            require_size(rig, image_size)
    return with_mounting(rig, file.parent)


def find_calibration(folder: Path) -> Path | None:
    files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    named = [path for pattern in _USUAL_NAMES for path in files if re.fullmatch(pattern, path.name, re.IGNORECASE)]
    return next((path for path in named + [folder / name for name in _SENSOR_FILES] if path.is_file()), None)


def both_sides(path: Path) -> list[Path]:
    """`path` and, if there is one beside it, the file of that name for the other camera; the left one first."""
    name = path.name.lower()
    partners = {
        name.replace(side, other): side == left
        for left, right in _SIDES
        for side, other in ((left, right), (right, left))
        if side in name
    }
    for other in sorted(path.parent.iterdir()) if partners else ():
        if other.name.lower() in partners:
            return [path, other] if partners[other.name.lower()] else [other, path]
    return [path]


def require_size(rig: Rig, image_size: tuple[int, int]) -> None:
    if rig.left.size != image_size:
        raise WrongSize(
            f"the calibration is for {rig.left.width}x{rig.left.height} but the images are "
            f"{image_size[0]}x{image_size[1]}; calibrate at the size in use, or state the binning and roi"
        )


def _refuse_rivals(file: Path) -> None:
    """Makers keep the files of many cameras in one folder, and the first by name is no better than the rest."""
    if file.suffix.lower() in (".conf", ".json"):
        files = [each for each in sorted(file.parent.glob(f"[!.]*{file.suffix}")) if _is_small_file(each)]
        rivals = [each for each in files if _WHOLE_RIG.search(each.read_bytes())]
        if file in rivals and len(rivals) > 1:
            names = ", ".join(each.name for each in rivals)
            raise InputError(f"there are calibrations of several cameras; give one of {names:.500}")


def _is_small_file(path: Path) -> bool:
    return path.is_file() and path.stat().st_size <= MEGABYTE


def _read_file(path: Path, request: _Request) -> Rig:
    if _is_tarball(path):
        return request.rig(_infos_in_tarball(path))
    if path.name in (enav.INTRINSICS_FILE, enav.TRANSFORMS_FILE):
        return enav.rig_from_tables(path.parent, request.size_or(None), request.mono)
    text = read_text(path)
    if ros.is_ost(text):
        return request.rig(_with_other_camera(path, ros.infos_from_ost(text), request))
    if kitti.is_kitti(text):
        return _read_kitti(path, kitti.parse_entries(text), request)
    if zed.is_zed(text):
        return request.checked(zed.rig_from_conf(text, request.size_or(None), request.mono))
    document = _parse(text)
    if rig := _read_other_package(path, document, request):
        return rig
    if _is_camera_info(document):
        return request.rig(_with_other_camera(path, [ros.info_from_document(document)], request))
    if opencv.has_lenses(document) or opencv.has_mounting(document):
        document = _other_half_of_storage(path, document) | document
        return opencv.rig_from_storage(
            document, request.size_or(opencv.stated_size(document)), request.mono, request.rectified
        )
    if request.rectified and ("cam0" in document or "T_BS" in document):
        raise InputError(_NOT_RECTIFIED)
    if "cam0" in document:
        return kalibr.rig_from_chain(document, request.mono)
    if enav.FACTORY_CAMERAS[0] in document:
        return enav.rig_from_factory_file(document, request.mono)
    if "T_BS" in document:
        return _read_sensors(path, document, request.mono)
    if (
        "imu0" in document
        and (chain := find_calibration(path.parent))
        and "cam0" in (cameras := _parse(read_text(chain)))
    ):
        return kalibr.rig_from_chain(cameras, request.mono)
    raise InputError(
        "this is no camera calibration that is known; give one from ROS, Kalibr, OpenCV, EuRoC, KITTI, a ZED, an OAK, "
        "Basalt, ORB-SLAM or VINS-Fusion"
    )


def _read_other_package(path: Path, document: dict[str, Any], request: _Request) -> Rig | None:
    if "cameraData" in document:
        rig = oak.rig_from_eeprom(document, request.image_size, request.mono)
    elif "value0" in document:
        rig = basalt.rig_from_archive(document, request.mono)
    elif "cam0_calib" in document:
        rig = vins.rig_from_configuration(path, document, request.mono)
    elif "projection_parameters" in document:
        rig = vins.rig_from_lens(path, document, request.mono)
    elif orbslam.is_orbslam(document):
        image_size = request.size_or(orbslam.stated_size(document))
        rig = orbslam.rig_from_settings(document, image_size, request.mono, request.rectified)
    else:
        return None
    return request.checked(rig)


def _parse(text: str) -> dict[str, Any]:
    text = _SURROGATE.sub("?", text)
    # `ros2 topic echo` ends a message with a line of dashes.
    document = (
        opencv.parse_xml(text) if text.lstrip().startswith("<") else parse_yaml(text.rstrip().removesuffix("---"))
    )
    return document if isinstance(document, dict) else {}


def _is_camera_info(document: dict[str, Any]) -> bool:
    keys = {str(key).lower() for key in document}
    return {"camera_matrix", "projection_matrix"} <= keys or {"k", "p", "width"} <= keys


def _is_tarball(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        start = file.read(_TAR_MAGIC_OFFSET + len(_TAR_MAGIC))
    return start.startswith(_GZIP_MAGIC) or start[_TAR_MAGIC_OFFSET:] == _TAR_MAGIC


def _infos(text: str) -> list[CameraInfo]:
    return ros.infos_from_ost(text) if ros.is_ost(text) else [ros.info_from_document(_parse(text))]


def _infos_in_tarball(path: Path) -> list[CameraInfo]:
    results = ros.results_in_tarball(path)
    # The YAML files come first: they name the lens model.
    for names in (("left.yaml", "right.yaml"), ("ost.yaml",), ("ost.txt",)):
        if all(name in results for name in names):
            return [info for name in names for info in _infos(decode_text(results[name]))]
    raise InputError("the archive holds one camera of a pair; save the calibration again")


def _with_other_camera(path: Path, infos: list[CameraInfo], request: _Request) -> list[CameraInfo]:
    if len(infos) > 1 or request.mono:
        return infos
    completed = []
    for side in both_sides(path):
        with blaming(side):
            completed += infos if side == path else _infos(read_text(side))
    return completed


def _other_half_of_storage(path: Path, document: dict[str, Any]) -> dict[str, Any]:
    """OpenCV's stereo sample writes the lenses to one file and the mounting to another."""
    is_missing = opencv.has_mounting if opencv.has_lenses(document) else opencv.has_lenses
    if is_missing(document):
        return {}
    for other in sorted(path.parent.iterdir()):
        if re.search("(in|ex)trinsic", other.name.lower()) and _is_small_file(other):
            with blaming(other):
                if other.suffix == path.suffix and is_missing(half := _parse(read_text(other))):
                    return half
    return {}


def _read_kitti(path: Path, entries: dict[str, str], request: _Request) -> Rig:
    cameras = kitti.GREY_CAMERAS[: 1 if request.mono else 2]
    if "P0" in entries:
        return kitti.odometry_rig(entries, request.size_or(None), cameras if "P1" in entries else cameras[:1])[0]
    # The file describes the raw and the rectified images, which differ in size.
    is_raw = "P_rect_00" not in entries or ("S_00" in entries and request.image_size == size(entries, "S_00"))
    rig, T_left_camera0 = kitti.raw_rig(entries, cameras, rectified=request.rectified or not is_raw)
    T_camera0_imu = kitti.read_T_camera0_imu(path.parent)
    return rig if T_camera0_imu is None else with_imu_pose(rig, T_left_camera0 @ T_camera0_imu)


def _read_sensors(path: Path, document: dict[str, Any], mono: bool) -> Rig:
    """EuRoC keeps one file for each sensor, in the folders cam0, cam1 and imu0."""
    left, right, imu = (path.absolute().parent.parent / sensor / path.name for sensor in ("cam0", "cam1", "imu0"))
    if path.absolute() not in (left, right, imu):
        return kalibr.rig_from_sensors([document], None)
    cameras = [read_yaml(left)] + ([read_yaml(right)] if right.is_file() and not mono else [])
    return kalibr.rig_from_sensors(cameras, read_yaml(imu) if imu.is_file() else None)
