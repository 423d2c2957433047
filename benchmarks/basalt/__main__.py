"""PAS beside Basalt, both with the IMU: the worst position error, and the CPU.

    python -m benchmarks.basalt [SOURCE...]

A SOURCE is a stereo recording with an IMU and truth.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.basalt.runner import MISSING, NOTE, is_installed, run_basalt
from benchmarks.common import DATA, load, print_table, track, warm_up
from vo_ros.analysis.scores import associate, from_first


def rows(names):
    for name in names:
        recording = load(name)
        warm_up(recording)
        for contender, run in (("pas", track(recording)), ("Basalt", run_basalt(recording, paced=True))):
            poses, true_poses = map(from_first, associate(run.trajectory, recording.truth))
            worst = np.linalg.norm(poses[:, :3, 3] - true_poses[:, :3, 3], axis=1).max()
            yield Path(name).name, contender, worst, run.lost, run.cpu_ms, np.median(run.milliseconds)


def main():
    if not is_installed():
        print(MISSING)
        return
    names = sys.argv[1:] or ["euroc", *map(str, sorted(DATA.glob("hard/*/")))]
    print_table("Beside Basalt", ("set", "", "worst error, m", "lost", "CPU, ms", "median ms"), rows(names))
    print(f"\n{NOTE}")


if __name__ == "__main__":
    main()
