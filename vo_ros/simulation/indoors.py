"""Indoor scenes. Their numbers are the measures of rooms and furniture, in metres."""

import dataclasses
import math

import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array
from vo_ros.simulation import textures
from vo_ros.simulation.movers import person
from vo_ros.simulation.routes import Circuit, Route, Track, driven, manoeuvres, swaying
from vo_ros.simulation.shapes import Shape, box, panel, placed
from vo_ros.simulation.textures import Texture, collage, mottled
from vo_ros.simulation.world import Actor, Mounting, World

TAG_SIZE = 0.3  # of the black square

_OFFICE = (14.0, 10.0, 2.8)
_CORRIDOR = (60.0, 2.4, 2.6)
_BAY = 2.0  # of an office wall; each holds one piece of furniture
_MOUNTING = Mounting(height=0.9, pitch=0.0, baseline=0.175)
_RATE = 15.0  # Hz


def office(rng: Generator) -> World:
    """Laps around the desks in the middle of a furnished room."""
    length, width, height = _OFFICE
    furniture = _Furniture(rng)
    carpet, ceiling = mottled(rng, 105, 13, 4.0, 512, 1.1), textures.tiles(rng, 250, 150, 8, 4.8)
    scenery = room(_OFFICE, mottled(rng, 225, 2.5, 4.0), carpet, ceiling)
    for foot, heading in _bays():
        scenery += placed(furniture.against_wall(), foot, heading)
    for x in (-1.7, 0.0, 1.7):
        scenery += placed(furniture.desk(), (x, 0, 0)) + placed(furniture.desk(), (x, 0, 0), math.pi)
    for x in np.arange(2 - length / 2, length / 2, 3.3):
        for y in (-width / 4, width / 4):
            scenery += box((x, y, height - 0.06), (1.2, 0.3, 0.05), furniture.plain, tone=3.0)

    phase, start = rng.uniform(0, 2 * math.pi), rng.uniform(0, 20)
    lap = Circuit(lambda a: 1 / np.hypot(np.cos(a) / 4.7, np.sin(a) / 2.9) + 0.08 * np.sin(4 * a + phase))
    return _world(rng, scenery, lambda seconds: lap.at(start + 0.8 * seconds + 0.3 * np.sin(0.6 * seconds)))


def tagged_office(rng: Generator) -> World:
    """The office, with AprilTags that hang before its walls."""
    world = office(rng)
    side = TAG_SIZE / textures.TAG_SHARE
    scenery, tags = list(world.scenery), {}
    clockwise = np.array([(-1, 0, 1), (1, 0, 1), (1, 0, -1), (-1, 0, -1)]) / 2
    for number, (foot, heading) in enumerate(_bays()):
        centre = np.array([rng.uniform(-0.3, 0.3), -0.9, rng.uniform(0.7, 1.7)])
        sheet = panel(centre + side * clockwise[0], (side, 0, 0), (0, 0, -side), textures.april_tag(number), 1.2)
        scenery += placed(sheet, foot, heading)
        x, y, z = (centre + TAG_SIZE * clockwise).T
        turned = (x + 1j * y) * np.exp(1j * heading)
        tags[number] = foot + np.column_stack((turned.real, turned.imag, z))
    return dataclasses.replace(world, scenery=scenery, tags=tags)


def crossing(rng: Generator) -> World:
    """The robot stands in the office. Every 8 s, from 1.5 s to 3.5 s, a person crosses 0.8 m before it."""
    scenery = office(rng).scenery
    walker = person(rng)

    def standing(seconds: Array) -> Track:
        return Track(*(np.full_like(seconds, value) for value in (-4.5, -2.2, 0.0, 0.0)))

    def walking(seconds: Array) -> Track:
        angle = (seconds - 2.5) * 2 * math.pi / 8
        x, y = -4.5 + 0.8 + 0.2 * (1 - np.cos(angle)), -2.2 + 1.2 * np.sin(angle)
        # The way back is behind the robot.
        x -= 2.5 * np.minimum(np.cos(angle), 0) ** 2
        return Track(x, y, math.pi / 2 + angle - np.sin(angle), seconds)

    world = _world(rng, scenery, standing)
    return dataclasses.replace(world, duration=6.0, actors=[Actor("Pedestrian", walker, driven(walking))])


def corridor(rng: Generator) -> World:
    """A weaving drive between painted walls that show little but doors and faint shading."""
    length, width, height = _CORRIDOR
    paint, plain = mottled(rng, 215, 2.0, 8.0, fineness=0.6), mottled(rng, 200, 1.5, 2.0, 64, 0.6)
    scenery = room(_CORRIDOR, paint, mottled(rng, 120, 2.0, 6.0, fineness=0.7), paint)
    for side, heading in ((1, 0.0), (-1, math.pi)):
        doors = np.cumsum(rng.uniform(3.0, 7.0, 20)) - length / 2
        for x in doors[doors < length / 2 - 1]:
            scenery += placed(door(plain, rng.uniform(0.6, 1.0)), (x, side * width / 2, 0), heading)
    scenery += placed(door(plain, 0.7), (length / 2, 0, 0), -math.pi / 2)
    for x in np.arange(3 - length / 2, length / 2, 6.0):
        scenery += box((x, 0, height - 0.05), (1.2, 0.2, 0.04), plain, tone=3.0)

    steps = []
    for side in np.resize([1, -1], 12):
        turn_rate, speed = side * rng.uniform(0.06, 0.14), rng.uniform(0.8, 1.2)
        steps += [(1.0, speed, turn_rate), (2.0, speed, -turn_rate), (1.0, speed, turn_rate)]
    return _world(rng, placed(scenery, (length / 2 - 2, 0, 0)), manoeuvres(steps, start=1.3))


