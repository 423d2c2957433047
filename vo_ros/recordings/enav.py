"""The runs of the ENAV planetary rover data set, in their human-readable form."""

import datetime
import re
from pathlib import Path

from vo_ros.base.clock import NANOSECONDS
from vo_ros.base.errors import InputError
from vo_ros.recordings.image_files import ImageFile, ImageRecording, image_size, list_images
from vo_ros.recordings.options import SourceOptions
from vo_ros.recordings.truth import attach_truth
from vo_ros.sensors.calibration.read import find_calibration

_CAMERAS = ("omni_image0", "omni_image1")  # upper and lower
_NAME = re.compile(r"frame\d+_(\d{4}(?:_\d\d){5})_(\d{1,6})")
_TIME_ZONE = datetime.timezone(datetime.timedelta(hours=-4))  # of the names; the text files have Unix time
_NANOSECONDS_PER_MICROSECOND = 1000


def is_run(folder: Path) -> bool:
    return (folder / _CAMERAS[0]).is_dir()


def open_run(folder: Path, options: SourceOptions) -> ImageRecording:
    stereo = (folder / _CAMERAS[1]).is_dir() and not options.mono
    images = [list_images(folder / camera) for camera in _CAMERAS[: 1 + stereo]]
    # The calibration is a download of its own, which serves all runs.
    beside = folder.absolute().parent
    place = beside if find_calibration(folder) is None and find_calibration(beside) else folder
    rig = options.read_rig(place, image_size(images[0]), stereo)
    recording = ImageRecording("ENAV run", str(folder), rig, options.max_skew, *map(_stamped, images))
    if (folder / "imu.txt").is_file():
        recording.attach_imu_file(folder / "imu.txt", recording.listed_stamps)
    attach_truth(recording, [folder / "global-pose-utm.txt"], T_body_left=rig.T_base_left)
    return recording


def _stamped(images: list[Path]) -> list[ImageFile]:
    files = [ImageFile(stamp, path) for path in images if (stamp := _stamp(path.stem)) is not None]
    if not files:
        raise InputError(
            f"{images[0].parent}: no image is named frameN_YYYY_MM_DD_hh_mm_ss_us; keep the original names"
        )
    return files


def _stamp(name: str) -> int | None:
    if (match := _NAME.fullmatch(name)) is None:
        return None
    try:
        moment = datetime.datetime.strptime(match[1], "%Y_%m_%d_%H_%M_%S").replace(tzinfo=_TIME_ZONE)
    except ValueError:
        return None
    return int(moment.timestamp()) * NANOSECONDS + int(match[2]) * _NANOSECONDS_PER_MICROSECOND
