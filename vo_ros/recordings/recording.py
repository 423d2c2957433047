"""What every source of frames looks like: a data set, a bag, a folder or the simulator."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from vo_ros.frontend.frames import Frame, GyroSample
from vo_ros.geometry.cameras import Rig
from vo_ros.geometry.trajectory import Trajectory


class Recording(ABC):
    def __init__(self, name: str, rig: Rig, length: int | None, truth: Trajectory | None = None) -> None:
        self.name = name
        self.rig = rig
        self.length = length  # frames to expect, where that is known before reading
        self.truth = truth  # of the left camera's optical frame, in any world frame; for scoring only
        self.skipped = 0  # frames that could not be used, so far
        self.warnings: list[str] = []  # one line each; grows while reading

    @abstractmethod
    def __iter__(self) -> Iterator[Frame | GyroSample]:
        """Stream frames and gyro samples from the start, each kind in order of time.

        A frame comes after the first gyro sample at or beyond its instant, so that the orientation
        can be interpolated to it.
        """

    def frames(self) -> Iterator[Frame]:
        return (item for item in self if isinstance(item, Frame))
