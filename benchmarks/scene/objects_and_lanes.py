"""Objects and lanes: `python -m benchmarks.scene.objects_and_lanes [objects] [lanes] [speed]`."""

import dataclasses
import sys
import time
from collections.abc import Iterable, Sequence

import numpy as np

from benchmarks.common import DATA, load, print_table, warm_up
from benchmarks.scene.lane_scores import LaneScores
from benchmarks.scene.object_scores import Label, depth_errors, kitti_labels, simulated_labels, spoiled
from vo_ros.geometry.planes import GroundPlane
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.recording import Recording
from vo_ros.scene.lanes.tracker import LaneTracker
from vo_ros.scene.objects.localiser import ObjectLocaliser
from vo_ros.scene.settings import LaneSettings, ObjectSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

HEIGHT = 1.65  # m, of KITTI's camera and of the simulated one
MOUNTED = GroundPlane.pitched(0.0, HEIGHT)
LABELS = DATA / "kitti_tracking/label_02/0000.txt"
NOISE_SEEDS, ROAD_SEEDS = (0, 1, 2), (5, 6, 7)
ABLATION = (
    ("fixed ground", "ground", MOUNTED),
    ("adaptive ground", "ground", None),
    ("joint fit", "boxes", None),
    ("joint fit and tracked features (default)", "all", None),
)


def sights(recording: Recording, frames: Sequence[Sequence[Label]] = ()) -> tuple[RectifiedRig, Iterable[Sight]]:
    odometry = Odometry(recording.rig, "mono", camera_height=HEIGHT)

    def run() -> Iterable[Sight]:
        labels = iter(frames)
        for item in recording:
            if isinstance(item, Frame):
                estimate = odometry.track(item, boxes=[label.box for label in next(labels, ())])
                yield Sight.of(odometry.rectified, estimate, MOUNTED)
            else:
                odometry.add_gyro(item)

    return odometry.rectified_rig, run()


def ablate(recording: Recording, frames: Sequence[Sequence[Label]]) -> np.ndarray:
    """The near and the far error for each row of the ablation."""
    rig, seen = sights(recording, frames)
    seen, errors = list(seen), []
    for _, cues, plane in ABLATION:
        localiser = ObjectLocaliser(rig, ObjectSettings(object_cues=cues))
        found = [
            localiser.locate(dataclasses.replace(sight, ground=plane or sight.ground), [label.box for label in labels])
            for sight, labels in zip(seen, frames, strict=True)
        ]
        errors.append(depth_errors(found, frames))
    return np.array(errors)


def objects() -> None:
    drive, labels = load("0005"), kitti_labels(LABELS)
    road = simulate("road", ROAD_SEEDS[0], frames=100, stereo=False)
    noisy = np.array([ablate(drive, spoiled(labels, seed)) for seed in NOISE_SEEDS])
    columns = [ablate(drive, labels), noisy.mean(axis=0)]
    columns.append(ablate(road, [simulated_labels(road.objects(index)) for index in range(road.length)]))
    print_table(
        "Objects: mean relative depth error in %",
        ["", *(f"{boxes}, {reach}" for boxes in ("labels", "noisy", "simulated") for reach in ("near", "far"))],
        [(name, *errors) for (name, _, _), errors in zip(ABLATION, np.hstack(columns).tolist(), strict=True)],
    )
    ratios = noisy[:, -1] / columns[0][-1]
    print_table(
        "Noisy boxes: error over that with the labels",
        ["seed", "near", "far"],
        zip(NOISE_SEEDS, *ratios.T, strict=True),
    )


def lanes() -> None:
    rows = []
    for seed in ROAD_SEEDS:
        road, scores = simulate("road", seed, stereo=False), LaneScores()
        rig, seen = sights(road)
        tracker = LaneTracker(rig, LaneSettings())
        for index, sight in enumerate(seen):
            scores.add(rig, tracker.track(sight), road.lanes(index), road.depth(index))
        *shares, kinds = (
            100 * np.mean(each) for each in (scores.found, scores.found_whole, scores.false, scores.kinds)
        )
        rows.append((seed, *shares, np.mean(scores.errors), np.percentile(scores.errors, 95), kinds))
    header = ["seed", "found", "with hidden parts", "false", "lateral error, m", "95th percentile", "right kind"]
    print_table("Lanes within 25 m on simulated roads; shares in %", header, rows)


def speed() -> None:
    drive = load("0005")
    frames = kitti_labels(LABELS)
    warm_up(drive, "mono", camera_height=HEIGHT)
    rig, seen = sights(drive, frames)
    localiser, tracker = ObjectLocaliser(rig, ObjectSettings()), LaneTracker(rig, LaneSettings())
    clock, cpu = [time.perf_counter()], time.process_time()
    for sight, labels in zip(seen, frames, strict=True):
        clock.append(time.perf_counter())
        for stage in (localiser.locate, tracker.track):
            stage(sight, [label.box for label in labels])
            clock.append(time.perf_counter())
    stages = 1e3 * np.diff(clock).reshape(-1, 3)
    total, cpu_ms = stages.sum(axis=1), 1e3 * (time.process_time() - cpu) / len(stages)
    print_table(
        "Odometry, objects and lanes one after the other, on KITTI drive 0005",
        ["odometry, ms", "objects, ms", "lanes, ms", "together, ms", "95th percentile", "CPU, ms", "frames a second"],
        [(*stages.mean(axis=0), total.mean(), np.percentile(total, 95), cpu_ms, 1e3 / total.mean())],
    )


if __name__ == "__main__":
    for part in (objects, lanes, speed):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
