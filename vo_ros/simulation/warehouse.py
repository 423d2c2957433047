"""A warehouse whose aisles look alike. The numbers measure racks, cartons and the drive, in metres and seconds."""

import math

import numpy as np
from numpy.random import Generator, default_rng

from vo_ros.base.arrays import Array
from vo_ros.simulation.indoors import door, room
from vo_ros.simulation.routes import Track, circling, driven, swaying
from vo_ros.simulation.shapes import Shape, box, placed
from vo_ros.simulation.textures import Texture, collage, mottled
from vo_ros.simulation.world import Mounting, World

_HALL = (26.0, 14.0, 5.0)
_BAY, _BAYS, _RACK_DEPTH = 2.7, 6, 1.0
_LEVELS = (0.15, 1.25, 2.35)  # of the shelves' tops
_AISLE = 2.4  # from the hall's middle to that of each aisle
_CARTON_KINDS = 12
_WEAVE, _WEAVE_LENGTH = 0.2, 11.0  # no lap is a whole number of these, so no two laps are the same


def warehouse(rng: Generator) -> World:
    """Laps of 48 m through two aisles. Every seed has the same hall, racks and kinds of carton, stocked differently."""
    catalogue = default_rng(0)
    plain = mottled(catalogue, 200, 1.5, 2.0, 64)
    cartons = [
        (collage(catalogue, 12), catalogue.uniform((0.4, 0.5, 0.35), (0.8, 0.8, 0.8))) for _ in range(_CARTON_KINDS)
    ]
    scenery = room(_HALL, mottled(rng, 205, 2.0, 8.0), mottled(rng, 130, 3.0, 8.0), plain)
    for side, heading in ((1, 0.0), (-1, math.pi)):
        for y, turn in ((_AISLE + 1.4, 0.0), (_AISLE - 1.4, math.pi)):
            scenery += placed(_rack(rng, plain, cartons), (0, side * y, 0), heading + turn)
        for y in (-_AISLE, _AISLE):
            scenery += placed(door(plain, 0.7), (side * _HALL[0] / 2, y, 0), heading - math.pi / 2)
        for x in np.arange(-10.0, 11.0, 4.0):
            scenery += box((x, side * _AISLE, _HALL[2] - 0.1), (1.2, 0.3, 0.05), plain, tone=3.0)
        scenery += placed(_rack(rng, plain, cartons, bays=2), (side * 11.9, 0, 0), heading - math.pi / 2)
        for x in (-10.0, 10.0):
            scenery += placed(_rack(rng, plain, cartons, bays=1), (x, side * 5.9, 0), heading)

    corner, half_aisle = (math.pi / 2 / 0.7, 0.7, 0.7), (8.6, 1.0, 0.0)
    lap = circling([half_aisle, corner, (2 * _AISLE - 2.0, 1.0, 0.0), corner, half_aisle])
    number, phase = 2 * math.pi / _WEAVE_LENGTH, rng.uniform(0, 2 * math.pi)

    def route(seconds: Array) -> Track:
        track = lap(seconds)
        angle = number * track.travelled + phase
        return track.beside(_WEAVE * np.sin(angle))._replace(heading=track.heading + _WEAVE * number * np.cos(angle))

    sway = swaying(rng, route, math.radians(0.2), 1.2)
    return World(scenery, driven(route), sway, Mounting(0.65, 0.0, 0.12, place=(0.3, 0.05)), 15.0, 58.0)


def _rack(rng: Generator, plain: Texture, cartons: list[tuple[Texture, Array]], bays: int = _BAYS) -> Shape:
    """Along x, with its front in the plane y = 0, facing -y."""
    length, shape = bays * _BAY, []
    for x in _BAY * np.arange(bays + 1) - length / 2:
        for y in (0.0, _RACK_DEPTH - 0.1):
            shape += box((x, y, 0), (0.1, 0.1, 3.4), plain, 0.3)
    for level in _LEVELS:
        shape += box((0, _RACK_DEPTH / 2 - 0.05, level - 0.12), (length, _RACK_DEPTH - 0.1, 0.12), plain, 1.15)
        for x in _BAY / 3 * (np.arange(3 * bays) + 0.5) - length / 2:
            if rng.random() < 0.75:
                paint, size = cartons[rng.integers(len(cartons))]
                shape += box((x + rng.uniform(-0.04, 0.04), 0.05 + size[1] / 2, level), size, paint)
    return shape
