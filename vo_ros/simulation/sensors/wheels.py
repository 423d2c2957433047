"""The wheel odometry of a skid-steer robot, which takes the ground for flat."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import default_rng

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_seconds, to_stamp
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.simulation.options import Options
from vo_ros.simulation.routes import Track, driven
from vo_ros.simulation.world import Stream

WHEEL_PERIOD = NANOSECONDS // 50

_SLIP_SECONDS = (1.0, 2.0)
_SPIN_SPEEDS = (0.3, 0.8)  # m/s that spinning wheels report beyond the true speed
_GRIP_AT_FIRST = to_stamp(3.0)
_CANDIDATES = 12  # instants among which a slip's is chosen

GroundPoses = Callable[[Array], Array]  # (n,) stamps to (n, 4, 4) poses of the base on the ground


class Slip(NamedTuple):
    start: int  # ns
    end: int
    spin: float  # m/s that the wheels report in excess; 0: the robot is pushed, and they report no motion at all


def plan_slips(poses: GroundPoses, first: int, last: int, seed: int, count: int) -> list[Slip]:
    """One in each equal part of the drive: a push where the robot is fastest, then a spin where it is slowest."""
    rng = default_rng((seed, Stream.SLIPS))
    bounds = np.linspace(first + _GRIP_AT_FIRST, last, count + 1).astype(np.int64).tolist()
    slips = []
    for index in range(count):
        length = min(to_stamp(rng.uniform(*_SLIP_SECONDS)), (bounds[index + 1] - bounds[index]) // 2)
        starts = rng.integers(bounds[index], bounds[index + 1] - length, _CANDIDATES)
        distances = np.linalg.norm((poses(starts + length) - poses(starts))[:, :3, 3], axis=1)
        spins = index % 2
        start = int(starts[distances.argmin() if spins else distances.argmax()])
        slips.append(Slip(start, start + length, spins * rng.uniform(*_SPIN_SPEEDS)))
    return slips


def wheel_odometry(poses: GroundPoses, stamps: Array, slips: list[Slip], seed: int, options: Options) -> Trajectory:
    """The base's poses from the origin on, as the wheels tell them. `stamps` are `WHEEL_PERIOD` apart."""
    true = poses(stamps)
    steps = np.linalg.inv(true[:-1]) @ true[1:]
    turns = np.arctan2(steps[:, 1, 0], steps[:, 0, 0])
    advances = steps[:, 0, 3] / np.cos(turns / 2)  # the chord of an arc
    noise = default_rng((seed, Stream.WHEELS)).normal(1.0, options.wheel_noise, (len(steps), 2))
    advances *= (1 + options.wheel_scale_error) * noise[:, 0]
    turns *= options.wheel_turn_factor * noise[:, 1]
    for slip in slips:
        during = (stamps[:-1] >= slip.start) & (stamps[1:] <= slip.end)
        if slip.spin:
            advances[during] += slip.spin * to_seconds(WHEEL_PERIOD)
        else:
            advances[during] = turns[during] = 0.0
    headings = np.append(0.0, np.cumsum(turns))
    places = np.append(0.0, np.cumsum(advances * np.exp(1j * (headings[:-1] + turns / 2))))
    track = Track(places.real, places.imag, headings, np.append(0.0, np.cumsum(advances)))
    return Trajectory(stamps, driven(lambda _: track)(stamps))
