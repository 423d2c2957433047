"""Offices with flat walls and little on them. The numbers measure rooms and drives, in metres and seconds."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array
from vo_ros.simulation import movers
from vo_ros.simulation.indoors import door, room
from vo_ros.simulation.routes import Route, Step, Track, circling, driven, manoeuvres, setting_off, swaying
from vo_ros.simulation.shapes import Shape, box, panel, placed
from vo_ros.simulation.textures import mottled
from vo_ros.simulation.world import Actor, Mounting, World

_DRIVE, _LAP = 20.0, 34.0
_HEIGHT = 2.6
_CORNER_TIME = 7.0  # at which the robot reaches its first corner, unless something interrupts the straights
_QUARTER = math.pi / 2
_MOUNTING = Mounting(height=0.65, pitch=4.0, baseline=0.12, place=(0.3, 0.05), imu=(-0.3, -0.05, -0.25))
_CONSUMER_GYRO = {"gyro_bias_walk": 5e-5, "gyro_scale_error": 0.005, "gyro_noise": 0.003}
_RATE = 15.0  # Hz
_BARE_STRETCH = 4.0

Manoeuvre = Callable[[Generator, float], list[Step]]  # at a cruising speed


class _Ring(NamedTuple):
    """A corridor round a block, and a robot that drives through it counter-clockwise."""

    world: World
    route: Route
    at: Callable[[Array, float], Track]  # the places at distances along the route, so many metres to its left


def bare(rng: Generator) -> World:
    """At one corner the robot stops and turns on the spot, from 7 s to 10.5 s. It rounds the next."""
    return _ring(rng, _stop_and_turn, _arc).world


def laps(rng: Generator) -> World:
    return _ring(rng, _stop_and_turn, _arc, distance=4 * _LAP).world


def spins(rng: Generator) -> World:
    """The robot takes each corner on the spot at 2 rad/s, and looks round as fast on each straight."""
    return _ring(rng, _spin, _spin, _look_round).world


def people(rng: Generator) -> World:
    """Two people walk along on one side, a little ahead, and others come the opposite way on the other."""
    ring, side = _ring(rng, _arc, _arc, _pause), rng.choice([-1, 1])
    routes = [_leading(rng, ring, rng.uniform(*gaps), 0.5, side * 0.6) for gaps in ((1.7, 2.1), (3.1, 3.8))]

    def oncoming(start: float, speed: float) -> Route:
        def route(seconds: Array) -> Track:
            track = ring.at(start - speed * seconds, -side * 0.75)
            return track._replace(heading=track.heading + math.pi)

        return route

    count, speed = int(rng.integers(4, 7)), rng.uniform(0.9, 1.4)
    routes += [oncoming(start, speed) for start in (np.arange(count) + rng.uniform(0, 0.7, count)) * _LAP / count]
    return dataclasses.replace(ring.world, actors=[Actor("Pedestrian", movers.person(rng), driven(r)) for r in routes])


def trolley(rng: Generator) -> World:
    ring = _ring(rng, _arc, _arc, _pause)
    route = _leading(rng, ring, rng.uniform(1.6, 2.1), 0.2, rng.uniform(-0.15, 0.15))
    return dataclasses.replace(ring.world, actors=[Actor("Misc", movers.loaded_trolley(rng), driven(route))])


def skirting(rng: Generator) -> World:
    """A straight corridor, in which for 4 m the camera sees two skirting boards and nothing else.

    It looks down, because a level camera would see the far end all the time.
    """
    mounting = dataclasses.replace(_MOUNTING, height=0.6, pitch=36.0)
    nearest, farthest = 0.9, 6.0  # ahead of the base, between which it sees the foot of a wall
    length, width, decor = 40.0, rng.uniform(1.7, 2.1), _Decor(rng)
    start = rng.uniform(7.0, 9.0)
    last, first = start + nearest, start + _BARE_STRETCH + farthest  # of the things before and after
    scenery = placed(decor.room(length, width), (length / 2 - 4, 0, 0))
    for side, heading in ((1, 0.0), (-1, math.pi)):
        for end, away in ((last, -1), (first, 1)):
            for x in end + away * (0.55 + np.append(0, np.cumsum(rng.uniform(1.4, 2.4, 5)))):
                scenery += placed(decor.door(), (x, side * width / 2, 0), heading)
    # The speed changes all the time, or holding the last one would do.
    speeds = rng.uniform(0.8, 1.1) * rng.uniform(0.6, 1.3, 16)
    route = manoeuvres([step for speed in speeds for step in _weave(rng, 1.8, speed, 0.03)], start=rng.uniform(-0.5, 2))
    return _world(rng, scenery, route, _DRIVE, mounting)


def _ring(
    rng: Generator, first: Manoeuvre, second: Manoeuvre, midway: Manoeuvre | None = None, distance: float = _DRIVE
) -> _Ring:
    """`first` and `second` take the corners by turns, and `midway` interrupts each straight."""
    speed, long_side = rng.uniform(0.8, 1.15), rng.uniform(10.0, 11.5)
    corners = [first(rng, speed), second(rng, speed)]
    in_corners = sum(seconds * pace for corner in corners for seconds, pace, _ in corner)
    sides = []
    for length in (long_side - in_corners / 2, _LAP / 2 - long_side - in_corners / 2):
        before, after = (_weave(rng, length / 2, speed * rng.uniform(0.85, 1.15), 0.1) for _ in range(2))
        sides.append(before + (midway(rng, speed) if midway else []) + after)
    # The table starts with a short straight, so that the long sides lie along x.
    lead_in = [(0.5, speed, 0.0)]
    steps = lead_in + sides[0] + corners[0] + sides[1] + corners[1] + lead_in
    steps = _scaled(steps, _LAP / 2)
    lap = circling(steps)
    ends = np.cumsum([seconds for seconds, _, _ in steps])
    at_corner = len(lead_in + sides[0]) - 1
    half_length, half_width = lap(ends[[at_corner + len(corners[0]) + len(sides[1]) // 2]]).x[0], -lap(np.zeros(1)).y[0]

    clock = setting_off(rng.uniform(0.5, 1.5) if rng.random() < 0.5 else -math.inf)
    start = 0.0 if midway else ends[at_corner] - clock(np.array([_CORNER_TIME]))[0]
    times = np.arange(0.0, 2 * ends[-1] + 0.1, 0.01)
    travelled = lap(times).travelled

    def route(seconds: Array) -> Track:
        return lap(start + clock(seconds))

    def at(distances: Array, left: float) -> Track:
        return lap(np.interp(distances % _LAP, travelled, times)).beside(left)

    scenery = _ring_walls(rng, half_length, half_width)
    return _Ring(_world(rng, scenery, route, distance, _MOUNTING), route, at)


def _ring_walls(rng: Generator, half_length: float, half_width: float) -> Shape:
    """Around a centre line with these half sides."""
    decor, clearance = _Decor(rng), rng.uniform(1.4, 1.65)
    scenery = decor.room(2 * (half_length + clearance), 2 * (half_width + clearance))
    block = 2 * np.array([half_length - clearance, half_width - clearance])
    scenery += box((0, 0, 0), (*block, _HEIGHT), decor.paint, 1.05)
    scenery += box((0, 0, 0), (*(block + 0.02), 0.08), decor.paint, 0.45)
    for quarter in range(4):
        along, away = (half_width, half_length) if quarter % 2 else (half_length, half_width)
        # Something hangs at the end of each straight, or the robot would turn before a blank wall.
        wall = placed(decor.door(), (along + rng.uniform(-0.2, 0.2), away + clearance, 0))
        for x in _spaced(rng, -along - clearance + 1.0, along - 1.8):
            wall += placed(decor.fitting(), (x, away + clearance, 0))
        for x in _spaced(rng, clearance - along + 0.8, along - clearance - 0.8):
            wall += placed(decor.fitting(), (x, away - clearance, 0), math.pi)
        for x in np.arange(-along, along - 2.0, 4.0):
            wall += box((x, away, _HEIGHT - 0.03), (1.2, 0.3, 0.02), decor.paint, 3.0)
        scenery += placed(wall, (0, 0, 0), quarter * _QUARTER)
    return scenery


def _spaced(rng: Generator, first: float, last: float) -> Array:
    places = first + np.cumsum(rng.uniform(2.5, 5.5, 8)) - 2.5
    return places[places < last]


class _Decor:
    """Smooth paint, and fittings in the wall y = 0, which faces -y."""

    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self.paint = mottled(rng, rng.uniform(195, 225), 1.0, 16.0, 64, 0.5)
        self._floor = mottled(rng, rng.uniform(85, 125), 0.7, 16.0, 64, 0.5)

    def room(self, length: float, width: float) -> Shape:
        return room((length, width, _HEIGHT), self.paint, self._floor, self.paint, skirting_tone=0.4)

    def door(self) -> Shape:
        return door(self.paint, self._rng.uniform(0.75, 0.95))

    def fitting(self) -> Shape:
        """A door or a blank whiteboard."""
        if self._rng.random() < 0.55:
            return self.door()
        width, height, sill = self._rng.uniform((0.9, 0.7, 0.9), (1.5, 1.0, 1.1))
        board = panel((-width / 2, -0.02, sill + height), (width, 0, 0), (0, 0, -height), self.paint, 1.35)
        return board + box((0, 0, sill - 0.05), (width + 0.1, 0.03, height + 0.1), self.paint, 0.6)


def _world(rng: Generator, scenery: Shape, route: Route, distance: float, mounting: Mounting) -> World:
    def rolling(seconds: Array) -> Track:
        """A skid-steer's wheels roll in a turn on the spot too."""
        track = route(seconds)
        return track._replace(travelled=track.travelled + 0.25 * track.heading)

    rocking, rattling = swaying(rng, rolling, math.radians(0.2), 1.2), swaying(rng, rolling, math.radians(0.03), 0.2)
    times = np.arange(0.0, 3 * distance, 0.1)
    travelled = route(times).travelled
    duration = float(times[np.argmax(travelled - travelled[0] >= distance)])
    return World(
        scenery, driven(route), lambda t: rocking(t) + rattling(t), mounting, _RATE, duration, options=_CONSUMER_GYRO
    )


