"""What every source of frames looks like: a data set, a bag, a folder or the simulator."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator

from vo_ros.base.clock import to_stamp
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import Frame, GyroSample

IMU_LEAD = to_stamp(0.06)  # by which the IMU runs ahead of the frames
_MAX_WARNINGS = 20
_SKEWS_KEPT = 1000


class Recording(ABC):
    kind = "recording"  # what was recognised, in words
    right_delay = 0  # as in `PairingSettings`; stored frames are paired by it

    def __init__(self, name: str, rig: Rig, length: int | None, truth: Trajectory | None = None) -> None:
        self.name = name
        self.rig = rig
        self.length = length  # frames to expect, where that is known before reading
        self.truth = truth  # of the left camera's optical frame, in any world frame; for scoring only
        self.skipped = 0  # frames that could not be used, so far
        self.warnings: list[str] = []  # one line each; grows while reading
        self.skews: deque[int] = deque(maxlen=_SKEWS_KEPT)  # ns; right stamp less left, where each has its own

    @abstractmethod
    def __iter__(self) -> Iterator[Frame | GyroSample]:
        """Stream frames and the IMU's samples from the start, each kind in order of time.

        A sample is an `ImuSample` where there is an accelerometer. A frame comes after the first sample that is
        `IMU_LEAD` or more beyond its instant, so that the samples cover it even under a time offset that nobody stated.
        """

    @property
    def true_poses(self) -> Trajectory | None:
        """The truth, unless it has positions only."""
        return self.truth if self.truth is not None and self.truth.has_rotations else None

    def frames(self) -> Iterator[Frame]:
        return (item for item in self if isinstance(item, Frame))

    def warn(self, line: str) -> None:
        if line not in self.warnings and len(self.warnings) <= _MAX_WARNINGS:
            full = len(self.warnings) == _MAX_WARNINGS
            self.warnings.append(f"{self.name}: further warnings are not shown" if full else line)

    def skip(self, reason: str, frames: int = 1) -> None:
        self.skipped += frames
        self.warn(reason)
