"""KITTI's odometry sequences and raw drives."""

import os
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.tables import read_table
from vo_ros.base.text import read_text
from vo_ros.geometry.poses import invert, rotation_exp
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.frame_times import count_unlisted, read_frame_times, stamp_images
from vo_ros.recordings.image_files import ImageFile, ImageRecording, image_size, list_images
from vo_ros.recordings.imu_files import ImuLog
from vo_ros.recordings.options import SourceOptions
from vo_ros.recordings.truth import attach_truth
from vo_ros.sensors.calibration import kitti as calibration
from vo_ros.sensors.calibration.fields import size, with_imu_pose
from vo_ros.sensors.calibration.read import require_size

_ODOMETRY_IMAGES, _RAW_IMAGES = "image_{}", "image_{:02d}"
_EARTH_RADIUS = 6378137.0  # m
# Latitude, longitude, altitude, roll, pitch and yaw; then the rates and the accelerations, in the unit's own axes.
_OXTS_COLUMNS = (0, 1, 2, 3, 4, 5, 17, 18, 19, 11, 12, 13)


def is_sequence(folder: Path) -> bool:
    return bool(_cameras(folder, _ODOMETRY_IMAGES))


def is_drive(folder: Path) -> bool:
    return bool(_cameras(folder, _RAW_IMAGES))


def open_sequence(folder: Path, options: SourceOptions) -> ImageRecording:
    cameras = _cameras(folder, _ODOMETRY_IMAGES, options.mono)
    images = [list_images(folder / _ODOMETRY_IMAGES.format(camera)) for camera in cameras]
    times = read_frame_times(folder / "times.txt")
    T_left_camera0 = np.eye(4)
    if options.calibration or not (folder / "calib.txt").is_file():
        rig = options.read_rig(folder, image_size(images[0]), stereo=len(cameras) == 2)
    else:
        actual_size = image_size(images[0])
        with blaming(folder / "calib.txt"):
            entries = calibration.parse_entries(read_text(folder / "calib.txt"))
            rig, T_left_camera0 = calibration.odometry_rig(entries, actual_size, cameras)
    recording = ImageRecording(
        "KITTI odometry sequence",
        str(folder),
        rig,
        options.max_skew,
        *stamp_images(images, times, folder / "times.txt"),
    )
    count_unlisted(recording, images)
    whole = Path(os.path.abspath(folder))
    candidates = (
        whole.parent.parent / "poses" / f"{whole.name}.txt",
        folder / f"{whole.name}.txt",
        folder / "poses.txt",
    )
    attach_truth(recording, candidates, times.stamps, invert(T_left_camera0))
    return recording


def open_drive(folder: Path, options: SourceOptions) -> ImageRecording:
    """A `_sync` drive or an unrectified `_extract` one; the size of the images tells which."""
    cameras = _cameras(folder, _RAW_IMAGES, options.mono)
    images = [list_images(folder / _RAW_IMAGES.format(camera) / "data") for camera in cameras]
    actual_size = image_size(images[0])
    places = (folder, Path(os.path.abspath(folder)).parent)
    day = next((place for place in places if (place / "calib_cam_to_cam.txt").is_file()), None)
    T_left_imu = None
    if day is not None:
        with blaming(day / "calib_cam_to_cam.txt"):
            entries = calibration.parse_entries(read_text(day / "calib_cam_to_cam.txt"))
            rectified = actual_size != size(entries, f"S_{cameras[0]:02d}")
            rig, T_left_camera0 = calibration.raw_rig(entries, cameras, rectified)
            if not options.calibration:
                require_size(rig, actual_size)
        if (T_camera0_imu := calibration.read_T_camera0_imu(day)) is not None:
            T_left_imu = T_left_camera0 @ T_camera0_imu
    elif not options.calibration:
        raise InputError(f"{folder}: calib_cam_to_cam.txt is missing; put the day's calibration beside the drive")
    if options.calibration:
        rig = options.read_rig(folder, actual_size, stereo=len(cameras) == 2)
    if rig.R_left_imu is None:
        rig = with_imu_pose(rig, T_left_imu)
    recording = ImageRecording("KITTI raw drive", str(folder), rig, options.max_skew, *map(_stamped, images))
    count_unlisted(recording, images)
    if (folder / "oxts").is_dir():
        _attach_oxts(recording, folder / "oxts", T_left_imu)
    return recording


def _cameras(folder: Path, pattern: str, mono: bool = False) -> tuple[int, ...]:
    """The grey cameras that `folder` has, or else the colour ones."""
    for left, right in (calibration.GREY_CAMERAS, calibration.COLOUR_CAMERAS):
        if (folder / pattern.format(left)).is_dir():
            return (left, right) if (folder / pattern.format(right)).is_dir() and not mono else (left,)
    return ()


def _stamped(images: list[Path]) -> list[ImageFile]:
    index = images[0].parents[1] / "timestamps.txt"
    return stamp_images([images], read_frame_times(index), index)[0]


def _attach_oxts(recording: ImageRecording, folder: Path, T_left_imu: Array | None) -> None:
    """The rates and accelerations become the IMU, and the poses the truth."""
    stamps, packets = [], []
    frames = recording.listed_stamps
    try:
        listed = read_frame_times(folder / "timestamps.txt").stamps
    except InputError as error:
        recording.warn(f"{error} (the IMU and the truth are not used)")
        return
    for row, stamp in enumerate(listed):
        path = folder / "data" / f"{row:010d}.txt"
        try:
            with blaming(path):
                packet = next(read_table(path).rows()).numbers(_OXTS_COLUMNS)
        except InputError as error:
            recording.warn(f"{error} (the sample is left out)")
            continue
        if np.isfinite(packet).all() and abs(packet[0]) < 90:
            # A synchronised drive has one packet for each frame, and KITTI's tools take it as that frame's pose.
            stamps.append((stamp, frames[row] if len(listed) == len(frames) else stamp))
            packets.append(packet)
    if not packets:
        return
    values, (imu_stamps, pose_stamps) = np.array(packets), np.array(stamps, np.int64).T
    imu_stamps, order = np.unique(imu_stamps, return_index=True)
    recording.attach_imu(ImuLog(imu_stamps, values[order, 6:9], values[order, 9:]), recording.listed_stamps)
    if T_left_imu is not None:
        pose_stamps, order = np.unique(pose_stamps, return_index=True)
        recording.truth = Trajectory(pose_stamps, _oxts_poses(values[order]) @ invert(T_left_imu))


def _oxts_poses(values: Array) -> Array:
    """(n, 4, 4) T_world_imu in a Mercator projection that is true to scale, and centred, at the first packet."""
    latitude, longitude = np.radians(values[:, :2]).T
    scale = _EARTH_RADIUS * np.cos(latitude[0])
    positions = np.column_stack((scale * longitude, scale * np.arcsinh(np.tan(latitude)), values[:, 2]))
    poses = np.tile(np.eye(4), (len(values), 1, 1))
    for pose, angles in zip(poses, values[:, 3:6], strict=True):
        roll, pitch, yaw = map(rotation_exp, np.diag(angles))
        pose[:3, :3] = yaw @ pitch @ roll
    poses[:, :3, 3] = positions - positions[0]
    return poses