def _leading(rng: Generator, ring: _Ring, gap: float, swing: float, left: float) -> Route:
    """The route of something that keeps `gap` ahead of the robot's base, give or take `swing`."""
    number, phase = rng.uniform(0.4, 0.8), rng.uniform(0, 2 * math.pi)

    def route(seconds: Array) -> Track:
        travelled = ring.route(seconds).travelled
        return ring.at(travelled + gap + swing * np.sin(number * travelled + phase), left)

    return route


def _scaled(steps: list[Step], distance: float) -> list[Step]:
    factor = distance / sum(seconds * speed for seconds, speed, _ in steps)
    return [(seconds, factor * speed, turn_rate) for seconds, speed, turn_rate in steps]


def _weave(rng: Generator, length: float, speed: float, swerve: float) -> list[Step]:
    """A straight that ends on its line, after swerving by up to `swerve` radians."""
    quarter = round(length / speed / 4, 2)  # whole ticks, so that the turns cancel
    turn_rate = rng.uniform(-swerve, swerve) / quarter
    return [(quarter, speed, turn_rate), (2 * quarter, speed, -turn_rate), (quarter, speed, turn_rate)]


def _arc(rng: Generator, speed: float) -> list[Step]:
    seconds = rng.uniform(2.0, 2.5)
    return [(seconds, 0.7 * speed, _QUARTER / seconds)]


def _stop_and_turn(rng: Generator, speed: float) -> list[Step]:
    seconds = rng.uniform(1.6, 2.0)
    return [(1.3, 0.0, 0.0), (seconds, 0.0, _QUARTER / seconds), (0.3, 0.0, 0.0)]


def _spin(rng: Generator, speed: float) -> list[Step]:
    return [(0.4, 0.0, 0.0), (_QUARTER / 2, 0.0, 2.0), (0.4, 0.0, 0.0)]


def _look_round(rng: Generator, speed: float) -> list[Step]:
    seconds, turn_rate = round(rng.uniform(0.9, 1.5), 2), rng.choice([-2.0, 2.0])
    return [(0.4, 0.0, 0.0), (seconds, 0.0, turn_rate), (0.3, 0.0, 0.0), (seconds, 0.0, -turn_rate), (0.4, 0.0, 0.0)]


def _pause(rng: Generator, speed: float) -> list[Step]:
    return [(rng.uniform(1.0, 2.0), 0.0, 0.0)] if rng.random() < 0.5 else []
