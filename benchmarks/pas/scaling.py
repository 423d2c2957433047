"""Where the time of the method pas goes, how it grows with pixels and frames, and how soon it starts."""

import subprocess
import sys
import time

import numpy as np

from benchmarks.common import InMemory, load, print_table, source, track, warm_up
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

STAGES = ("rectify", "edges", "search", "refine", "keyframe")
SIZES = ((640, 480), (2024, 1518))  # the second has ten times the pixels
FRAMES = 60
FIRST_POSE = "import sys, vo_ros; r = vo_ros.open_recording(sys.argv[1]); o = vo_ros.Odometry(r.rig); f = r.frames();"
FIRST_POSE += "o.track(next(f)); o.track(next(f))"


def to_and_fro(recording: InMemory, count: int) -> InMemory:
    """`count` frames that play the recording forward and backward in turn."""
    frames = list(recording.frames())
    loop, step = frames + frames[-2:0:-1], frames[1].stamp - frames[0].stamp
    chosen = (loop[index % len(loop)] for index in range(count))
    return InMemory(recording, (Frame((k + 1) * step, each.left, each.right) for k, each in enumerate(chosen)))


def main() -> None:
    rows = []
    for name in ("00", "euroc"):
        recording = load(name)
        warm_up(recording)
        run = min((track(recording) for _ in range(3)), key=lambda each: each.cpu_ms)
        rows.append((name, *map(run.stage_ms, STAGES), run.cpu_ms))
    print_table("Mean milliseconds a frame, by stage", ("", *STAGES, "CPU in all"), rows)

    small, large = (InMemory(simulate("office", frames=FRAMES, size=size)) for size in SIZES)
    drives = {"the first": to_and_fro(small, 10 * FRAMES), "ten times the pixels": to_and_fro(large, 10 * FRAMES)}
    drives["ten times the frames"] = to_and_fro(small, 100 * FRAMES)
    seconds = {name: track(drive).cpu_ms * drive.length / 1e3 for name, drive in drives.items()}
    rows = [(name, drives[name].length, value, value / seconds["the first"]) for name, value in seconds.items()]
    print_table("Growth, from VGA in the simulated office", ("", "frames", "CPU, s", "times the first"), rows)

    starts = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", FIRST_POSE, source("06")], check=True)
        starts.append(time.perf_counter() - start)
    print_table(
        "Warm start", ("", "s"), [("from starting Python to the first measured pose", float(np.median(starts)))]
    )


if __name__ == "__main__":
    main()
