"""Opening a recording of any kind."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.settings import split_names
from vo_ros.recordings import enav, euroc, folder, kitti, tum_rgbd, video
from vo_ros.recordings.bags.files import METADATA_FILE, bag_files
from vo_ros.recordings.image_files import ImageRecording
from vo_ros.recordings.options import SourceOptions
from vo_ros.recordings.recording import Recording
from vo_ros.recordings.stored import StoredRecording
from vo_ros.recordings.truth import attach_truth_beside
from vo_ros.sensors.calibration.refined import skipped_correction
from vo_ros.sensors.pairing import PairingSettings

_MAX_SEARCHED = 200  # entries
# How each kind of folder is recognised and opened, the most distinctive first.
_FOLDERS = (
    (kitti.is_sequence, kitti.open_sequence),
    (kitti.is_drive, kitti.open_drive),
    (euroc.is_euroc, euroc.open_euroc),
    (euroc.is_dso, euroc.open_dso),
    (enav.is_run, enav.open_run),
    (tum_rgbd.is_sequence, tum_rgbd.open_sequence),
    (folder.has_camera_folders, folder.open_folder),
)


def open_recording(
    source: str | Path,
    calibration: str | Path | None = None,
    *,
    mono: bool = False,
    rectified: bool = False,
    topics: str | Sequence[str] = (),
    frame_rate: float | None = None,
    approx_sync_max_interval: float = PairingSettings.approx_sync_max_interval,
    right_delay: int = 0,
) -> Recording:
    """Open a bag, a data set, a folder of images or a video. Its frames are read as they are asked for.

    `calibration` replaces the source's own. `mono` reads the left camera alone. `rectified` says that the
    images were rectified already. `topics` chooses a bag's left and right (or depth) image and its IMU, as a list
    or with commas between them. `frame_rate`, in Hz, stamps the frames of a folder or a video.
    `approx_sync_max_interval` is the most, in seconds, by which the stamps of a left and a right image may differ.
    `right_delay` is 1 where the right camera's images come one frame late, and -1 where the left one's do.
    """
    path = Path(source)
    path = path.parent if path.name == METADATA_FILE else path
    names = split_names(topics) if isinstance(topics, str) else tuple(topics)
    max_skew = PairingSettings(True, approx_sync_max_interval).max_skew if approx_sync_max_interval else 0
    options = SourceOptions(Path(calibration) if calibration else None, mono, rectified, names, frame_rate, max_skew)
    delay = PairingSettings(right_delay=right_delay).right_delay
    recording = _open(path, options)
    recording.right_delay = delay
    if rectified and calibration and (warning := skipped_correction(calibration)):
        recording.warn(warning)
    if isinstance(recording, StoredRecording) and recording.truth is None:  # a bag looks when it is asked
        attach_truth_beside(recording, path, recording.listed_stamps if isinstance(recording, ImageRecording) else ())
    return recording


def _open(path: Path, options: SourceOptions) -> Recording:
    with blaming(path):
        if not path.exists():
            raise InputError("no such file or folder; check the path")
        for recognises, opens in _FOLDERS:
            if path.is_dir() and recognises(path):
                return opens(path, options)
        if files := bag_files(path):
            from vo_ros.recordings.bags.recording import BagRecording  # rosbags is slow to import

            return BagRecording(path, files, options)
        if video.videos_in(path) if path.is_dir() else video.is_video(path):
            return video.VideoRecording(path, options)
        if folder.has_loose_images(path):
            return folder.open_folder(path, options)
        if inside := _recordings_below(path):
            raise InputError(f"this is no recording, but there are some below it; give one of {', '.join(inside):.300}")
        raise InputError("this is no recording; give a bag, a video, a data set, or a folder with left/ and right/")


def _recordings_below(path: Path) -> list[str]:
    """Data sets keep theirs one or two levels down."""
    for pattern in ("*", "*/*"):
        candidates = sorted(itertools.islice(path.glob(pattern), _MAX_SEARCHED))
        if found := [str(each.relative_to(path)) for each in candidates if _holds_recording(each)]:
            return found
    return []


def _holds_recording(path: Path) -> bool:
    if not path.is_dir() or not os.access(path, os.R_OK | os.X_OK):
        return False
    return (path / METADATA_FILE).exists() or any(recognises(path) for recognises, _ in _FOLDERS)
