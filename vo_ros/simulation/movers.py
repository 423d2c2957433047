"""Things that move near an indoor robot, or with it. Their numbers are their measures, in metres."""

import math

import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array
from vo_ros.sensors.cameras import Camera
from vo_ros.simulation.shapes import Shape, box, lump, placed
from vo_ros.simulation.textures import collage, mottled


def person(rng: Generator) -> Shape:
    coat, trousers = collage(rng, 200, 0.8), mottled(rng, 70, 22, 0.6)
    shape = lump((0, 0, 1.1), (0.17, 0.26, 0.48), coat) + lump((0, 0, 1.66), (0.1, 0.09, 0.12), trousers, 2.0)
    for side in (-1, 1):
        shape += lump((0.1 * side, 0.1 * side, 0.45), (0.1, 0.1, 0.45), trousers)
        shape += lump((-0.06 * side, 0.29 * side, 1.05), (0.06, 0.06, 0.36), coat)
    return shape


def loaded_trolley(rng: Generator) -> Shape:
    """Printed cartons on a platform, whose rear is at the origin."""
    width, length, frame = rng.uniform(0.75, 1.05), rng.uniform(0.6, 0.8), mottled(rng, 70, 8, 0.5, 64)
    shape = box((length / 2, 0, 0.1), (length, width, 0.05), frame)
    for side in (-1, 1):
        shape += box((0.08, side * (width / 2 - 0.06), 0), (0.1, 0.04, 0.1), frame, 0.5)
        floor = 0.15
        for height in rng.uniform(0.4, 0.6, 3):
            print_ = collage(rng, int(rng.integers(40, 200)), rng.uniform(0.6, 1.2))
            foot = (length / 2 + rng.uniform(0, 0.08), side * width / 4, floor)
            shape += box(foot, (length, width / 2 - 0.01, height), print_, 1.3)
            floor += height
    return shape


def deck(rng: Generator, camera: Camera, T_base_left: Array, share: float) -> Shape:
    """The robot's own top, in its base's frame: a plate whose front edge leaves `share` of the image below it."""
    row = (1 - share) * camera.height - 0.5
    ray = T_base_left[:3, :3] @ np.linalg.solve(camera.matrix, (camera.matrix[0, 2], row, 1.0))
    # It stays off the ground, however steeply the camera looks down.
    depth = min(rng.uniform(0.6, 0.85), 0.8 * T_base_left[2, 3] / max(-ray[2], 1e-9))
    x, y, z = T_base_left[:3, 3] + depth * ray
    width, length = rng.uniform(0.8, 1.1) * depth * camera.width / camera.matrix[0, 0], depth + 0.3
    stickers = collage(rng, int(rng.integers(100, 300)), rng.uniform(0.35, 0.7))
    return placed(box((0, 0, 0), (width, length, 0.02), stickers), (x - length / 2, y, z - 0.02), math.pi / 2)
