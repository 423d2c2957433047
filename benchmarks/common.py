"""What every benchmark needs: recordings in memory, a timed run, and tables."""

import dataclasses
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from vo_ros.analysis.scores import Scores, score
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.wheels import WheelFeed

DATA = Path(os.environ.get("VO_ROS_DATA", Path(__file__).parents[2] / "shared" / "data"))
SOURCES = {
    "00": "kitti_odometry/sequences/00",
    "06": "kitti_odometry/sequences/06",
    "09": "kitti_odometry/sequences/09",
    "0001": "kitti_raw/*/*drive_0001_sync",
    "0005": "kitti_raw/*/*drive_0005_sync",
    "euroc": "euroc/MH_01_easy",
}
KITTI_STEREO = ("00", "06", "0001")

cv2.setNumThreads(1)


class InMemory(Recording):
    """A recording that is decoded already, so that reading it costs nothing."""

    def __init__(self, like: Recording, items: Iterable[Frame | GyroSample] | None = None) -> None:
        self.items = list(like if items is None else items)
        super().__init__(like.name, like.rig, sum(isinstance(item, Frame) for item in self.items), like.truth)

    def __iter__(self) -> Iterator[Frame | GyroSample]:
        return iter(self.items)

    def without_gyro(self) -> "InMemory":
        return InMemory(self, self.frames())

    def every(self, step: int) -> "InMemory":
        kept = {frame.stamp for frame in list(self.frames())[::step]}
        return InMemory(self, (item for item in self if isinstance(item, GyroSample) or item.stamp in kept))

    def backwards(self) -> "InMemory":
        """The same drive in reverse: time runs the other way, and so do the gyro's rates."""
        end = max(item.stamp for item in self) + min(item.stamp for item in self)
        samples = [
            dataclasses.replace(item, stamp=end - item.stamp, rate=-item.rate)
            for item in self
            if isinstance(item, GyroSample)
        ]
        frames = [dataclasses.replace(frame, stamp=end - frame.stamp) for frame in self.frames()]
        lead = 200_000_000  # ns by which the gyro runs ahead, so that each frame finds a sample beyond it
        items = sorted(samples + frames, key=lambda item: item.stamp - lead * isinstance(item, GyroSample))
        mirrored = InMemory(self, items)
        if self.truth is not None and self.truth.stamps is not None:
            mirrored.truth = Trajectory(end - self.truth.stamps[::-1], self.truth.poses[::-1])
        return mirrored


def source(name: str) -> Path:
    """The path of a name in SOURCES. Anything else is taken as a path itself."""
    if name not in SOURCES:
        return Path(name)
    found = sorted(DATA.glob(SOURCES[name]))
    if not found:
        raise SystemExit(f"no {SOURCES[name]} in {DATA}; set VO_ROS_DATA to the folder of real recordings")
    return found[0]


def load(name: str) -> InMemory:
    return InMemory(open_recording(source(name)))


@dataclass(frozen=True)
class Run:
    estimates: list[Estimate]
    milliseconds: np.ndarray  # of wall time, by frame
    cpu_ms: float  # per frame, over all threads
    truth: Trajectory | None

    @property
    def trajectory(self) -> Trajectory:
        return Trajectory(
            np.array([each.stamp for each in self.estimates]), np.array([each.pose for each in self.estimates])
        )

    @property
    def scores(self) -> Scores:
        return score(self.trajectory, self.truth)

    @property
    def lost(self) -> int:
        return sum(each.state is State.LOST for each in self.estimates)

    def stage_ms(self, stage: str) -> float:
        """The mean wall time of a stage."""
        return float(np.mean([each.milliseconds.get(stage, 0.0) for each in self.estimates]))


def track(recording: Recording, method: str = "pas", wheels: Trajectory | None = None, **settings: Any) -> Run:
    """Run a method. Times hold compilation unless the same kernels have run before: see `warm_up`."""
    odometry = Odometry(recording.rig, method, **settings)
    estimates, wall, cpu = [], [], 0.0
    feed = WheelFeed(wheels)
    for item in recording:
        cpu_start, start = time.process_time(), time.perf_counter()
        if isinstance(item, Frame):
            for stamp, pose in feed.until(item.stamp):
                odometry.add_wheels(stamp, pose)
            estimates.append(odometry.track(item))
            wall.append(1e3 * (time.perf_counter() - start))
        else:
            odometry.add_gyro(item)
        cpu += time.process_time() - cpu_start
    return Run(estimates, np.array(wall), 1e3 * cpu / len(wall), recording.truth)


def warm_up(recording: InMemory, method: str = "pas", **settings: Any) -> None:
    """Load or compile the kernels of a method on the first frames of a recording."""
    last = list(recording.frames())[:12][-1].stamp
    track(InMemory(recording, (item for item in recording if item.stamp <= last)), method, **settings)


def best_ms(function: Callable[[], Any], repeats: int = 20) -> float:
    """The least wall time of `function`, which is the one that other work disturbed least."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        function()
        times.append(1e3 * (time.perf_counter() - start))
    return min(times[1:])


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table. Floats get three significant digits."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)
