"""A plain folder: `left/`, `right/` or `depth/`, a calibration and perhaps stamps, an IMU file and the truth."""

import re
from collections.abc import Sequence
from pathlib import Path

from vo_ros.base.clock import to_stamp
from vo_ros.recordings.frame_times import (
    FrameTimes,
    by_frame,
    count_unlisted,
    read_frame_times,
    stamp_images,
    stamps_from_names,
)
from vo_ros.recordings.image_files import ImageFile, ImageRecording, image_size, is_image, list_images
from vo_ros.recordings.imu_files import find_imu_file
from vo_ros.recordings.options import SourceOptions
from vo_ros.recordings.stored import StoredRecording
from vo_ros.recordings.truth import attach_truth

ASSUMED_FRAME_RATE = 10.0  # Hz
_CAMERA_FOLDERS = (
    ("left", "right"),
    ("cam0", "cam1"),
    ("image_left", "image_right"),
    ("images", ""),
    ("rgb", ""),
    ("color", ""),
)
_TIMES = r"(times|timestamps|stamps)\.(txt|csv|tsv)"
_TRUTH = r"(truth|ground_?truth|poses)\.(tum|kitti|txt|csv)"


def has_camera_folders(folder: Path) -> bool:
    return bool(_camera_folders(folder))


def has_loose_images(folder: Path) -> bool:
    return folder.is_dir() and sum(map(is_image, folder.iterdir())) > 1


def open_folder(folder: Path, options: SourceOptions) -> ImageRecording:
    images = [list_images(camera) for camera in _camera_folders(folder)] or _split_by_side(list_images(folder))
    images = images[:1] if options.mono else images
    if len(images) == 1 and not options.mono and (depth := files_named(folder, "depth")) and depth[0].is_dir():
        images.append(list_images(depth[0]))
        rig = options.read_depth_rig(folder, image_size(images[0]))
    else:
        rig = options.read_rig(folder, image_size(images[0]), stereo=len(images) == 2)
    files = _stamped(folder, images, options.frame_rate)
    frame_rate = options.frame_rate or ASSUMED_FRAME_RATE
    recording = ImageRecording(
        "image folder", str(folder), rig, options.max_skew, *(files or _at_rate(images, frame_rate))
    )
    count_unlisted(recording, images)
    if files is None and options.frame_rate is None:
        recording.warn(f"{folder}: no stamps, so {frame_rate:g} Hz is assumed; add times.txt or give --frame-rate")
        if imu := find_imu_file(folder):
            recording.warn(f"{imu}: not used, as the frames have no stamps; add times.txt")
        attach_truth(recording, files_named(folder, _TRUTH), recording.listed_stamps)
    else:
        attach_companions(recording, folder, recording.listed_stamps)
    return recording


def attach_companions(recording: StoredRecording, folder: Path, stamps: Sequence[int]) -> None:
    """Take the IMU file and the truth that lie in `folder`. `stamps` are those of all frames."""
    if imu := find_imu_file(folder):
        recording.attach_imu_file(imu, stamps)
    attach_truth(recording, files_named(folder, _TRUTH), stamps)


def find_times(folder: Path) -> Path | None:
    return next(iter(files_named(folder, _TIMES)), None)


def files_named(folder: Path, pattern: str) -> list[Path]:
    return sorted(path for path in folder.iterdir() if re.fullmatch(pattern, path.name, re.IGNORECASE))


def _camera_folders(folder: Path) -> list[Path]:
    folders = {path.name.lower(): path for path in folder.iterdir() if path.is_dir()}
    names = next((names for names in _CAMERA_FOLDERS if names[0] in folders), ())
    return [folders[name] for name in names if name in folders]


def _split_by_side(images: list[Path]) -> list[list[Path]]:
    """Images in one folder are of two cameras if their names say left and right."""
    sides = [[path for path in images if side in path.stem.lower()] for side in ("left", "right")]
    return sides if all(sides) else [images]


def _stamped(folder: Path, images: list[list[Path]], frame_rate: float | None) -> list[list[ImageFile]] | None:
    if frame_rate is not None:
        return None
    named = [files for paths in images if (files := stamps_from_names(paths))]
    index = find_times(folder)
    times = None if index is None else read_frame_times(index)
    # Names that are stamps hold where a list cannot be matched: with files missing, or cameras stamped apart.
    if len(named) == len(images) and (times is None or len(times.stamps) != _count_frames(images)):
        return named
    return None if index is None or times is None else stamp_images(images, times, index)


def _count_frames(images: list[list[Path]]) -> int:
    return len(set().union(*map(by_frame, images)))


def _at_rate(images: list[list[Path]], frame_rate: float) -> list[list[ImageFile]]:
    stamps = [to_stamp(frame / frame_rate) for frame in range(_count_frames(images))]
    return stamp_images(images, FrameTimes(stamps, None), images[0][0].parent)
