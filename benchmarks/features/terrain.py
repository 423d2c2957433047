"""Do SIFT and BRISK beat Harris on a rover, and does RANSAC matter? `mer` on simulated sand with a vertical rig."""

import itertools

import numpy as np

from benchmarks.common import InMemory, print_table, track
from vo_ros.simulation import simulate

SEEDS = (0, 1)
RATE = 2.0  # Hz; a rover takes few pictures
FRAMES = 45
DETECTORS = ("harris", "sift", "brisk")


def row(drives, matching, ransac, detector):
    runs = [track(drive, "mer", detector=detector, matching=matching, ransac=ransac) for drive in drives]
    scores = [run.scores for run in runs]
    final = 100 * sum(score.final_error for score in scores) / sum(score.path_length for score in scores)
    features = round(np.mean([estimate.features for run in runs for estimate in run.estimates[1:]]))
    ate = float(np.mean([score.ate for score in scores]))
    return detector, matching, "yes" if ransac else "no", final, ate, features, sum(run.lost for run in runs)


def main():
    drives = [InMemory(simulate("terrain", seed, FRAMES, RATE)) for seed in SEEDS]
    length = np.mean([np.linalg.norm(np.diff(drive.truth.poses[:, :3, 3], axis=0), axis=1).sum() for drive in drives])
    print_table(
        f"mer on {len(SEEDS)} simulated terrain drives of {length:.0f} m at {RATE:g} Hz",
        ("detector", "matching", "RANSAC", "final error, % of path", "ATE m", "pairs fitted", "lost frames"),
        (row(drives, *each) for each in itertools.product(("correlation", "sad"), (True, False), DETECTORS)),
    )


if __name__ == "__main__":
    main()
