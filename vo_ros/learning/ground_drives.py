"""The simulated drives from which the shipped ground model comes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vo_ros.sensors.boxes import Box
from vo_ros.simulation import Simulation, simulate

_FIRST_SEED = 100  # tests and benchmarks stay below it
_WIDE = (960, 300)
# Clean and noisy cameras, high and low, with the ground flat, bent, bare and hidden.
_DRIVES: tuple[tuple[str, dict[str, Any]], ...] = (
    ("road", {"frames": 150, "size": _WIDE}),
    ("road", {"frames": 150, "size": _WIDE, "noise": 6.0, "speed": 1.4}),
    ("follow", {"frames": 150, "size": _WIDE, "noise": 3.0}),
    ("follow", {"frames": 150, "noise": 8.0, "camera_height": 1.2}),
    ("husky", {"noise": 4.0, "rate": 5.0}),
    ("terrain", {"frames": 150, "rate": 5.0}),
    ("office", {"frames": 150, "noise": 4.0, "camera_height": 0.5, "camera_pitch": 5.0}),
)
_SCORES = (0.4, 1.0)
_WORST_BOX_SIGMA = 6.0  # px, at a score of 0
_LEAST_FILLED = 0.5  # of a box, for a detector to find the object


def training_drives() -> Iterator[Simulation]:
    for seed, (scene, options) in enumerate(_DRIVES, _FIRST_SEED):
        yield simulate(scene, seed, stereo=False, **options)


def detected_boxes(drive: Simulation, index: int) -> Sequence[Box]:
    """The objects of a frame as a detector might give them: the lower the score, the looser the box."""
    random = np.random.default_rng(index)
    boxes = []
    for thing in drive.objects(index):
        score = float(random.uniform(*_SCORES))
        left, top, right, bottom = thing.box + random.normal(0.0, _WORST_BOX_SIGMA * (1.0 - score), 4)
        if thing.filled > _LEAST_FILLED:
            boxes.append(Box(thing.kind, left, top, right, bottom, score, thing.track))
    return boxes
