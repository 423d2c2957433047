"""How robots, vehicles and people move. Everything is a function of time that goes on for ever."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array

Ground = Callable[[Array, Array], Array]  # the height at x and y
Motion = Callable[[Array], Array]  # (n,) seconds to (n, 4, 4) T_world_base, with x ahead, y left and z up
Step = tuple[float, float, float]  # seconds, m/s, rad/s

_TICK = 0.002  # s between the entries of a route's table
_FINE_TICK = 0.001  # divides the IMU's period, so that no beat between the two shows as an acceleration
_EASING = 0.8  # s over which one manoeuvre gives way to the next


class Track(NamedTuple):
    """Places on the ground, each field (n,)."""

    x: Array
    y: Array
    heading: Array  # rad
    travelled: Array  # m

    def beside(self, left: float | Array) -> "Track":
        return self._replace(x=self.x - left * np.sin(self.heading), y=self.y + left * np.cos(self.heading))


Route = Callable[[Array], Track]  # of (n,) seconds


class Circuit:
    """A closed, counter-clockwise curve, given by its radius at each bearing."""

    def __init__(self, radius: Callable[[Array], Array]) -> None:
        bearings = np.linspace(0, 2 * np.pi, 8193)
        points = radius(bearings) * np.exp(1j * bearings)
        steps = np.diff(points)
        tangents = np.append(steps, steps[0]) + np.append(steps[-1], steps)
        self._distances = np.append(0.0, np.cumsum(np.abs(steps)))
        self._table = np.array([points.real, points.imag, np.unwrap(np.angle(tangents))])
        self.length = float(self._distances[-1])

    def at(self, distances: Array, left: float | Array = 0.0) -> Track:
        """The places `distances` along the curve and `left` metres to its left."""
        x, y, heading = (np.interp(distances % self.length, self._distances, row) for row in self._table)
        return Track(x, y, heading, distances).beside(left)


def manoeuvres(steps: Sequence[Step], start: float = 0.0) -> Route:
    """Drive `steps` of (seconds, m/s, rad/s) from the origin, then retrace them, over and over.

    Time begins `start` seconds into the first pass.
    """
    speed, turn_rate = _eased([(_EASING, 0.0, 0.0), *steps, (_EASING, 0.0, 0.0)], _TICK)
    x, y, heading, travelled = _integrated(speed, turn_rate, _TICK)
    times = np.arange(len(speed)) * _TICK

    def route(seconds: Array) -> Track:
        folded = times[-1] - np.abs((seconds + start) % (2 * times[-1]) - times[-1])
        return Track(*(np.interp(folded, times, row) for row in (x, y, heading, travelled)))

    return route


def circling(steps: Sequence[Step]) -> Route:
    """Drive `steps` over and over. They turn left by half a turn in all, so two passes close a lap round the origin."""
    speed, turn_rate = (np.split(column, 3)[1] for column in _eased([*steps] * 3, _FINE_TICK))
    turn_rate *= np.pi / (turn_rate.sum() * _FINE_TICK)  # the steps were rounded to ticks
    x, y, heading, travelled = (np.append(0.0, row) for row in _integrated(speed, turn_rate, _FINE_TICK))
    table = (x - x[-1] / 2, y - y[-1] / 2, heading, travelled)
    times = np.arange(len(x)) * _FINE_TICK

    def route(seconds: Array) -> Track:
        passes, within = np.divmod(seconds, times[-1])
        track, sign = Track(*(np.interp(within, times, row) for row in table)), 1 - 2 * (passes % 2)
        turned, driven = track.heading + np.pi * passes, track.travelled + travelled[-1] * passes
        return Track(sign * track.x, sign * track.y, turned, driven)

    return route


def setting_off(wait: float) -> Callable[[Array], Array]:
    """A route's clock that stands for `wait` seconds, and then gathers pace until it tells the true time."""
    ramp = 2 * _EASING

    def clock(seconds: Array) -> Array:
        phase = np.clip((seconds - wait) / ramp, 0.0, 1.0)
        return np.maximum(seconds, wait + ramp) - ramp * (0.5 - phase**3 + phase**4 / 2)

    return clock


def level(x: Array, y: Array) -> Array:
    return np.zeros_like(x)


def waves(rng: Generator, wavelengths: Sequence[float], slope: float) -> Ground:
    """Rolling ground: a wave of each length, in any direction, each with this steepest `slope`."""
    numbers = 2 * np.pi / np.array(wavelengths)
    directions, phases = rng.uniform(0, 2 * np.pi, (2, len(numbers)))
    along_x, along_y = numbers * np.cos(directions), numbers * np.sin(directions)
    return lambda x, y: np.sin(x[..., None] * along_x + y[..., None] * along_y + phases) @ (slope / numbers)


def driven(route: Route, ground: Ground = level, wheelbase: float = 0.5) -> Motion:
    """A base that follows `route` with its wheels on `ground`."""
    wheels = wheelbase / 2 * np.array([[1], [-1], [1j], [-1j]])  # front, back, left, right

    def motion(seconds: Array) -> Array:
        track = route(seconds)
        contacts = track.x + 1j * track.y + wheels * np.exp(1j * track.heading)
        front, back, left, right = np.dstack((contacts.real, contacts.imag, ground(contacts.real, contacts.imag)))
        ahead, up = _unit(front - back), _unit(np.cross(front - back, left - right))
        poses = np.tile(np.eye(4), (len(seconds), 1, 1))
        poses[:, :3] = np.dstack((ahead, np.cross(up, ahead), up, (front + back) / 2))
        return poses

    return motion


def swaying(rng: Generator, route: Route, angle: float, wavelength: float) -> Callable[[Array], Array]:
    """(n, 3) rotation vectors of a body on its tyres: a roll and a pitch of about `angle` radians.

    They follow the distance travelled, so a robot that stands is still.
    """
    numbers = 2 * np.pi / (wavelength * rng.uniform(0.5, 2.0, (3, 3)))
    phases = rng.uniform(0, 2 * np.pi, (3, 3))
    amplitudes = angle * np.array([0.4, 0.6, 0.0])
    return lambda seconds: np.sin(route(seconds).travelled[:, None, None] * numbers + phases).sum(axis=2) * amplitudes


def _eased(steps: Sequence[Step], tick: float) -> list[Array]:
    """The speed and the rate of turn at each tick."""
    table, window = np.array(steps), np.hanning(round(_EASING / tick))
    commands = np.repeat(table[:, 1:], np.round(table[:, 0] / tick).astype(int), axis=0)
    return [np.convolve(column, window / window.sum(), "same") for column in commands.T]


def _integrated(speed: Array, turn_rate: Array, tick: float) -> Track:
    heading = np.cumsum(turn_rate) * tick
    x, y, travelled = np.cumsum([speed * np.cos(heading), speed * np.sin(heading), speed], axis=1) * tick
    return Track(x, y, heading, travelled)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
