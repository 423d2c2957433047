"""What a run gave out, kept small enough for recordings of any length."""

import math
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.stamps import format_stamp
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.odometry.estimate import Estimate, State

MAX_MAP_POINTS = 500_000

_STATES = list(State)
_SIGMAS = ("sigma_position", "sigma_rotation", "sigma_velocity")


class Cost(NamedTuple):
    """The milliseconds that a frame took. Loading or compiling kernels is not in `wall` and `cpu`."""

    wall: float
    cpu: float
    compiling: float = 0.0


class RunLog:
    """About 350 bytes a frame, and a map of bounded size."""

    def __init__(self) -> None:
        self.map = PointMap()
        self._stamps, self._poses = array("q"), array("d")
        self._base_poses, self._sigmas = array("d"), array("f")
        self.calibration: dict[str, float] = {}  # the last value of each that was learned
        self._states, self._features, self._scores = array("b"), array("i"), array("f")
        self._costs = array("f")
        self._stages: dict[str, array] = {}

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, estimate: Estimate, T_odom_base: Array, cost: Cost) -> None:
        stages = _without(estimate.milliseconds, cost.compiling)
        for name in stages:
            if name not in self._stages:
                self._stages[name] = array("f", [0.0] * len(self))
        for name, column in self._stages.items():
            column.append(stages.get(name, 0.0))
        self._poses.extend(estimate.pose.ravel().tolist())
        self._base_poses.extend(T_odom_base.ravel().tolist())
        blocks = estimate.pose_covariance[:3, :3], estimate.pose_covariance[3:, 3:], estimate.twist_covariance[:3, :3]
        self._sigmas.extend(math.sqrt(block.trace()) for block in blocks)
        self.calibration |= estimate.calibration
        self._states.append(_STATES.index(estimate.state))
        self._features.append(estimate.features)
        self._scores.append(estimate.score)
        self._costs.extend(cost)
        self._stamps.append(estimate.stamp)
        self.map.add(estimate.points)

    @property
    def trajectory(self) -> Trajectory:
        return self._stamped(self._poses)

    @property
    def odom(self) -> Trajectory:
        """The base's."""
        return self._stamped(self._base_poses)

    def frames_in(self, state: State) -> Array:
        """(n,) whether each frame had that state."""
        return np.array(self._states[: len(self)]) == _STATES.index(state)

    def times(self) -> dict[str, Any]:
        """Milliseconds a frame, as the summary states them."""
        wall, cpu, compiling = np.array(self._costs, float).reshape(-1, len(Cost._fields)).T
        # A frame that loaded kernels also ran them cold, so it counts only where there is no other.
        timed = np.flatnonzero(compiling == 0) if (compiling == 0).any() else np.arange(len(wall))
        median, p95 = np.percentile(wall[timed], (50, 95)).round(3).tolist()
        return {
            "ms_per_frame": {"median": median, "p95": p95},
            "cpu_ms_per_frame": round(float(cpu[timed].mean()), 3),
            "stages": {name: round(float(np.array(ms)[timed].mean()), 3) for name, ms in self._stages.items()},
        }

    def csv_lines(self) -> Iterator[str]:
        times = (f"{name}_ms" for name in ("total", *self._stages))
        yield ",".join(["stamp", "state", "features", "score", *times, *_SIGMAS]) + "\n"
        totals = self._costs[:: len(Cost._fields)]
        sigmas = np.array(self._sigmas).reshape(-1, len(_SIGMAS))
        columns = (self._stamps, self._states, self._features, sigmas, self._scores, totals, *self._stages.values())
        for stamp, state, features, sigma, *numbers in zip(*columns, strict=False):
            cells = [format_stamp(stamp), _STATES[state].value, str(features), *(f"{n:.3f}" for n in numbers)]
            yield ",".join([*cells, *(f"{each:.4g}" for each in sigma)]) + "\n"

    def _stamped(self, poses: array) -> Trajectory:
        return Trajectory(np.array(self._stamps, np.int64), np.array(poses).reshape(-1, 4, 4)[: len(self)])


class PointMap:
    """Every nth of the points that were added. Whenever it is full, n doubles."""

    def __init__(self, capacity: int = MAX_MAP_POINTS) -> None:
        self._capacity = capacity
        self._coordinates = array("f")
        self._added = 0
        self._stride = 1

    @property
    def points(self) -> Array:
        return np.array(self._coordinates, np.float32).reshape(-1, 3)

    def add(self, points: Array) -> None:
        points = points[np.isfinite(points).all(axis=1)]
        self._coordinates.frombytes(points[-self._added % self._stride :: self._stride].astype(np.float32).tobytes())
        self._added += len(points)
        while len(self._coordinates) > 3 * self._capacity:
            self._coordinates = array("f", self.points[::2].tobytes())
            self._stride *= 2


def _without(stages: dict[str, float], compiling: float) -> dict[str, float]:
    """Compiling dwarfs a stage's own work, so its time is taken off the longest stages."""
    stages = dict(stages)
    for name in sorted(stages, key=stages.__getitem__, reverse=True):
        taken = min(stages[name], compiling)
        stages[name], compiling = stages[name] - taken, compiling - taken
    return stages
