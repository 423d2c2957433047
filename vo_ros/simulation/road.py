"""Drives on a hilly, winding road with traffic. Its numbers are the measures of roads and vehicles, in metres."""

import math
from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array
from vo_ros.simulation.outdoors import ground_grid, tree
from vo_ros.simulation.routes import Circuit, Ground, Motion, Track, driven, swaying, waves
from vo_ros.simulation.shapes import Shape, box, land, lump, panel, placed, sheet
from vo_ros.simulation.textures import Texture, clouds, collage, facade, mottled
from vo_ros.simulation.world import Actor, Marking, Mounting, World

# Across the road, places are metres to the left of the middle of the robot's lane.
_LANE = 3.5
_KERBS = (-4.65, 8.15)
_MARKINGS = ((-_LANE / 2, False), (_LANE / 2, True), (1.5 * _LANE, False))  # and whether dashed
_MARKING_WIDTH = 0.15
_ASPHALT_LENGTH = 100.0  # after which the surface repeats, roughly
_DASHES = 12  # in that length
_WHEELBASE = 2.7
_VEHICLE_SIZES = {"Car": (4.2, 1.75, 1.48), "Van": (5.1, 1.95, 2.15), "Truck": (7.0, 2.5, 3.2)}


def road(rng: Generator) -> World:
    """Cars drive ahead, come the other way and stand at the side."""
    return _drive(rng, "Car", lambda seconds: 22 + 9 * np.sin(0.25 * seconds))


def follow(rng: Generator) -> World:
    """A truck ahead comes so close that it hides the road, from about 8 s to 13 s of every 21."""
    return _drive(rng, "Truck", lambda seconds: 7.0 + 25 * np.cos(seconds * math.pi / 21) ** 4)


def _drive(rng: Generator, leader: str, gap: Callable[[Array], Array]) -> World:
    phases = rng.uniform(0, 2 * math.pi, 3)
    lap = Circuit(lambda a: 130 + 14 * np.sin(3 * a + phases[0]) + 5 * np.sin(5 * a + phases[1]))
    ground = waves(rng, (310, 190, 130), slope=0.028)
    speed = rng.uniform(8.5, 11.0)

    def progress(seconds: Array) -> Array:
        return speed * seconds + 5 * (np.sin(0.3 * seconds + phases[2]) - np.sin(phases[2]))

    def route(seconds: Array) -> Track:
        return lap.at(progress(seconds))

    def oncoming(start: float) -> Motion:
        def backwards(seconds: Array) -> Track:
            track = lap.at(start - 9.0 * seconds, _LANE)
            return track._replace(heading=track.heading + math.pi)

        return driven(backwards, ground, _WHEELBASE)

    def parked(distance: float) -> Array:
        left = rng.choice([-3.3, 6.8])
        return driven(lambda seconds: lap.at(seconds + distance, left), ground, _WHEELBASE)(np.zeros(1))[0]

    paints = [Texture(collage(rng, 25).image * 0.45 + rng.uniform(20, 140), (2.5, 2.5)) for _ in range(4)]
    actors = [_vehicle(rng, leader, paints, driven(lambda t: lap.at(progress(t) + gap(t)), ground, _WHEELBASE))]
    motions: list[Motion | Array] = [oncoming(start) for start in _spread(rng, lap, 170.0)]
    motions += [parked(distance) for distance in _spread(rng, lap, 45.0)]
    actors += [_vehicle(rng, "Car" if rng.random() < 0.8 else "Van", paints, motion) for motion in motions]

    every_half_metre = np.arange(0.0, lap.length, 0.5)
    return World(
        scenery=_roadway(rng, lap, ground) + _roadside(rng, lap, ground),
        motion=driven(route, ground, _WHEELBASE),
        sway=swaying(rng, route, math.radians(0.25), 12.0),
        mounting=Mounting(height=1.65, pitch=0.0, baseline=0.54),
        rate=10.0,
        duration=20.0,
        actors=actors,
        markings=[Marking(dashed, _on(ground, lap.at(every_half_metre, left))) for left, dashed in _MARKINGS],
    )


def _spread(rng: Generator, lap: Circuit, spacing: float) -> Array:
    """Distances all round the lap, about `spacing` apart."""
    even = np.arange(spacing / 2, lap.length - spacing / 2, spacing)
    return even + rng.uniform(-0.3, 0.3, len(even)) * spacing


def _on(ground: Ground, track: Track) -> Array:
    return np.stack((track.x, track.y, ground(track.x, track.y)), axis=-1)


