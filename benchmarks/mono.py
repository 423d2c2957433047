"""Monocular odometry: accuracy, ablation, robustness and speed. No score aligns the scale.

`python -m benchmarks.mono speed` runs one part alone; the others are `accuracy`, `readings` and `robustness`.
"""

import dataclasses
import functools
import sys
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np

from benchmarks.common import KITTI_STEREO, InMemory, best_ms, load, print_table, track, warm_up
from vo_ros.analysis.scores import associate, distances_along, drift, pooled
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import invert, rotation_angle
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.learning.ground_drives import detected_boxes
from vo_ros.learning.ground_samples import THESIS_CUES, gather_samples
from vo_ros.odometry.estimate import Hints
from vo_ros.odometry.ground.odometry import GroundOdometry
from vo_ros.odometry.ground.settings import GroundSettings
from vo_ros.odometry.ground.variances import SYMPTOMS, read_model
from vo_ros.odometry.mono.mapper import Mapper
from vo_ros.odometry.mono.method import MetricMono
from vo_ros.odometry.mono.settings import MonoSettings
from vo_ros.sensors.cameras import Rig
from vo_ros.simulation import simulate

KITTI_HEIGHT = 1.65  # m
LONG_LENGTHS = (100, 200, 300, 400, 500, 600)  # m
BLACK_FRAMES = range(20, 25)
SHIPPED, NO_EPIPOLAR = "As shipped", "No epipolar search"
VARIANTS = {
    "Dense cue alone, by correlation": {"ground_cues": "dense"},
    "Points cue alone, from tracks": {"ground_cues": "points"},
    "Both, variances from histograms": {"ground_variances": "histograms"},
    "Both, fixed variances": {"ground_variances": "fixed"},
}
# These are slow, so they run on 09 and 00 alone.
THESIS = {**THESIS_CUES, "ground_variances": "histograms"}
THESIS_VARIANTS = {
    "Thesis: dense cue alone, by SAD": THESIS | {"ground_cues": "dense"},
    "Thesis: points cue alone, from SIFT": THESIS | {"ground_cues": "points"},
    "Thesis: both, variances from histograms": THESIS,
    "Thesis: both, fixed variances": THESIS | {"ground_variances": "fixed"},
}


@functools.cache
def kitti(name):
    return load(name).without_gyro()


def behind_a_truck(seed):
    drive = simulate("follow", seed, frames=150, stereo=False)
    return InMemory(drive, drive.frames())


def truck_error(paired_poses):
    return worst_scale_error(paired_poses, 70, 150, 10.0)


class TwoViewMapper(Mapper):
    """No epipolar search: a candidate is matched once, and is then taken or dropped."""

    long_track = 2

    def wants_keyframe(self, local_map):
        return True

    def collect(self, local_map):
        super().collect(local_map)
        local_map.pixels[-1, ~local_map.stable] = np.nan


def ablated_poses(recording, changes):
    """The poses of each variant. Those that differ only in the ground plane share one run of the first stage."""
    rectifier = Rectifier(Rig(recording.rig.left))
    settings = {"camera_height": KITTI_HEIGHT}
    whole, two_view = MetricMono(rectifier.rig, settings), MetricMono(rectifier.rig, settings)
    two_view.mono.tracks.mapper = TwoViewMapper(MonoSettings())
    grounds = {name: GroundOdometry(rectifier.rig, GroundSettings(**settings, **c)) for name, c in changes.items()}
    poses = {}
    for frame in map(rectifier.rectify, recording.frames()):
        estimates = {SHIPPED: whole.track(frame, Hints())}
        estimates |= {name: ground.track(frame, whole.unscaled) for name, ground in grounds.items()}
        estimates[NO_EPIPOLAR] = two_view.track(frame, Hints())
        for name, estimate in estimates.items():
            poses.setdefault(name, []).append(estimate.pose)
    stamps = np.array([frame.stamp for frame in recording.frames()])
    return {name: associate(Trajectory(stamps, np.array(each)), recording.truth) for name, each in poses.items()}


def accuracy():
    runs = {name: ablated_poses(kitti(name), VARIANTS | THESIS_VARIANTS) for name in ("09", "00")}
    runs |= {name: ablated_poses(kitti(name), VARIANTS) for name in KITTI_STEREO if name not in runs}
    trucks = [ablated_poses(behind_a_truck(seed), VARIANTS) for seed in range(3)]
    rows = []
    for variant in (SHIPPED, *VARIANTS, NO_EPIPOLAR, *THESIS_VARIANTS):
        long = drift(*runs["09"][variant], LONG_LENGTHS)
        if variant in THESIS_VARIANTS:
            others = [drift(*runs["00"][variant]).percent, *[""] * 4]
        else:
            short = [drift(*runs[name][variant]) for name in KITTI_STEREO]
            others = [each.percent for each in (*short, pooled(short))]
            others.append(max(truck_error(run[variant]) for run in trucks))
        rows.append((variant, long.percent, long.degrees_per_metre, *others))
    header = ("", "09, from 100 m (%)", "09 (deg/m)", *(f"{name} (%)" for name in (*KITTI_STEREO, "pooled")))
    print_table("Monocular drift on KITTI, and scale error behind a truck", (*header, "Truck (%)"), rows)


