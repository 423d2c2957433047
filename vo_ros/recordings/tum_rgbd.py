"""The layout of the TUM RGB-D benchmark: `rgb.txt` and `depth.txt` list the images, each with its stamp."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.recordings.folder import attach_companions
from vo_ros.recordings.frame_times import count_unlisted, read_frame_times, stamp_images
from vo_ros.recordings.image_files import ImageRecording, image_size, list_images
from vo_ros.recordings.options import SourceOptions
from vo_ros.sensors.calibration.fields import pinhole_matrix
from vo_ros.sensors.calibration.mounting import with_mounting
from vo_ros.sensors.calibration.read import find_calibration
from vo_ros.sensors.cameras import Camera, Rig

_STREAMS = ("rgb", "depth")
_DEPTH_UNIT = 1 / 5000  # m
_MAX_SKEW = to_stamp(0.02)  # a Kinect does not trigger its two cameras together
_SIZE = (640, 480)
# The sequences hold no calibration. These are the benchmark's published fx, fy, cx, cy and distortion.
_FREIBURG = {
    "1": ((517.3, 516.5, 318.6, 255.3), (0.2624, -0.9531, -0.0054, 0.0026, 1.1633)),
    "2": ((520.9, 521.0, 325.1, 249.7), (0.2312, -0.7849, -0.0033, -0.0001, 0.9172)),
    "3": ((535.4, 539.2, 320.1, 247.6), (0.0,) * 5),
}


def is_sequence(folder: Path) -> bool:
    return all((folder / name).is_dir() and (folder / f"{name}.txt").is_file() for name in _STREAMS)


def open_sequence(folder: Path, options: SourceOptions) -> ImageRecording:
    images, files = [], []
    for name in _STREAMS[: 1 if options.mono else 2]:
        index = folder / f"{name}.txt"
        images.append(list_images(folder / name))
        files += stamp_images(images[-1:], read_frame_times(index), index)
    rig = replace(_rig(folder, image_size(images[0]), options), has_depth=not options.mono)
    recording = ImageRecording("TUM RGB-D sequence", str(folder), rig, max(options.max_skew, _MAX_SKEW), *files)
    recording.depth_unit = _DEPTH_UNIT
    count_unlisted(recording, images)
    attach_companions(recording, folder, recording.listed_stamps)
    return recording


def _rig(folder: Path, size: tuple[int, int], options: SourceOptions) -> Rig:
    if options.calibration or find_calibration(folder):
        return options.read_rig(folder, size, stereo=False)
    named = re.search(r"(?:freiburg|(?<![a-z])fr)([123])", folder.resolve().name.lower())
    if named is None or size != _SIZE:
        raise InputError("no calibration is here, and this is no freiburg1, 2 or 3 sequence; give --calibration")
    intrinsics, distortion = _FREIBURG[named[1]]
    return with_mounting(Rig(Camera(*size, pinhole_matrix(*intrinsics), np.array(distortion))), folder)