def _roadway(rng: Generator, lap: Circuit, ground: Ground) -> Shape:
    distances = np.linspace(0, lap.length, round(lap.length / 2))[:, None]
    across = np.linspace(0, 1, 5)
    places = np.dstack(np.broadcast_arrays(across, distances / lap.length * round(lap.length / _ASPHALT_LENGTH)))
    shape = sheet(_on(ground, lap.at(distances, np.interp(across, (0, 1), _KERBS))), places, _asphalt(rng))
    grass = mottled(rng, 105, 24, 12.0, 512, 1.05)
    for lefts in (_KERBS[0] - np.array([20.0, 6.0, 0.0]), _KERBS[1] + np.array([0.0, 6.0, 20.0])):
        shape += land(_on(ground, lap.at(distances, lefts)), grass)
    # The far land is coarse, so it lies lower, where it cannot poke through the road.
    lines = np.linspace(-300, 300, 31)
    return shape + land(ground_grid(ground, lines, lines) - (0, 0, 0.4), grass)


def _asphalt(rng: Generator) -> Texture:
    """From kerb to kerb, with markings and shadows. Texels are long, as the pixels that see them are."""
    width, height = 1024, 2048
    image = 115 + 9 * clouds(rng, width, height, 1.05, 8)
    texel = (_KERBS[1] - _KERBS[0]) / width
    lefts = _KERBS[0] + (np.arange(width) + 0.5) * texel
    in_dash = np.arange(height) * _DASHES % height < 0.4 * height
    for left, dashed in _MARKINGS:
        cover = np.clip((_MARKING_WIDTH / 2 - np.abs(lefts - left)) / texel + 0.5, 0, 1)
        image[in_dash if dashed else slice(None)] += 110 * cover
    # Trees throw dappled shadows over some stretches.
    stretches = clouds(rng, 4, 16, coarsest=2)
    leaves = cv2.resize(stretches, (256, 1024), interpolation=cv2.INTER_CUBIC) + 0.6 * clouds(rng, 256, 1024, 0.8, 8)
    return Texture(image * (1 - 0.5 * np.clip(5 * (cv2.resize(leaves, (width, height)) - 0.8), 0, 1)))


def _roadside(rng: Generator, lap: Circuit, ground: Ground) -> Shape:
    walls, leaves = [facade(rng) for _ in range(4)], mottled(rng, 90, 38, 4.0, fineness=1.1)
    sign = collage(rng, 12)
    shape = []
    for kerb, outwards in zip(_KERBS, (-1, 1), strict=True):
        for distance in _spread(rng, lap, 11.0):
            kind = rng.random()
            if kind < 0.45:
                thing, away = box((0, 0, -1), rng.uniform((7, 7, 5), (13, 10, 12)), walls[rng.integers(4)]), 9.0
            elif kind < 0.88:
                thing, away = tree(rng, leaves), 2.5
            else:
                post = lump((0, 0, 1), (0.06, 0.06, 1.6), leaves, bumps=np.ones((5, 4)))
                thing, away = post + panel((-0.07, 0.35, 2.8), (0, -0.7, 0), (0, 0, -0.7), sign, 1.5), 0.6
            place = lap.at(distance, kerb + outwards * away * rng.uniform(1.0, 1.5))
            shape += placed(thing, _on(ground, place), float(place.heading))
    return shape


def _vehicle(rng: Generator, kind: str, paints: list[Texture], motion: Motion | Array) -> Actor:
    length, width, height = _VEHICLE_SIZES[kind] * rng.uniform(0.94, 1.06, 3)
    paint, sill = paints[rng.integers(len(paints))], 0.25
    waist = 0.6 * height if kind == "Car" else height
    shape = box((0, 0, sill), (length, width, waist - sill), paint)
    if kind == "Car":
        shape += box((-0.08 * length, 0, waist), (0.55 * length, 0.88 * width, height - waist), paint, 0.45)
    for end in (-1, 1):
        for side in (-1, 1):
            shape += lump(
                (0.3 * length * end, side * (width / 2 - 0.12), 0.32), (0.32, 0.12, 0.32), paint, 0.2, np.ones((5, 4))
            )
        for left, size, tone in ((-0.36 * width, 0.28, 2.0), (0.0, 0.5, 2.5), (0.36 * width, 0.28, 2.0)):
            lamp_or_plate = (end * (length / 2 + 0.005), left - end * size / 2, 0.75 if left else 0.55)
            shape += panel(lamp_or_plate, (0, end * size, 0), (0, 0, -0.12), paint, tone)
    return Actor(kind, shape, motion)
