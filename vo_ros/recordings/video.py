"""Videos: one for each camera, one with both side by side or one above the other, or one of a single camera."""

import heapq
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import cv2

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.recordings.folder import ASSUMED_FRAME_RATE, attach_companions, find_times
from vo_ros.recordings.frame_times import read_frame_times
from vo_ros.recordings.options import FRAME_RATES, SourceOptions
from vo_ros.recordings.stored import StoredRecording
from vo_ros.recordings.tiling import rig_and_tiling
from vo_ros.sensors.calibration.read import both_sides
from vo_ros.sensors.cameras import MAX_IMAGE_SIDE
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.images import Tiling
from vo_ros.sensors.pairing import LONE_IMAGES, Pairer, skew_limit

VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".mjpeg", ".h264", ".ts"}
_MAX_FRAMES = 10_000_000  # a header that claims more is wrong
_FFMPEG_QUIET = "-8"


class _Header(NamedTuple):
    size: tuple[int, int]
    frames: int  # 0 where it is not stated
    frame_rate: float


class _Picture(NamedTuple):
    camera: int
    number: int
    time: int  # ns, as the file states it
    grey: Array


def videos_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if is_video(path))


def is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES and not path.name.startswith(".") and path.is_file()


class VideoRecording(StoredRecording):
    def __init__(self, path: Path, options: SourceOptions) -> None:
        self._files = _camera_files(path)
        folder, header = self._files[0].parent, _header(self._files[0])
        if len(self._files) == 2:
            self._files = self._files[:1] if options.mono else self._files
            rig, self._tiling = options.read_rig(folder, header.size, stereo=len(self._files) == 2), Tiling.WHOLE
        else:
            rig, self._tiling = rig_and_tiling(folder, header.size, options)
        super().__init__(str(path), rig, header.frames or None)
        self.kind = "pair of videos" if len(self._files) == 2 else self._tiling.describe("video")
        self._headers = [header, *map(_header, self._files[1:])]
        self._frame_rate = options.frame_rate
        self._skew_limit = skew_limit([0, to_stamp(1 / header.frame_rate)], options.max_skew)
        index = None if options.frame_rate else find_times(folder)
        self._stamps = None if index is None else read_frame_times(index).stamps
        if self._stamps is not None and header.frames and len(self._stamps) != header.frames:
            self.warn(f"{index}: {len(self._stamps)} stamps for {header.frames} frames; check that none was dropped")
        period = 1 / (options.frame_rate or header.frame_rate)
        attach_companions(self, folder, self._stamps or [to_stamp(n * period) for n in range(max(header.frames, 1))])

    def _stored_frames(self) -> Iterator[Frame]:
        pairer = Pairer(len(self._files), self._skew_limit)
        streams = map(self._pictures, range(len(self._files)))
        for picture in heapq.merge(*streams, key=lambda picture: picture.time):
            if (pictures := pairer.add(picture.camera, picture.time, picture)) is None:
                continue
            if self._stamps is not None and pictures[0].number >= len(self._stamps):
                self.skip(f"{self.name}: frames beyond the last stamp are skipped; give one stamp for each")
            else:
                greys = (each.grey for each in pictures)
                yield Frame(self._stamp(pictures[0]), *self._tiling.split(greys, 1 + bool(self.rig.right)))
        if lone := pairer.take_lone(at_end=True):
            self.skip(f"{self.name}: frames are skipped: {LONE_IMAGES}", lone)

    def _stamp(self, picture: _Picture) -> int:
        if self._stamps is not None:
            return self._stamps[picture.number]
        return to_stamp(picture.number / self._frame_rate) if self._frame_rate else picture.time

    def _pictures(self, camera: int) -> Iterator[_Picture]:
        path, header = self._files[camera], self._headers[camera]
        period, time = to_stamp(1 / header.frame_rate), None
        with _opened(path) as capture:
            for number in itertools.count():
                is_read, colour = capture.read()
                if not is_read or colour.shape[1::-1] != header.size:
                    break
                # Raw streams have no times, and some versions of OpenCV lose those of the last frames.
                stated = to_stamp(capture.get(cv2.CAP_PROP_POS_MSEC) / 1e3)
                time = max(stated, 0) if time is None else stated if stated > time else time + period
                yield _Picture(camera, number, time, cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY))
        if number < header.frames - 1:  # the count in a header is often an estimate, good to a frame
            self.warn(f"{path}: the video ends after {number} of {header.frames} frames; it is cut off or damaged")


def _camera_files(path: Path) -> list[Path]:
    """The left and the right video, or the only one."""
    videos = videos_in(path) if path.is_dir() else [path]
    pair = both_sides(videos[0])
    if not set(videos) <= set(pair):
        raise InputError(f"there are several videos; give one of {', '.join(video.name for video in videos):.500}")
    return pair


def _header(path: Path) -> _Header:
    with _opened(path) as capture:
        width, height = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
        frames, rate = capture.get(cv2.CAP_PROP_FRAME_COUNT), capture.get(cv2.CAP_PROP_FPS)
    if max(width, height) > MAX_IMAGE_SIDE:
        raise InputError(
            f"{path}: the video is {width}x{height}, above the limit of {MAX_IMAGE_SIDE} pixels a side; scale it"
        )
    rate = rate if FRAME_RATES[0] <= rate <= FRAME_RATES[1] else ASSUMED_FRAME_RATE
    return _Header((width, height), int(frames) if 0 < frames < _MAX_FRAMES else 0, rate)


@contextmanager
def _opened(path: Path) -> Iterator[cv2.VideoCapture]:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", _FFMPEG_QUIET)
    # An absolute path cannot be taken for an address or a device.
    capture = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG)
    try:
        if not capture.isOpened():
            raise InputError(f"{path}: the video cannot be decoded; check that it plays, or convert it to H.264")
        yield capture
    finally:
        capture.release()
