"""What `vo-ros run` costs apart from its frames: its peak memory, its first motion, and `warmup`.

python -m benchmarks.start [memory | first | warmup]...
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import best_ms, print_table, source
from benchmarks.peers.contenders import VO_ROS, run_quietly
from vo_ros.odometry.methods import METHOD_NAMES

UNTIL_FIRST_MOTION = """
import os, sys
from vo_ros.cli.main import main

def track_until_motion(run):
    tracked = 0
    for frame in run.frames():
        tracked += run.track(frame).state.value == "tracking"
        if tracked == 2:
            os._exit(0)
    os._exit(1)

from vo_ros.cli.common.tracking import Run
Run.track_all = track_until_motion
sys.exit(main(sys.argv[1:]))
"""
HELPER_ENDS = 3.0  # s by which the process that helps to compile may outlast the command


def run_flags(name, method, scratch):
    return [
        source(name),
        "--method",
        method,
        "--output",
        scratch / "run",
        *["--camera-height", "1.65"] * (method == "mono"),
    ]


def seconds(command, **environment):
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def cold_seconds(command):
    """With nothing compiled."""
    with tempfile.TemporaryDirectory() as cache:
        taken = seconds(command, NUMBA_CACHE_DIR=cache)
        time.sleep(HELPER_ENDS)
    return taken


def memory(scratch):
    bag = scratch / "bag"
    run_quietly([VO_ROS, "simulate", "--frames", "200", "--format", "mcap", "--output", bag])
    sources = {"KITTI 00": "00", "KITTI 0001": "0001", "EuRoC": "euroc", "a VGA bag": str(bag)}

    def megabytes(name, method):
        command = [VO_ROS, "run", *run_flags(name, method, scratch)]
        return (
            ""
            if method == "mono" and name not in ("00", "0001")
            else round(min(run_quietly(command) for _ in range(2)))
        )

    rows = ((f"`{method}`", *(megabytes(name, method) for name in sources.values())) for method in METHOD_NAMES)
    print_table("Peak resident memory with the kernels on disk, MB", ("", *sources), rows)


def first(scratch):
    def row(method):
        command = [sys.executable, "-c", UNTIL_FIRST_MOTION, "run", *run_flags("0001", method, scratch)]
        return f"`{method}`", cold_seconds(command), best_ms(lambda: seconds(command), repeats=2) / 1e3

    header = ("", "nothing compiled", "kernels on disk")
    print_table(
        "From the start of the process to the first measured motion on KITTI 0001, s", header, map(row, METHOD_NAMES)
    )


def warmup(_):
    commands = ("warmup", "warmup --method pas")
    rows = ((f"`vo-ros {each}`", cold_seconds([VO_ROS, *each.split()])) for each in commands)
    print_table("Compiling ahead of time", ("", "s"), rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (memory, first, warmup)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
