"""What a scene consists of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import rotation_exp, transform
from vo_ros.simulation.renderer import Renderer
from vo_ros.simulation.routes import Motion
from vo_ros.simulation.shapes import Shape, moved


class Stream(IntEnum):
    """Keeps the random numbers of one seed apart."""

    GYRO_BIAS, GYRO, IMAGE, IMU_PART, IMU_NOISE, WHEELS, SLIPS, DECK, PROJECTOR, SLOPE, DEPTH = range(1, 12)


@dataclass(frozen=True)
class Mounting:
    """Where the sensors sit on the robot."""

    height: float  # m of the left camera above the ground
    pitch: float  # degrees; down is positive
    baseline: float  # m
    vertical: bool = False  # the second camera is below the first
    place: tuple[float, float] = (0.0, 0.0)  # m of the left camera ahead of the base, and to its left
    imu: tuple[float, float, float] = (-0.1, -0.05, -0.15)  # m from the left camera, along the base's axes


@dataclass(frozen=True, eq=False)
class Actor:
    """A vehicle or a person. Its frame is on the ground under its centre, with x ahead and z up."""

    kind: str  # a class of KITTI's
    shape: Shape
    motion: Motion | Array  # or the pose in which it stays

    @cached_property
    def points(self) -> Array:
        return np.concatenate([surface.corners for surface in self.shape]).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class Marking:
    """The centre line of a lane marking, all the way round the road."""

    dashed: bool
    points: Array  # (n, 3) in the world, in the direction of travel


@dataclass(frozen=True, eq=False)
class World:
    scenery: Shape
    motion: Motion  # of the robot's base, on the ground
    sway: Callable[[Array], Array]  # (n,) seconds to (n, 3) rotation vectors of its body against that base
    mounting: Mounting
    rate: float  # Hz, unless another is asked for
    duration: float  # s, likewise
    actors: list[Actor] = field(default_factory=list)
    markings: list[Marking] = field(default_factory=list)
    tags: dict[int, Array] = field(default_factory=dict)  # (4, 3) corners, clockwise from the top left
    options: Mapping[str, float] = field(default_factory=dict)  # defaults of its own

    @cached_property
    def renderer(self) -> Renderer:
        return Renderer([self.scenery, *(actor.shape for actor in self.actors)])

    def body_poses(self, seconds: float) -> Array:
        """(1 + actors, 4, 4) `T_world_body` of the scenery and of each actor."""
        instant = np.array([seconds])
        return np.array([np.eye(4), *(a.motion(instant)[0] if callable(a.motion) else a.motion for a in self.actors)])

    def turned(self, pose: Array) -> "World":
        """This world with all that is in it, moved by `pose`."""

        def carried(motion: Motion) -> Motion:
            return lambda seconds: pose @ motion(seconds)

        return replace(
            self,
            scenery=moved(self.scenery, pose),
            motion=carried(self.motion),
            actors=[
                replace(a, motion=carried(a.motion) if callable(a.motion) else pose @ a.motion) for a in self.actors
            ],
            markings=[replace(marking, points=transform(pose, marking.points)) for marking in self.markings],
            tags={number: transform(pose, corners) for number, corners in self.tags.items()},
        )

    def base_poses(self, seconds: Array) -> Array:
        """(n, 4, 4) `T_world_base` of the robot's body, which sways."""
        poses = self.motion(seconds)
        poses[:, :3, :3] = poses[:, :3, :3] @ [rotation_exp(vector) for vector in self.sway(seconds)]
        return poses
