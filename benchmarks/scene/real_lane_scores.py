"""Lanes against the model-labelled markings of `kitti_markings.txt`."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.scene.lane_scores import SAME
from vo_ros.frontend.keypoints import inside
from vo_ros.scene.lanes.birds_eye import image_from_ground, mapped
from vo_ros.scene.lanes.tracker import Lane
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig

REACH = 20.0  # m; beyond it a pixel of a label is too coarse
COUNTS = ("markings", "found", "true lanes", "false lanes", "unmarked frames", "lanes in those")


def read_markings() -> dict[str, dict[int, list[np.ndarray]]]:
    """By drive and frame, (n, 2) pixels along each marking. Frames that are not labelled are absent."""
    drives = defaultdict(dict)
    for line in Path(__file__).with_name("kitti_markings.txt").read_text().splitlines():
        if not line.startswith("#"):
            drive, frames, *pixels = line.split()
            first, _, last = frames.partition("-")
            for frame in range(int(first), int(last or first) + 1):
                markings = drives[drive].setdefault(frame, [])
                markings += [np.array([pixel.split(",") for pixel in pixels], float)] if pixels else []
    return drives


def count_lanes(rig: RectifiedRig, sight: Sight, lanes: Sequence[Lane], markings: Sequence[np.ndarray]) -> Counter:
    """One frame's `COUNTS`. A marking is found, and a lane is true, if most of it is near one of the other kind."""
    if not markings:
        return Counter({"unmarked frames": 1, "lanes in those": len(lanes)})
    drawn = (rig.project(lane.points[lane.points[:, 2] > 1.0]) for lane in lanes)
    true, given = (
        [points for pixels in curves if len(points := _on_ground(rig, sight, pixels))] for curves in (markings, drawn)
    )
    found, right = (sum(_is_near(each, others) for each in ones) for ones, others in ((true, given), (given, true)))
    return Counter({"markings": len(true), "found": found, "true lanes": right, "false lanes": len(given) - right})


def _on_ground(rig: RectifiedRig, sight: Sight, pixels: np.ndarray) -> np.ndarray:
    """(n, 2) points, closely along the part of a line in the image that is in view and within reach."""
    corners = mapped(np.linalg.inv(image_from_ground(rig, sight)), pixels)
    corners = corners[np.isfinite(corners[:, 0])]
    if len(corners) < 2:
        return corners[:0]
    places = np.append(0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
    points = np.column_stack([np.interp(np.arange(0.0, min(places[-1], 99.0), 0.1), places, x) for x in corners.T])
    return points[
        inside(mapped(image_from_ground(rig, sight), points), sight.frame.left.shape) & (points[:, 0] < REACH)
    ]


def _is_near(points: np.ndarray, others: Sequence[np.ndarray]) -> bool:
    return bool(others and np.median(cdist(points, np.vstack(others)).min(axis=1)) < SAME)
