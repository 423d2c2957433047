"""Opening a recording of any kind."""

from collections.abc import Sequence
from pathlib import Path

from vo_ros.base.errors import InputError, blaming
from vo_ros.recordings import euroc, folder, kitti
from vo_ros.recordings.options import SourceOptions
from vo_ros.recordings.recording import Recording

# How each kind of folder is recognised and opened, the most distinctive first.
_FOLDERS = (
    (kitti.is_sequence, kitti.open_sequence),
    (kitti.is_drive, kitti.open_drive),
    (euroc.is_euroc, euroc.open_euroc),
    (folder.has_images, folder.open_folder),
)


def open_recording(
    source: str | Path,
    calibration: str | Path | None = None,
    *,
    mono: bool = False,
    rectified: bool = False,
    topics: Sequence[str] = (),
    frame_rate: float | None = None,
) -> Recording:
    """Open a bag, a data set, a folder of images or a video. Its frames are read as they are asked for.

    `calibration` replaces the source's own. `mono` reads the left camera alone. `rectified` says that the
    images were rectified already. `topics` chooses a bag's left and right image, and its IMU. `frame_rate`,
    in Hz, stamps the frames of a folder or a video.
    """
    path = Path(source)
    options = SourceOptions(Path(calibration) if calibration else None, mono, rectified, tuple(topics), frame_rate)
    with blaming(path):
        if not path.exists():
            raise InputError("no such file or folder; check the path")
        for recognises, opens in _FOLDERS:
            if path.is_dir() and recognises(path):
                return opens(path, options)
        raise InputError("no recording is here; give a bag, a video, a data set, or a folder with left/ and right/")
