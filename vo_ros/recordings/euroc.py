"""EuRoC's layout, which TUM-VI and Kalibr's tools use as well."""

import dataclasses
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import blaming
from vo_ros.base.yaml_files import read_yaml
from vo_ros.geometry.poses import invert
from vo_ros.recordings.folder import files_named
from vo_ros.recordings.frame_times import count_unlisted, read_frame_times, stamp_images, stamps_from_names
from vo_ros.recordings.image_files import ImageFile, ImageRecording, image_size, list_images
from vo_ros.recordings.options import SourceOptions
from vo_ros.recordings.truth import attach_truth
from vo_ros.sensors.calibration.fields import with_imu_pose
from vo_ros.sensors.calibration.kalibr import pose_entry
from vo_ros.sensors.calibration.mounting import with_mounting
from vo_ros.sensors.calibration.read import find_calibration

_TRUTH = "state_groundtruth_estimate0"
_CAMERA_TRUTH = r"truth\.tum"  # no other name: in this layout a groundtruth.txt is usually the body's


def is_euroc(folder: Path) -> bool:
    return (_root(folder) / "cam0" / "data").is_dir()


def open_euroc(folder: Path, options: SourceOptions) -> ImageRecording:
    root = _root(folder)
    stereo = (root / "cam1").is_dir() and not options.mono
    images = [list_images(root / camera / "data") for camera in ("cam0", "cam1")[: 1 + stereo]]
    own_calibration = next(
        (place for place in (folder, root, folder / "dso") if place.is_dir() and find_calibration(place)), folder
    )
    rig = options.read_rig(own_calibration, image_size(images[0]), stereo)
    T_body_left = _T_body_sensor(root / "cam0")
    if rig.R_left_imu is None and T_body_left is not None and (T_body_imu := _T_body_sensor(root / "imu0")) is not None:
        rig = with_imu_pose(rig, invert(T_body_left) @ T_body_imu)
    top = root.absolute().parent if root.name == "mav0" else root
    mounted = with_mounting(with_mounting(rig, root), top)
    if not options.calibration:
        rig = mounted
    elif rig.T_base_left is None:  # the user's calibration keeps its word on the IMU
        rig = dataclasses.replace(rig, T_base_left=mounted.T_base_left)
    recording = ImageRecording("EuRoC recording", str(folder), rig, options.max_skew, *map(_stamped, images))
    count_unlisted(recording, images)
    if (root / "imu0" / "data.csv").is_file():
        recording.attach_imu_file(root / "imu0" / "data.csv", recording.listed_stamps)
    if T_body_left is not None:
        T_body_marker = _T_body_sensor(root / _TRUTH)
        T_marker_left = invert(np.eye(4) if T_body_marker is None else T_body_marker) @ T_body_left
        attach_truth(recording, [root / _TRUTH / "data.csv"], T_body_left=T_marker_left)
    if recording.truth is None:
        attach_truth(recording, files_named(top, _CAMERA_TRUTH), recording.listed_stamps)
    return recording


def _root(folder: Path) -> Path:
    return folder / "mav0" if (folder / "mav0").is_dir() else folder


def _stamped(images: list[Path]) -> list[ImageFile]:
    index = images[0].parents[1] / "data.csv"
    if not index.is_file() and (files := stamps_from_names(images)):
        return files
    return stamp_images([images], read_frame_times(index), index)[0]


def _T_body_sensor(sensor: Path) -> Array | None:
    path = sensor / "sensor.yaml"
    with blaming(path):
        return pose_entry(read_yaml(path), "T_BS") if path.is_file() else None
