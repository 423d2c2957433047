"""Self-calibration: from a spoiled calibration and from a good one, and what odometry then makes of the drive."""

import math
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.common import DATA, KITTI_STEREO, InMemory, load, print_table, track
from vo_ros.analysis.calibrate.drive import calibrate, read_drive
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import rotation_angle
from vo_ros.simulation import simulate

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.faults import spoiled

SEEDS = range(2)


def with_rig(recording, rig):
    other = InMemory(recording)
    other.rig = rig
    return other


def errors(recording, rig):
    """Drift and ATE, or without a truth the distance between the ends of the path."""
    run = track(with_rig(recording, rig))
    if recording.truth is None:
        return f"ends {np.linalg.norm(run.estimates[-1].pose[:3, 3]):.2f} m apart"
    scores = run.scores
    return f"{scores.drift.percent:.2f}%, " * bool(scores.drift.segments) + f"{scores.ate:.4f} m"


def real_rows():
    for name in ("euroc", *KITTI_STEREO, "library"):
        recording = load(str(DATA / "boofcv" / name) if name == "library" else name)
        true = recording.rig
        for start, rig in (("spoiled", spoiled(true)), ("its own", true)):
            began = time.process_time()
            result = calibrate(read_drive(with_rig(recording, rig)))
            seconds, fit, before = time.process_time() - began, result.cameras, errors(recording, rig)
            yield (
                name,
                start,
                f"{fit.before.rows:.2f} to {fit.after.rows:.2f}",
                f"{100 * (result.rig.left.focal / true.left.focal - 1):+.2f}",
                before,
                errors(recording, result.rig) if result.changed else "unchanged",
                ", ".join(result.hidden),
                f"{500 * seconds / result.drive.frames:.0f}",
            )


def simulated_rows():
    for scene in ("office", "terrain"):
        for seed in SEEDS:
            simulation = simulate(scene, seed, frames=200, imu_delay=0.035, imu_skew=3.0)
            true = simulation.true_rig
            result = calibrate(read_drive(with_rig(simulation, spoiled(simulation.rig))))
            yield (
                f"{scene} {seed}",
                f"{result.cameras.before.rows:.2f} to {result.cameras.after.rows:.2f}",
                f"{100 * (result.rig.left.focal / true.left.focal - 1):+.2f}",
                f"{math.degrees(rotation_angle(result.rig.R_left_imu @ true.R_left_imu.T)):.2f}",
                f"{1e3 * (result.rig.imu_time_offset - true.imu_time_offset):+.1f}",
                ", ".join(result.hidden),
            )


def refused_rows():
    for scene, options in (("office", {"speed": 0.0}), ("crossing", {}), ("bare", {})):
        try:
            outcome = ", ".join(calibrate(read_drive(InMemory(simulate(scene, frames=100, **options)))).changed)
        except InputError as error:
            outcome = f"refused: {error}"
        yield scene, outcome


def main():
    header = ("set", "calibration", "rows px", "focal length % off", "odometry before", "after", "not shown")
    print_table("Real drives", (*header, "CPU s for 500 frames"), real_rows())
    header = ("drive", "rows px", "focal length % off", "IMU degrees off", "IMU ms off", "not shown")
    print_table("Simulated drives, spoiled, the IMU 35 ms late and 3 degrees askew", header, simulated_rows())
    print_table(
        "A robot that stands, one before which someone walks, and bare walls", ("scene", "outcome"), refused_rows()
    )


if __name__ == "__main__":
    main()