def _world(rng: Generator, scenery: Shape, route: Route) -> World:
    return World(scenery, driven(route), swaying(rng, route, math.radians(0.4), 1.2), _MOUNTING, _RATE, duration=30.0)


def room(
    size: tuple[float, float, float], paint: Texture, floor: Texture, ceiling: Texture, skirting_tone: float = 0.55
) -> Shape:
    """Floor, ceiling, walls and skirting boards around the origin."""
    length, width, height = size
    shape = panel((-length / 2, width / 2, 0), (length, 0, 0), (0, -width, 0), floor)
    shape += panel((-length / 2, -width / 2, height), (length, 0, 0), (0, width, 0), ceiling, tone=1.5)
    for quarter in range(4):
        along, away = (width, length) if quarter % 2 else (length, width)
        tone = 0.95 + 0.07 * quarter
        wall = panel((-along / 2, away / 2, height), (along, 0, 0), (0, 0, -height), paint, tone)
        skirting = box((0, away / 2, 0), (along, 0.02, 0.08), paint, skirting_tone)
        shape += placed(wall + skirting, (0, 0, 0), quarter * math.pi / 2)
    return shape


def _bays() -> list[tuple[Array, float]]:
    """The middle of each bay at the foot of the office's walls, and the heading that turns +y into the wall."""
    length, width, _ = _OFFICE
    bays = []
    for quarter in range(4):
        along, away = (width, length) if quarter % 2 else (length, width)
        for x in np.arange(_BAY - along / 2, along / 2 - _BAY / 2, _BAY):
            place = complex(x, away / 2) * 1j**quarter
            bays.append((np.array([place.real, place.imag, 0.0]), quarter * math.pi / 2))
    return bays


def door(plain: Texture, tone: float) -> Shape:
    """A door in the wall y = 0, which faces -y."""
    shape = panel((-0.45, -0.005, 2.05), (0.9, 0, 0), (0, 0, -2.05), plain, tone)
    for x in (-0.49, 0.49):
        shape += box((x, 0, 0), (0.08, 0.06, 2.05), plain, 0.6)
    return (
        shape
        + box((0, 0, 2.05), (1.06, 0.06, 0.08), plain, 0.6)
        + box((0.34, -0.04, 1), (0.13, 0.04, 0.03), plain, 0.3)
    )


class _Furniture:
    """Pieces that stand against the wall y = 0 and face -y, each a little different."""

    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self.plain = mottled(rng, 200, 3, 2.0, 64)
        self._wood = Texture(165 + 14 * textures.clouds(rng, 256, 256), (3.0, 0.5))

    def against_wall(self) -> Shape:
        rng = self._rng
        kind = rng.choice(["desk", "bookcase", "cabinet", "door"], p=[0.3, 0.3, 0.25, 0.15])
        if kind == "door":
            return door(self.plain, rng.uniform(0.6, 1.0))
        if kind == "bookcase":
            size = (rng.uniform(1.0, 1.6), 0.35, rng.uniform(1.6, 2.1))
            return box((0, -0.18, 0), size, self._wood, 1.1, front=textures.books(rng))
        width, height = rng.uniform(0.7, 1.5), rng.uniform(0.6, 1.0)
        poster = panel((-width / 2, -0.004, 1.4 + height), (width, 0, 0), (0, 0, -height), collage(rng), 1.2)
        if kind == "desk":
            return poster + self.desk()
        cabinet = box((0, -0.25, 0), (rng.uniform(0.8, 1.4), 0.48, 1.0), self.plain, rng.uniform(0.5, 1.1))
        for z in (0.25, 0.55, 0.85):
            cabinet += box((0, -0.5, z), (0.25, 0.03, 0.03), self.plain, 0.2)
        return poster + cabinet + self._carton(rng.uniform(-0.2, 0.2), -0.25, 1.0)

    def desk(self) -> Shape:
        x = self._rng.uniform(-0.4, 0.1)
        shape = box((0, -0.38, 0.71), (1.5, 0.74, 0.04), self._wood)
        for leg in ((-0.7, -0.7, 0), (0.7, -0.7, 0), (-0.7, -0.06, 0), (0.7, -0.06, 0)):
            shape += box(leg, (0.05, 0.05, 0.71), self.plain, 0.3)
        shape += box((x, -0.2, 0.88), (0.55, 0.04, 0.34), self.plain, 0.6, front=collage(self._rng, 40))
        shape += box((x, -0.16, 0.75), (0.07, 0.04, 0.2), self.plain, 0.25)
        return shape + self._carton(0.55, -0.4, 0.75) + self._carton(self._rng.uniform(-0.4, 0.4), -0.4, 0.0)

    def _carton(self, x: float, y: float, z: float) -> Shape:
        carton = box((0, 0, 0), self._rng.uniform(0.18, 0.36, 3), self._wood, front=collage(self._rng, 15))
        return placed(carton, (x, y, z), self._rng.uniform(-0.6, 0.6))
