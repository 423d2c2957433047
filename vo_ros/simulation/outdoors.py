"""Off-road scenes. Their numbers are the measures of the land and of what stands on it, in metres."""

import itertools
import math

import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array
from vo_ros.simulation.routes import Circuit, Ground, Track, driven, manoeuvres, swaying, waves
from vo_ros.simulation.shapes import Shape, box, land, lump, placed
from vo_ros.simulation.textures import Texture, collage, facade, gravel, mottled
from vo_ros.simulation.world import Mounting, World

_RAMP_START, _RAMP_LENGTH, _RAMP_SLOPE = 12.0, 4.0, math.tan(math.radians(10))


def terrain(rng: Generator) -> World:
    """A rover with one camera above the other crosses rough sand between rocks."""
    ground = waves(rng, (31, 17, 11, 7, 4.3, 3.1, 2.3, 1.9), slope=0.045)
    phase = rng.uniform(0, 2 * math.pi)

    def radius(bearings: Array) -> Array:
        return 9 + 0.9 * np.sin(3 * bearings + phase)

    lines = 9 * np.sinh(np.linspace(-2.3, 2.3, 101))  # close together where the rover drives
    scenery = land(ground_grid(ground, lines, lines), gravel(rng, 165, 11, 6.0, 5000), rng.normal(1, 0.035, (101, 101)))
    stone = mottled(rng, 105, 26, 0.8)
    for _ in range(450):
        size, bearing = min(0.05 + 0.08 * rng.pareto(1.8), 0.7), rng.uniform(0, 2 * math.pi)
        aside = rng.choice([-1, 1]) * (2.5 * size + abs(rng.normal(0, 4)))
        place = (radius(np.array(bearing)) + aside) * np.exp(1j * bearing)
        centre = (place.real, place.imag, float(ground(place.real, place.imag)) + 0.2 * size)
        radii = size * rng.uniform(0.6, 1.3, 3)
        scenery += lump(centre, radii, stone, rng.uniform(0.7, 1.4), rng.uniform(0.8, 1.15, (5, 7)))
    lap = Circuit(radius)

    def route(seconds: Array) -> Track:
        return lap.at(0.8 * seconds + 0.2 * np.sin(0.7 * seconds))

    sway = swaying(rng, route, math.radians(0.5), 0.8)
    return World(scenery, driven(route, ground), sway, Mounting(1.0, 20.0, 0.12, vertical=True), 10.0, 35.0)


def husky(rng: Generator) -> World:
    """A robot with a low camera drives through a yard: it stops, turns on the spot, reverses and climbs a ramp."""
    quarter_turn = math.pi / 2 / 3  # rad/s for three seconds
    steps = [
        (8.0, 0.8, 0.0),
        (3.0, 0.0, 0.0),
        (3.0, 0.0, quarter_turn),
        (5.0, 0.8, 0.0),
        (1.0, 0.0, 0.0),
        (4.0, -0.5, 0.0),
        (3.0, 0.0, -quarter_turn),
        (18.0, 0.8, 0.0),
    ]
    route = manoeuvres(steps, start=1.3)

    def ground(x: Array, y: Array) -> Array:
        return _RAMP_SLOPE * np.clip(x - _RAMP_START, 0, _RAMP_LENGTH)

    floor = gravel(rng, 135, 14, 5.0, 9000)
    ends = (-20.0, _RAMP_START, _RAMP_START + _RAMP_LENGTH, 44.0)
    scenery = []
    for first, last in itertools.pairwise(ends):
        points = ground_grid(ground, np.linspace(first, last, 17), np.linspace(-20, 24, 23))
        scenery += land(points, floor, rng.normal(1, 0.04, points.shape[:2]))

    walls = [facade(rng) for _ in range(3)]
    blocks = [(x, y) for x in range(-6, 35, 9) for y in (-11, 15)] + [(x, y) for x in (-12, 33) for y in (-4, 3, 9)]
    for x, y in blocks:
        scenery += box((x, y + rng.uniform(-1, 1), 0), rng.uniform((6, 6, 4), (9, 8, 9)), walls[rng.integers(3)])
    path = route(np.arange(0.0, 48.0, 0.5))
    paints, leaves = [collage(rng, 60, 1.5) for _ in range(4)], mottled(rng, 95, 35, 2.0, fineness=1.15)
    for x, y in rng.uniform((-4, -6), (28, 10), (70, 2)):
        if np.hypot(path.x - x, path.y - y).min() > 2.0:
            crate = box((0, 0, -0.2), rng.uniform(0.6, 1.5, 3), paints[rng.integers(4)])
            thing = crate if rng.random() < 0.75 else tree(rng, leaves, 0.6)
            scenery += placed(thing, (x, y, float(ground(x, y))), rng.uniform(0, math.pi))
    sway = swaying(rng, route, math.radians(0.3), 0.9)
    return World(scenery, driven(route, ground), sway, Mounting(0.45, 8.0, 0.12), 10.0, 44.0)


def ground_grid(ground: Ground, xs: Array, ys: Array) -> Array:
    x, y = np.meshgrid(xs, ys, indexing="ij")
    return np.dstack((x, y, ground(x, y)))


def tree(rng: Generator, leaves: Texture, scale: float = 1.0) -> Shape:
    trunk, crown = scale * rng.uniform(2.2, 3.5), scale * rng.uniform(1.4, 2.4, 3)
    shape = lump((0, 0, trunk / 2), (0.2 * scale, 0.2 * scale, trunk), leaves, 0.7, np.ones((5, 5)))
    return shape + lump((0, 0, trunk + 0.7 * crown[2]), crown, leaves, 1.0, rng.uniform(0.8, 1.15, (6, 8)))
