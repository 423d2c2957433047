"""EuRoC's layout, which TUM-VI and Kalibr's tools use as well, and the folder `dso/` that TUM-VI has beside it."""

import dataclasses
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import blaming
from vo_ros.base.yaml_files import read_yaml
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.recordings.frame_times import count_unlisted, read_frame_times, stamp_images, stamps_from_names
from vo_ros.recordings.image_files import ImageFile, ImageRecording, image_size, list_images
from vo_ros.recordings.options import SourceOptions
from vo_ros.recordings.truth import CAMERA_TRUTH, attach_truth
from vo_ros.sensors.calibration.fields import with_imu_pose
from vo_ros.sensors.calibration.kalibr import pose_entry
from vo_ros.sensors.calibration.mounting import with_mounting
from vo_ros.sensors.calibration.read import find_calibration

_TRUTH = "state_groundtruth_estimate0"
_DSO, _IMU_TRUTH = "dso", "gt_imu.csv"


def is_euroc(folder: Path) -> bool:
    return (_root(folder) / "cam0" / "data").is_dir()


def is_dso(folder: Path) -> bool:
    return (_root(folder, _DSO) / "cam0" / "images").is_dir()


def open_euroc(folder: Path, options: SourceOptions) -> ImageRecording:
    root = _root(folder)
    images = _images(root, "data", options)
    top = root.absolute().parent if root.name == "mav0" else root
    own_calibration = next(
        (place for place in (folder, root, top / _DSO) if place.is_dir() and find_calibration(place)), folder
    )
    rig = options.read_rig(own_calibration, image_size(images[0]), stereo=len(images) == 2)
    T_body_left = _T_body_sensor(root / "cam0")
    if rig.R_left_imu is None and T_body_left is not None and (T_body_imu := _T_body_sensor(root / "imu0")) is not None:
        rig = with_imu_pose(rig, invert(T_body_left) @ T_body_imu)
    mounted = with_mounting(with_mounting(rig, root), top)
    if not options.calibration:
        rig = mounted
    elif rig.T_base_left is None:  # the user's calibration keeps its word on the IMU
        rig = dataclasses.replace(rig, T_base_left=mounted.T_base_left)
    files = [_stamped(paths, "data.csv") for paths in images]
    recording = ImageRecording("EuRoC recording", str(folder), rig, options.max_skew, *files)
    count_unlisted(recording, images)
    if (root / "imu0" / "data.csv").is_file():
        recording.attach_imu_file(root / "imu0" / "data.csv", recording.listed_stamps)
    if T_body_left is not None:
        T_body_marker = _T_body_sensor(root / _TRUTH)
        T_marker_left = invert(np.eye(4) if T_body_marker is None else T_body_marker) @ T_body_left
        attach_truth(recording, [root / _TRUTH / "data.csv"], T_body_left=T_marker_left)
    if recording.truth is None:
        attach_truth(recording, [top / CAMERA_TRUTH], recording.listed_stamps)
    if recording.truth is None and (top / _DSO).is_dir():
        _attach_imu_truth(recording, [top / _DSO / _IMU_TRUTH, root / "mocap0" / "data.csv"])
    return recording


def open_dso(folder: Path, options: SourceOptions) -> ImageRecording:
    root = _root(folder, _DSO)
    images = _images(root, "images", options)
    rig = options.read_rig(root, image_size(images[0]), stereo=len(images) == 2)
    files = [_stamped(paths, "times.txt") for paths in images]
    recording = ImageRecording("TUM-VI recording", str(folder), rig, options.max_skew, *files)
    count_unlisted(recording, images)
    if (root / "imu.txt").is_file():
        recording.attach_imu_file(root / "imu.txt", recording.listed_stamps)
    _attach_imu_truth(recording, [root / _IMU_TRUTH])
    return recording


def _root(folder: Path, name: str = "mav0") -> Path:
    return folder / name if (folder / name).is_dir() else folder


def _images(root: Path, name: str, options: SourceOptions) -> list[list[Path]]:
    stereo = (root / "cam1").is_dir() and not options.mono
    return [list_images(root / camera / name) for camera in ("cam0", "cam1")[: 1 + stereo]]


def _stamped(images: list[Path], index_name: str) -> list[ImageFile]:
    index = images[0].parents[1] / index_name
    if not index.is_file() and (files := stamps_from_names(images)):
        return files
    return stamp_images([images], read_frame_times(index), index)[0]


def _attach_imu_truth(recording: ImageRecording, candidates: list[Path]) -> None:
    """TUM-VI's truth is the IMU's pose, so it serves only where the calibration places the IMU."""
    rig = recording.rig
    if rig.R_left_imu is not None:
        attach_truth(recording, candidates, T_body_left=invert(make_pose(rig.R_left_imu, rig.imu_position)))


def _T_body_sensor(sensor: Path) -> Array | None:
    path = sensor / "sensor.yaml"
    with blaming(path):
        return pose_entry(read_yaml(path), "T_BS") if path.is_file() else None
