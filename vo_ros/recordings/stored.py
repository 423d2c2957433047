"""What recordings in files share: frames are checked as they stream, and gyro samples go between them."""

import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from vo_ros.base.clock import to_seconds, to_stamp
from vo_ros.base.errors import InputError
from vo_ros.frontend.frames import Frame, GyroSample
from vo_ros.geometry.cameras import Rig
from vo_ros.recordings.imu_files import GyroLog, read_gyro
from vo_ros.recordings.recording import Recording

_WILD_LEAD = to_stamp(1.0)
UNKNOWN_MOUNTING = "{}: the IMU is not used, as its rotation to the camera is unknown; `vo-ros check` measures it"


class StoredRecording(Recording):
    """Subclasses give the frames as they are stored; those that no estimator could take are skipped here."""

    gyro: GyroLog | None = None
    missing = 0  # frames that were known to be unusable before reading

    @abstractmethod
    def _stored_frames(self) -> Iterator[Frame]: ...

    def __iter__(self) -> Iterator[Frame | GyroSample]:
        stamps, rates = (self.gyro.stamps, self.gyro.rates) if self.gyro else (np.empty(0, np.int64), np.empty((0, 3)))
        given = 0
        self.skipped = self.missing
        for frame in usable_frames(self, self._stored_frames()):
            instant = frame.stamp + to_stamp(self.rig.imu_time_offset)
            end = min(int(np.searchsorted(stamps, instant)) + 1, len(stamps))
            yield from (GyroSample(int(stamps[index]), rates[index]) for index in range(given, end))
            given = max(given, end)
            yield frame

    def leave_out(self, frames: int, reason: str) -> None:
        """Count frames that are found unusable while the recording is opened."""
        if frames:
            self.missing += frames
            self.skip(f"{self.name}: skipped {frames} frame{'s' * (frames > 1)}: {reason}", frames)

    def attach_imu_file(self, path: Path, frame_stamps: Sequence[int]) -> None:
        """Vision works without a gyro, so a file that cannot be read costs a warning and not the run."""
        try:
            self.attach_gyro(read_gyro(path), frame_stamps)
        except InputError as error:
            self.warn(f"{error} (the IMU is not used)")

    def attach_gyro(self, gyro: GyroLog, frame_stamps: Sequence[int]) -> None:
        for line in gyro.warnings:
            self.warn(line)
        self.gyro = gyro
        first_frame, last_frame, offset = min(frame_stamps), max(frame_stamps), to_stamp(self.rig.imu_time_offset)
        if gyro.stamps[0] > last_frame + offset or gyro.stamps[-1] < first_frame + offset:
            apart = to_seconds(int(gyro.stamps[0]) - first_frame)
            self.warn(
                f"{self.name}: the IMU's stamps start {apart:+.3f} s from the frames' and never meet them, so it is "
                "not used; stamp both by one clock, or give imu_time_offset in mounting.yaml"
            )
        elif self.rig.R_left_imu is None:
            self.warn(UNKNOWN_MOUNTING.format(self.name))


def usable_frames(recording: Recording, frames: Iterable[Frame]) -> Iterator[Frame]:
    """`frames` without those that no estimator could take, which `recording` counts."""
    last = None
    for frame, following in itertools.pairwise(itertools.chain(frames, [None])):
        if frame is None:
            return
        # One stamp far in the future would make all later ones go back.
        is_wild = (
            following and frame.stamp - following.stamp > _WILD_LEAD and (last is not None and following.stamp > last)
        )
        if is_wild or (last is not None and frame.stamp <= last):
            recording.skip(
                f"{recording.name}: frames whose stamps repeat, jump or go back are skipped; check the clock"
            )
        elif fault := _size_fault(frame, recording.rig):
            recording.skip(f"{recording.name}: {fault}")
        else:
            last = frame.stamp
            yield frame


def _size_fault(frame: Frame, rig: Rig) -> str | None:
    for image, camera in ((frame.left, rig.left), (frame.right, rig.right)):
        if image is not None and camera is not None and image.shape[::-1] != camera.size:
            return (
                f"images of {image.shape[1]}x{image.shape[0]} are skipped, as the calibration is for "
                f"{camera.width}x{camera.height}; record at one size"
            )
    return None
