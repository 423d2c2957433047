"""A run's debug images as a video."""

from pathlib import Path

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS
from vo_ros.base.errors import InputError

_FIRST_FRAMES = 10  # whose stamps tell the frame rate
_RATES = (1.0, 120.0)  # Hz that players take
_CODEC = int.from_bytes(b"mp4v", "little")  # one that OpenCV's wheels can write


class Film:
    """One picture a frame, at the rate of the recording."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._first: list[tuple[int, Array]] = []
        self._writer: cv2.VideoWriter | None = None
        self.frames = 0

    def add(self, stamp: int, picture: Array) -> None:
        # The codec would crop a picture to even sides.
        picture = np.pad(picture, ((0, picture.shape[0] % 2), (0, picture.shape[1] % 2), (0, 0)))
        self.frames += 1
        if self._writer is not None:
            self._writer.write(picture)
            return
        self._first.append((stamp, picture))
        if len(self._first) == _FIRST_FRAMES:
            self._open()

    def close(self) -> None:
        """OpenCV says nothing of a full disk, so the file is read back. One that is not whole is removed."""
        if not self.frames:
            return
        (self._writer or self._open()).release()
        reader = cv2.VideoCapture(str(self._path))
        written = reader.get(cv2.CAP_PROP_FRAME_COUNT)
        reader.release()
        if written != self.frames:
            self._path.unlink(missing_ok=True)
            raise InputError(f"{self._path.name} could not be written; make room, and check that OpenCV has FFmpeg")

    def _open(self) -> cv2.VideoWriter:
        stamps, pictures = zip(*self._first, strict=True)
        period = np.median(np.abs(np.diff(stamps))) if len(stamps) > 1 else NANOSECONDS
        rate = round(float(np.clip(NANOSECONDS / period, *_RATES)), 1)
        self._writer = cv2.VideoWriter(str(self._path), _CODEC, rate, pictures[0].shape[1::-1])
        for picture in pictures:
            self._writer.write(picture)
        self._first = []
        return self._writer
