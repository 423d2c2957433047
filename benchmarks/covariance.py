"""Whether the errors on real recordings lie within the covariance that was given out."""

import numpy as np

from benchmarks.common import KITTI_STEREO, Run, load, print_table, track
from benchmarks.honesty import honesty, true_poses
from vo_ros.geometry.poses import pose_to_vector

SPAN = 1.0  # s; between two frames the truth's own noise is larger than our error


def twists_covered(run: Run) -> float:
    """The share of spans whose mean twist is within three of their frames' sigmas, on all six axes at once."""
    truth, seconds = true_poses(run), np.diff(run.trajectory.stamps) / 1e9
    true_steps = np.array([pose_to_vector(step) for step in np.linalg.inv(truth[:-1]) @ truth[1:]])
    errors = np.array([each.twist for each in run.estimates[1:]]) * seconds[:, None] - true_steps
    sigmas = np.sqrt([each.twist_covariance.diagonal() for each in run.estimates[1:]]) * seconds[:, None]
    count = round(SPAN / np.median(seconds))
    error, sigma = (np.lib.stride_tricks.sliding_window_view(each, count, 0).sum(axis=-1) for each in (errors, sigmas))
    return float(np.mean((np.abs(error) <= 3 * sigma).all(axis=1)))


def main() -> None:
    rows = []
    for name in (*KITTI_STEREO, "euroc"):
        recording = load(name)
        for method in ("pas", "keyframe", "mer"):
            run = track(recording, method)
            positions = honesty(run)
            rows.append([name, method, 100 * twists_covered(run), 100 * positions.covered, positions.caution])
    header = ["set", "method", "twist within 3 sigma, %", "position within 3 sigma, %", "sigma over error"]
    print_table("The covariance on real recordings", header, rows)


if __name__ == "__main__":
    main()
