"""What recordings in files share: frames are checked as they stream, and IMU samples go between them."""

import itertools
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from vo_ros.base.clock import to_seconds, to_stamp
from vo_ros.base.errors import InputError
from vo_ros.recordings.imu_files import ImuLog, read_imu
from vo_ros.recordings.recording import IMU_LEAD, Recording
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.depth import unaligned_depth
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.streams.continuity import Continuity
from vo_ros.sensors.streams.delay import shifted

_WILD_LEAD = to_stamp(1.0)
_LONGEST_START = to_stamp(60.0)  # from a stamp of zero to the next frames
UNKNOWN_MOUNTING = "{}: the IMU is not used, as its rotation to the camera is unknown; `vo-ros check` measures it"


class StoredRecording(Recording):
    """Subclasses give the frames as they are stored; those that no estimator could take are skipped here."""

    imu: ImuLog | None = None
    missing = 0  # frames that were known to be unusable before reading

    @abstractmethod
    def _stored_frames(self) -> Iterator[Frame]: ...

    def __iter__(self) -> Iterator[Frame | GyroSample]:
        given = 0
        self.skipped = self.missing
        for frame in usable_frames(self, self._stored_frames()):
            if self.imu:
                instant = frame.stamp + to_stamp(self.rig.imu_time_offset) + IMU_LEAD
                end = min(int(np.searchsorted(self.imu.stamps, instant)) + 1, len(self.imu.stamps))
                yield from map(self.imu.sample, range(given, end))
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
            self.attach_imu(read_imu(path), frame_stamps)
        except InputError as error:
            self.warn(f"{error} (the IMU is not used)")

    def attach_imu(self, imu: ImuLog, frame_stamps: Sequence[int]) -> None:
        for line in imu.warnings:
            self.warn(line)
        self.imu = imu
        first_frame, last_frame, offset = min(frame_stamps), max(frame_stamps), to_stamp(self.rig.imu_time_offset)
        if imu.stamps[0] > last_frame + offset or imu.stamps[-1] < first_frame + offset:
            apart = to_seconds(int(imu.stamps[0]) - first_frame)
            self.warn(
                f"{self.name}: the IMU's stamps start {apart:+.3f} s from the frames' and never meet them, so it is "
                "not used; stamp both by one clock, or give imu_time_offset in mounting.yaml"
            )
        elif self.rig.R_left_imu is None:
            self.warn(UNKNOWN_MOUNTING.format(self.name))


def usable_frames(recording: Recording, frames: Iterable[Frame]) -> Iterator[Frame]:
    """`frames` without those that no estimator could take, which `recording` counts."""
    last, continuity = None, Continuity()
    for frame, following in _with_next_stamps(shifted(frames, recording.right_delay)):
        # One stamp that is far back is a glitch. A step of the clock takes the next ones along.
        is_step = last is not None and all(frame.stamp < stamp < last for stamp in following[:1])
        if _is_out_of_line(frame.stamp, last, following) and not (is_step and continuity.clock_step(frame)):
            recording.skip(
                f"{recording.name}: frames whose stamps are zero, repeat, jump or go back are skipped; check the clock"
            )
        elif fault := _size_fault(frame, recording.rig):
            recording.skip(f"{recording.name}: {fault}")
        else:
            last = frame.stamp
            continuity.add(frame)
            yield frame


def _with_next_stamps(frames: Iterable[Frame]) -> Iterator[tuple[Frame, list[int]]]:
    """Each frame with the stamps of the two after it, as far as there are any."""
    coming = iter(frames)
    ahead = deque(itertools.islice(coming, 2))
    while ahead:
        ahead.extend(itertools.islice(coming, 1))
        yield ahead.popleft(), [frame.stamp for frame in ahead]


def _is_out_of_line(stamp: int, last: int | None, following: list[int]) -> bool:
    # One stamp far in the future would make all later ones go back.
    is_ahead = bool(following) and stamp - following[0] > _WILD_LEAD
    if last is not None:
        return stamp <= last or (is_ahead and following[0] > last)
    if stamp == 0 and following:
        # Data sets count from zero, but so does a driver until its clock is set.
        return not 0 < max(following) < _LONGEST_START
    return is_ahead and following[0] < following[-1] < stamp


def _size_fault(frame: Frame, rig: Rig) -> str | None:
    for image, camera in ((frame.left, rig.left), (frame.right, rig.right)):
        if image is not None and camera is not None and image.shape[::-1] != camera.size:
            return (
                f"images of {image.shape[1]}x{image.shape[0]} are skipped, as the calibration is for "
                f"{camera.width}x{camera.height}; record at one size"
            )
    if frame.depth is not None and frame.depth.shape != frame.left.shape:
        return unaligned_depth(frame.depth, frame.left)
    return None
