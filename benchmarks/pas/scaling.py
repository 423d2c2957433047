"""Where the time of the method pas goes, and how it grows with the pixels, the frames and the IMU's rate.

python -m benchmarks.pas.scaling [FRAMES]
"""

import mmap
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import InMemory, load, print_table, track, warm_up
from vo_ros.base.memory import release_memory
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.frames import Frame, ImuSample
from vo_ros.simulation import simulate

STAGES = ("rectify", "edges", "search", "refine", "keyframe")
SIZES = ((640, 480), (2024, 1518))  # the second has ten times the pixels
FRAMES = 60


def to_and_fro(recording: InMemory, count: int) -> InMemory:
    """`count` frames that play the recording forward and backward in turn."""
    frames = list(recording.frames())
    loop, step = frames + frames[-2:0:-1], frames[1].stamp - frames[0].stamp
    chosen = (loop[index % len(loop)] for index in range(count))
    return InMemory(recording, (Frame((k + 1) * step, each.left, each.right) for k, each in enumerate(chosen)))


def with_denser_imu(recording: InMemory, factor: int) -> InMemory:
    """With `factor` samples for each one, on straight lines between them."""
    items, last = [], None
    for item in recording:
        if isinstance(item, ImuSample):
            for share in np.arange(1, factor) / factor if last else ():
                rate, acceleration = (
                    (1 - share) * a + share * b
                    for a, b in ((last.rate, item.rate), (last.acceleration, item.acceleration))
                )
                items.append(ImuSample(last.stamp + round(share * (item.stamp - last.stamp)), rate, acceleration))
            last = item
        items.append(item)
    return InMemory(recording, items)


def resident_megabytes(recording: InMemory, counts: tuple[int, ...]) -> Iterator[tuple[int, float]]:
    """Of this process after so many frames, with no estimate kept."""
    odometry = Odometry(recording.rig)
    for count, frame in enumerate(recording.frames(), start=1):
        odometry.track(frame)
        if count in counts:
            release_memory()  # or growth could hide in what was freed earlier
            yield count, int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20


def growth(frames: int) -> None:
    small = InMemory(simulate("office", frames=frames, size=SIZES[0]))
    warm_up(small)
    long = to_and_fro(small, 100 * frames)
    kept = ((count, f"{size:.1f}") for count, size in resident_megabytes(long, (10 * frames, 100 * frames)))
    print_table("Memory, with the recording's own", ("frames", "MB"), kept)

    short, large = to_and_fro(small, 10 * frames), InMemory(simulate("office", frames=frames, size=SIZES[1]))
    pairs = {
        "pixels": (short, to_and_fro(large, 10 * frames)),
        "frames": (short, long),
        "IMU's rate": (small, with_denser_imu(small, 10)),
    }
    rows = []
    for name, drives in pairs.items():
        first, second = (track(drive).cpu_ms * drive.length / 1e3 for drive in drives)
        rows.append((name, first, second, second / first))
    print_table("Growth, from VGA in the simulated office", ("ten times the", "CPU, s", "then", "times"), rows)


def main() -> None:
    rows = []
    for name in ("00", "euroc"):
        recording = load(name)
        warm_up(recording)
        run = min((track(recording) for _ in range(3)), key=lambda each: each.cpu_ms)
        rows.append((name, *map(run.stage_ms, STAGES), run.cpu_ms))
    print_table("Mean milliseconds a frame, by stage", ("", *STAGES, "CPU in all"), rows)
    growth(int(sys.argv[1]) if sys.argv[1:] else FRAMES)


if __name__ == "__main__":
    main()
