"""Objects and lanes: `python -m benchmarks.scene.objects_and_lanes [objects] [lanes] [real_lanes] [speed]`."""

import dataclasses
import sys
import time
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from benchmarks.common import DATA, load, print_table, warm_up
from benchmarks.scene.lane_scores import LaneScores
from benchmarks.scene.object_scores import Label, depth_errors, kitti_labels, simulated_labels, spoiled, with_candidates
from benchmarks.scene.real_lane_scores import COUNTS, count_lanes, read_markings
from vo_ros.geometry.planes import GroundPlane
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.recording import Recording
from vo_ros.scene.lanes.tracker import Lane, LaneTracker
from vo_ros.scene.objects.localiser import ObjectLocaliser
from vo_ros.scene.settings import LaneSettings, ObjectSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

HEIGHT = 1.65  # m, of KITTI's camera and of the simulated one
MOUNTED = GroundPlane.pitched(0.0, HEIGHT)
LABELS = DATA / "kitti_tracking/label_02/0000.txt"
NOISE_SEEDS, ROAD_SEEDS = (0, 1, 2), (5, 6, 7)
SONG = {
    "object_tracking": "flow",
    "object_window": 5.0,
    "object_views": 50,
    "object_candidates": True,
    "object_joint_ground": True,
}
OBJECT_ROWS = {
    "fixed ground": {"object_cues": "ground"},
    "adaptive ground": {"object_cues": "ground"},
    "boxes and priors": {"object_cues": "boxes"},
    "and patches (default)": {},
    "default with dense flow": {"object_tracking": "flow"},
    "default with 50 views": {"object_window": 5.0, "object_views": 50},
    "default with scores": {"object_candidates": True},
    "default with joint ground": {"object_joint_ground": True},
    "all four": SONG,
}
LANE_ROWS = {
    "stripes, paint check (default)": {},
    "stripes alone": {"paint_check": False},
    "Hough, paint check": {"lane_detector": "hough"},
    "Hough alone": {"lane_detector": "hough", "paint_check": False},
}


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


def ablate(recording: Recording, frames: Sequence[Sequence[Label]], candidates: Sequence[list[Box]] = ()) -> np.ndarray:
    """The near and the far error for each of `OBJECT_ROWS`. Only the rows that fit scores get the `candidates`."""
    rig, seen = sights(recording, frames)
    seen, errors = list(seen), []
    for name, values in OBJECT_ROWS.items():
        settings = ObjectSettings(**values | ({} if candidates else {"object_candidates": False}))
        localiser, found = ObjectLocaliser(rig, settings), []
        for index, (sight, labels) in enumerate(zip(seen, frames, strict=True)):
            boxes = [label.box for label in labels] + (candidates[index] if settings.object_candidates else [])
            ground = MOUNTED if name == "fixed ground" else sight.ground
            found.append(localiser.locate(dataclasses.replace(sight, ground=ground), boxes))
        errors.append(depth_errors(found, frames))
    return np.array(errors)


def objects() -> None:
    drive, labels = load("0005"), kitti_labels(LABELS)
    road = simulate("road", ROAD_SEEDS[0], frames=100, stereo=False)
    columns = {
        "labels": ablate(drive, labels),
        "noisy": np.mean([ablate(drive, spoiled(labels, seed)) for seed in NOISE_SEEDS], axis=0),
        "scored": ablate(drive, *with_candidates(labels, NOISE_SEEDS[0])),
        "simulated": ablate(road, [simulated_labels(road.objects(index)) for index in range(road.length)]),
    }
    print_table(
        "Objects: mean relative depth error in %",
        ["", *(f"{boxes}, {reach}" for boxes in columns for reach in ("near", "far"))],
        [(name, *errors) for name, errors in zip(OBJECT_ROWS, np.hstack([*columns.values()]).tolist(), strict=True)],
    )


def lanes() -> None:
    scores = {name: LaneScores() for name in LANE_ROWS}
    for seed in ROAD_SEEDS:
        road = simulate("road", seed, stereo=False)
        for index, (rig, _, found) in enumerate(_all_lanes(road)):
            truth = road.lanes(index), road.depth(index)
            for name in LANE_ROWS:
                scores[name].add(rig, found[name], *truth)
    rows = []
    for name, each in scores.items():
        *shares, kinds = (100 * np.mean(part) for part in (each.found, each.found_whole, each.false, each.kinds))
        rows.append((name, *shares, np.mean(each.errors), np.percentile(each.errors, 95), kinds))
    header = ["", "found", "with hidden parts", "false", "lateral error, m", "95th percentile", "right kind"]
    print_table("Lanes within 25 m on simulated roads; shares in %", header, rows)


def real_lanes() -> None:
    counts = {name: Counter() for name in LANE_ROWS}
    for drive, markings in read_markings().items():
        for index, (rig, sight, found) in enumerate(_all_lanes(load(drive))):
            for name in LANE_ROWS if index in markings else ():
                counts[name] += count_lanes(rig, sight, found[name], markings[index])
    rows = [(name, *(each[key] for key in COUNTS)) for name, each in counts.items()]
    print_table("Lanes on KITTI, against model-labelled markings", ["", *COUNTS], rows)


def _all_lanes(recording: Recording) -> Iterable[tuple[RectifiedRig, Sight, dict[str, list[Lane]]]]:
    """For each frame, the lanes of each of `LANE_ROWS`."""
    rig, seen = sights(recording)
    trackers = {name: LaneTracker(rig, LaneSettings(**values)) for name, values in LANE_ROWS.items()}
    return ((rig, sight, {name: each.track(sight) for name, each in trackers.items()}) for sight in seen)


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
    for part in (objects, lanes, real_lanes, speed):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
