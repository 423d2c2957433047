"""Objects against KITTI's labels or the simulator's truth."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vo_ros.scene.objects.association import overlaps
from vo_ros.scene.objects.track import SceneObject
from vo_ros.sensors.boxes import Box
from vo_ros.simulation.labels import TrueObject

NEAR = 15.0  # m
SCORED_CLASSES = ("Car", "Van")
SIMULATED_REACH = 45.0  # m; as far as the labelled drive goes


class Label(NamedTuple):
    box: Box  # all that the estimator gets
    depth: float  # m, of the centre
    is_scored: bool


def kitti_labels(path: Path) -> list[list[Label]]:
    """By frame. Cars and vans that are not truncated are scored, however much of them is hidden."""
    rows = [line.split() for line in path.read_text().splitlines()]
    frames = [[] for _ in range(int(rows[-1][0]) + 1)]
    for row in rows:
        if row[2] != "DontCare":
            box = Box(row[2], *map(float, row[6:10]), track=int(row[1]))
            frames[int(row[0])].append(Label(box, float(row[15]), row[2] in SCORED_CLASSES and row[3] == "0"))
    return frames


def simulated_labels(objects: Sequence[TrueObject]) -> list[Label]:
    return [
        Label(Box(each.kind, *each.box, track=each.track), depth, not each.truncated and depth < SIMULATED_REACH)
        for each in objects
        for depth in [each.T_camera_object[2, 3]]
    ]


def spoiled(frames: Sequence[Sequence[Label]], seed: int) -> list[list[Label]]:
    """With 3 px of noise on each side, a tenth of the boxes missing, and no ids."""
    random = np.random.default_rng(seed)
    return [
        [
            label._replace(box=Box(label.box.label, *(label.box.sides + random.normal(0.0, 3.0, 4))))
            for label in labels
            if random.random() >= 0.1
        ]
        for labels in frames
    ]


def with_candidates(frames: Sequence[Sequence[Label]], seed: int) -> tuple[list[list[Label]], list[list[Box]]]:
    """By frame, a made-up tracker's boxes with 3 px of noise on each side, and a made-up detector's candidates.

    A candidate's score is its squared overlap with the detector's best box, which has 3 px of noise of its own.
    """
    random, tracked, candidates = np.random.default_rng(seed), [], []
    for labels in frames:
        tracked.append([])
        candidates.append([])
        for label in labels:
            box = label.box
            noisy, best = box.sides + random.normal(0.0, 3.0, (2, 4))
            sides = best + np.tile(box.sides[2:] - box.sides[:2], 2) * random.normal(0.0, 0.08, (30, 4))
            scores = np.clip(overlaps(best[None], sides)[0] ** 2 + random.normal(0.0, 0.05, 30), 0.01, 1.0)
            # Those that overlap the tracker's box too little would become objects of their own.
            near = np.flatnonzero(overlaps(noisy[None], sides)[0] > 0.6)
            tracked[-1].append(label._replace(box=box.with_sides(noisy)))
            candidates[-1] += [Box(box.label, *sides[index], scores[index]) for index in near]
    return tracked, candidates


def depth_errors(found: Sequence[Sequence[SceneObject]], frames: Sequence[Sequence[Label]]) -> tuple[float, float]:
    """The mean relative error in percent, near and far. A label is scored by the object whose box is most like it."""
    depths, errors = [], []
    for objects, labels in zip(found, frames, strict=True):
        for label in (label for label in labels if label.is_scored):
            error = 1.0  # where nothing was given out
            if objects:
                match = objects[
                    overlaps(label.box.sides[None], np.array([each.box.sides for each in objects])).argmax()
                ]
                error = abs(match.T_camera_object[2, 3] / label.depth - 1)
            depths.append(label.depth)
            errors.append(100 * error)
    is_near, errors = np.array(depths) <= NEAR, np.array(errors)
    return float(errors[is_near].mean()), float(errors[~is_near].mean())
