"""KITTI's calibration files: `calib.txt` of the odometry set and `calib_*.txt` of the raw one."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import blaming
from vo_ros.base.text import read_text
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.geometry.transforms import checked_rotation
from vo_ros.sensors.calibration.camera_info import CameraInfo, rig_from_infos
from vo_ros.sensors.calibration.fields import judging_fitness, make_camera, numbers, size
from vo_ros.sensors.cameras import Rig

GREY_CAMERAS, COLOUR_CAMERAS = (0, 1), (2, 3)
_ENTRY = re.compile(r'^[ \t"]*(\w+)[:\s;,"]+(.*)$', re.MULTILINE)
_PROJECTION = re.compile(r'^[ \t"]*(P0|P_rect_00|K_00)[:\s;,"]+[-+\d]', re.MULTILINE)


def is_kitti(text: str) -> bool:
    return _PROJECTION.search(text) is not None


def parse_entries(text: str) -> dict[str, str]:
    return {key: value.partition("#")[0].replace('"', "") for key, value in _ENTRY.findall(text)}


def projection_info(entries: Mapping[str, str], key: str, image_size: tuple[int, int]) -> CameraInfo:
    projection = numbers(entries, key, 3, 4)
    return CameraInfo(*image_size, projection[:, :3], np.zeros(5), "plumb_bob", np.eye(3), projection)


def odometry_rig(
    entries: Mapping[str, str], image_size: tuple[int, int], cameras: tuple[int, ...]
) -> tuple[Rig, Array]:
    """The rig of one or two `cameras`, and T_left_camera0."""
    infos = [projection_info(entries, f"P{camera}", image_size) for camera in cameras]
    return rig_from_infos(*infos), make_pose(translation=infos[0].translation)


def raw_rig(entries: Mapping[str, str], cameras: tuple[int, ...], rectified: bool) -> tuple[Rig, Array]:
    """The rig of one or two `cameras`, and T_left_camera0, where camera 0 is the unrectified one."""
    names = [f"{camera:02d}" for camera in cameras]
    if rectified:
        infos = [projection_info(entries, f"P_rect_{name}", size(entries, f"S_rect_{name}")) for name in names]
        rotation = checked_rotation(numbers(entries, "R_rect_00", 3, 3), "R_rect_00")
        return rig_from_infos(*infos), make_pose(rotation, infos[0].translation)
    lenses = [
        make_camera(size(entries, f"S_{name}"), numbers(entries, f"K_{name}", 3, 3), numbers(entries, f"D_{name}"))
        for name in names
    ]
    poses = [_pose(entries, f"_{name}") for name in names]
    with judging_fitness():
        return Rig(lenses[0], lenses[1], poses[1] @ invert(poses[0])) if lenses[1:] else Rig(lenses[0]), poses[0]


def read_T_camera0_imu(folder: Path) -> Array | None:
    """From the two files that go by way of the laser scanner, where `folder` has them."""
    pose = np.eye(4)
    for path in (folder / "calib_velo_to_cam.txt", folder / "calib_imu_to_velo.txt"):
        if not path.is_file():
            return None
        with blaming(path):
            pose = pose @ _pose(parse_entries(read_text(path)))
    return pose


def _pose(entries: Mapping[str, str], suffix: str = "") -> Array:
    rotation = checked_rotation(numbers(entries, f"R{suffix}", 3, 3), f"R{suffix}")
    return make_pose(rotation, numbers(entries, f"T{suffix}", 3))
