"""The command line: the memory of its log, the simulator's speed, and the height that `level` gives.

python -m benchmarks.command_line [level]
"""

import sys
import time
import tracemalloc

import numpy as np

from benchmarks.common import best_ms, print_table, track
from benchmarks.conditions import CONDITIONS
from vo_ros.analysis.run_log import Cost, RunLog
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.odometry.odom_frame import OdomFrame
from vo_ros.odometry.settings import OdomSettings
from vo_ros.simulation import SCENES, simulate


def megabytes_kept(counts):
    """By the log of a run whose every frame adds 500 points to the map."""
    stages = dict.fromkeys(("rectify", "edges", "search", "refine", "keyframe"), 1.0)
    motion = (np.eye(4), np.eye(6), np.zeros(6), np.eye(6))
    estimate = Estimate(1, State.TRACKING, *motion, points=np.ones((500, 3)), milliseconds=stages)
    tracemalloc.start()
    log = RunLog()
    for count in counts:
        while len(log) < count:
            log.add(estimate, estimate.pose, Cost(1.0, 1.0))
        yield count, tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()


def rendering(scene):
    start = time.perf_counter()
    simulation = simulate(scene, frames=200)
    simulation.frame(0)
    built = time.perf_counter() - start
    return scene, built, best_ms(lambda: [simulation.frame(index) for index in range(0, 200, 20)], repeats=3) / 10


def height_errors(drive):
    """The greatest true height above or below the start, and the worst error in it with and without `level`."""
    estimates, heights = track(drive).estimates, drive.base_truth.poses[:, 2, 3] - drive.base_truth.poses[0, 2, 3]
    frames = (OdomFrame(drive.rig.T_base_left, OdomSettings(level=level)) for level in (True, False))
    given = ([frame.to_base(each).pose[2, 3] for each in estimates] for frame in frames)
    return np.abs(heights).max(), *(np.abs(each - heights).max() for each in given)


def main():
    slopes = ((seed, *height_errors(CONDITIONS["slope"](seed))) for seed in range(5))
    print_table("Height on an 8 degree slope (target: 0.12 m)", ("seed", "climb, m", "level, m", "without, m"), slopes)
    if sys.argv[1:] == ["level"]:
        return
    print_table("Peak memory of a run's log and map", ("frames", "MB"), megabytes_kept((1000, 20_000, 100_000)))
    simulate(seed=1, frames=1).frame(0)
    print_table("Simulator", ("scene", "s to build", "ms for a VGA pair"), map(rendering, SCENES))


if __name__ == "__main__":
    main()
