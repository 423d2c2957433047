"""The files of `vo-ros objects` and `vo-ros lanes`. Each is written as the frames come."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.scene.lanes.tracker import Lane
from vo_ros.scene.objects.track import SceneObject
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box

LANES_FORMAT_VERSION = 1


def kitti_line(frame: int, found: SceneObject, box: Box) -> str:
    """A line of KITTI's tracking results. Truncation and occlusion are not estimated, so they are -1."""
    (x, y, z), ahead = found.T_camera_object[:3, 3], found.T_camera_object[:3, 0]
    rotation_y = math.atan2(-ahead[2], ahead[0])
    alpha = math.remainder(rotation_y - math.atan2(x, z), math.tau)
    numbers = (alpha, *box.sides, *found.size[::-1], x, y, z, rotation_y, box.score)
    label = "_".join(found.label.split())
    return f"{frame} {found.track} {label} -1 -1 {' '.join(f'{number:.6f}' for number in numbers)}\n"


@contextlib.contextmanager
def lanes_file(path: Path) -> Iterator[Callable[[int, Sight, Sequence[Lane]], None]]:
    """Gives the function that adds a frame, as one line of the JSON document."""
    with open(path, "w", encoding="utf-8") as file:
        file.write(f'{{"format": "vo_ros lanes", "format_version": {LANES_FORMAT_VERSION}, "frames": [')
        separator = "\n"

        def add(frame: int, sight: Sight, lanes: Sequence[Lane]) -> None:
            nonlocal separator
            ground = {"normal": _rounded(sight.ground.normal, 6), "height": round(sight.ground.height, 4)}
            entry = {"frame": frame, "stamp_ns": sight.frame.stamp, "ground": ground, "lanes": [*map(_entry, lanes)]}
            file.write(separator + json.dumps(entry))
            separator = ",\n"

        try:
            yield add
        finally:
            file.write("\n]}\n")


def write_picture(folder: Path, frame: int, picture: Array) -> None:
    folder.mkdir(exist_ok=True)
    (folder / f"{frame:06d}.jpg").write_bytes(cv2.imencode(".jpg", picture)[1].tobytes())


def _entry(lane: Lane) -> dict[str, object]:
    return {
        "id": lane.number,
        "dashed": lane.is_dashed,
        "length": round(lane.length, 3),
        "parabola": _rounded(lane.coefficients.T, 7),
        "points": _rounded(lane.points, 3),
    }


def _rounded(values: Array, decimals: int) -> list:
    return list(np.round(values, decimals).tolist())