def readings():
    model, drive = read_model(), simulate("road", frames=100, size=(960, 300), stereo=False)
    boxes = functools.partial(detected_boxes, drive)
    samples = gather_samples(drive, drive.frames(), {"camera_height": drive.camera_height}, boxes)
    rows = []
    for kind in SYMPTOMS:
        errors, variances = np.array([(e, model.variance(r)) for r, e in samples if r.kind == kind]).T
        within = 100 * float(np.mean(errors**2 < 4 * variances))
        rows.append((kind, len(errors), float(np.sqrt(np.mean(errors**2))), within))
    header = ("Reading", "Count", "RMS error (rad, or relative)", "Within two predicted sigmas (%)")
    print_table("Each cue on a simulated road that training did not see", header, rows)


def worst_scale_error(paired_poses, first, last, span):
    """Percent, over every stretch of `span` metres between two frames."""
    ways, true_ways = (distances_along(poses[first:last]) for poses in paired_poses)
    ends = np.searchsorted(true_ways, true_ways + span)
    starts = np.flatnonzero(ends < len(ways))
    ratios = (ways[ends[starts]] - ways[starts]) / (true_ways[ends[starts]] - true_ways[starts])
    return 100 * float(np.abs(ratios - 1).max())


def husky_rows():
    drive = simulate("husky", stereo=False)
    run = track(InMemory(drive, drive.frames()), "mono", camera_height=drive.camera_height)
    paired_poses = associate(run.trajectory, run.truth)
    legs = {"ahead": (5, 80), "after a turn on the spot": (150, 190), "reversing": (190, 240), "ramp": (280, 440)}
    for name, (first, last) in legs.items():
        yield f"Husky, {name}: worst scale error over 1 m (%)", worst_scale_error(paired_poses, first, last, 1.0)
    poses = run.trajectory.poses
    still = invert(poses[85]) @ poses[85:100]
    yield "Husky, standing (mm)", 1e3 * float(np.linalg.norm(still[:, :3, 3], axis=1).max())
    yield "Husky, standing (degrees)", float(np.degrees(max(rotation_angle(pose[:3, :3]) for pose in still)))
    yield f"Husky, error at the end of {run.scores.path_length:.0f} m (m)", run.scores.final_error


def robustness():
    rows = list(husky_rows())
    runs = (track(behind_a_truck(seed), "mono", camera_height=KITTI_HEIGHT) for seed in range(10))
    errors = [truck_error(associate(run.trajectory, run.truth)) for run in runs]
    for name, summary in (("best", min), ("median", np.median), ("worst", max)):
        rows.append((f"Ten drives behind a truck, the {name}: worst scale error over 10 m (%)", summary(errors)))
    frames = list(kitti("0001").frames())[:60]
    for index in BLACK_FRAMES:
        frames[index] = dataclasses.replace(frames[index], left=np.zeros_like(frames[index].left))
    run = track(InMemory(kitti("0001"), frames), "mono", camera_height=KITTI_HEIGHT)
    rows.append(("Five black frames in 0001: frames lost", run.lost))
    after = worst_scale_error(associate(run.trajectory, run.truth), 25, 60, 10.0)
    rows.append(("The same: worst scale error over 10 m after them (%)", after))
    print_table("Monocular robustness, without a gyro", ("Case", "Result"), rows)


def speed():
    """One and two threads take turns, and the quickest of three runs counts for each."""
    recording = kitti("00")
    warm_up(recording, "mono", camera_height=KITTI_HEIGHT)
    runs = [track(recording, "mono", camera_height=KITTI_HEIGHT, threads=threads) for threads in (1, 2) * 3]
    best = [min(runs[first::2], key=lambda run: run.milliseconds.sum()) for first in (0, 1)]
    rows = []
    for threads, run in enumerate(best, 1):
        times = run.milliseconds
        gain = best[0].milliseconds.sum() / times.sum()
        rows.append((threads, 1e3 / times.mean(), gain, np.median(times), np.percentile(times, 95), run.cpu_ms))
    header = ("Threads", "Frames/s", "Times one thread's", "Median ms", "95% ms", "CPU ms")
    print_table("Monocular speed on KITTI 00", header, rows)
    if not all(np.array_equal(run.trajectory.poses, runs[0].trajectory.poses) for run in runs):
        raise SystemExit("the trajectories differ")
    print("\nAll six trajectories are the same to the last bit.")
    print(
        f"Work that shares nothing runs {second_core_gain(recording):.2f} times as fast on two of this machine's cores."
    )


def second_core_gain(recording):
    """The most that two threads can gain here. Virtual cores may be the two halves of one."""
    images = [frame.left for frame in recording.frames()][:30]

    def find_corners(_=None):
        return [cv2.goodFeaturesToTrack(image, 500, 0.01, 5) for image in images]

    with ThreadPoolExecutor(2) as pool:
        alone, both = (best_ms(lambda jobs=jobs: list(pool.map(find_corners, range(jobs))), 3) for jobs in (1, 2))
    return 2 * alone / both


def main():
    parts = {part.__name__: part for part in (speed, accuracy, readings, robustness)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
