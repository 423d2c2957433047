"""A robot's sensors in a simulated world, as a recording with truth."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_seconds
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, make_pose, rotation_exp, rotation_log
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.geometry.transforms import R_BODY_OPTICAL
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.cameras import Camera, Rig
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.simulation import indoors, outdoors, road
from vo_ros.simulation.labels import TrueLane, TrueObject, lanes_ahead, objects_in_view
from vo_ros.simulation.shading import expose
from vo_ros.simulation.world import Mounting, World

SCENES: dict[str, Callable[[Generator], World]] = {
    "office": indoors.office,
    "corridor": indoors.corridor,
    "crossing": indoors.crossing,
    "tags": indoors.tagged_office,
    "terrain": outdoors.terrain,
    "husky": outdoors.husky,
    "road": road.road,
    "follow": road.follow,
}
FIRST_STAMP = 1_000 * NANOSECONDS  # not zero, which ROS takes for no stamp
RATE_LIMITS = (0.1, 1000.0)  # Hz
MAX_FRAMES = 1_000_000

_GYRO_PERIOD = NANOSECONDS // 200
_GYRO_BATCH = 200  # samples made at once
_RIGHT_GAIN = 0.98  # no two cameras are equally sensitive
_BIAS_STREAM, _GYRO_STREAM, _IMAGE_STREAM = 1, 2, 3  # keep the random numbers of one seed apart


@dataclass(frozen=True)
class Options:
    """What `simulate` takes beside its own arguments. None leaves the choice to the scene."""

    stereo: bool = True
    speed: float = 1.0  # a factor on the pace of all that moves
    noise: float = 1.5  # grey levels
    gyro_bias: float = math.radians(0.2)  # rad/s on each axis, with a random sign
    gyro_noise: float = 0.002  # rad/s in each sample
    field_of_view: float = 75.0  # degrees across the image
    baseline: float | None = None  # m
    camera_height: float | None = None  # m
    camera_pitch: float | None = None  # degrees; down is positive


def simulate(
    scene: str = "office",
    seed: int = 0,
    frames: int | None = None,
    rate: float | None = None,
    size: tuple[int, int] = (640, 480),
    **options: Any,
) -> "Simulation":
    """A recording of `scene`, rendered as it is read. The seed decides the world, the route and the noise."""
    if scene not in SCENES:
        raise InputError(f"unknown scene {scene!r:.60}; choose from {', '.join(SCENES)}")
    if seed < 0:
        raise InputError(f"the seed {seed} is negative; give 0 or more")
    world = _world(scene, seed)
    rate = world.rate if rate is None else rate
    if not RATE_LIMITS[0] <= rate <= RATE_LIMITS[1]:
        raise InputError(f"a rate of {rate:g} Hz is out of range; give {RATE_LIMITS[0]:g} to {RATE_LIMITS[1]:g}")
    frames = max(round(world.duration * rate), 1) if frames is None else frames
    if not 1 <= frames <= MAX_FRAMES:
        raise InputError(f"{frames} frames is out of range; give 1 to {MAX_FRAMES}")
    stamps = FIRST_STAMP + np.round(np.arange(frames) * (NANOSECONDS / rate)).astype(np.int64)
    return Simulation(f"simulated {scene}", world, seed, stamps, size, Options(**options))


class Simulation(Recording):
    """The world's z is up. The robot's base is on the ground below the left camera, and the IMU has its axes."""

    truth: Trajectory

    def __init__(
        self, name: str, world: World, seed: int, stamps: Array, size: tuple[int, int], options: Options
    ) -> None:
        self._world, self._seed, self._stamps, self._options = world, seed, stamps, options
        asked = {"height": options.camera_height, "pitch": options.camera_pitch, "baseline": options.baseline}
        changes: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
        mounting = dataclasses.replace(world.mounting, **changes)
        self.camera_height, self.camera_pitch = mounting.height, mounting.pitch
        self.gyro_bias = options.gyro_bias * default_rng((seed, _BIAS_STREAM)).choice([-1.0, 1.0], 3)
        self.tags = world.tags
        rig = _rig(mounting, size, options)
        super().__init__(name, rig, len(stamps), Trajectory(stamps, self._base_poses(stamps) @ rig.T_base_left))

    def __iter__(self) -> Iterator[Frame | GyroSample]:
        samples, reached = self._gyro_samples(), 0
        for index, stamp in enumerate(self._stamps):
            while reached < stamp:
                sample = next(samples)
                reached = sample.stamp
                yield sample
            yield self.frame(index)

    def frames(self) -> Iterator[Frame]:
        return map(self.frame, range(len(self._stamps)))

    def frame(self, index: int) -> Frame:
        T_left_bodies = self._bodies_seen_at(index)
        keys = default_rng((self._seed, _IMAGE_STREAM, int(self._stamps[index]))).integers(1 << 62, size=2).tolist()
        images = [self._image(T_left_bodies, 1.0, keys[0])]
        if self.rig.T_right_left is not None:
            images.append(self._image(self.rig.T_right_left @ T_left_bodies, _RIGHT_GAIN, keys[1]))
        return Frame(int(self._stamps[index]), *images)

    def depth(self, index: int) -> Array:
        """Metres along the optical axis at each pixel of the left image; infinite for the sky."""
        return self._world.renderer.depths_and_bodies(self.rig.left, self._bodies_seen_at(index))[0]

    def render(self, T_world_camera: Array, seconds: float = 0.0) -> tuple[Array, Array]:
        """The image and the depths from any pose, with the world as it is `seconds` after the first frame."""
        T_camera_bodies = invert(T_world_camera) @ self._world.body_poses(self._options.speed * seconds)
        key = int(default_rng(np.frombuffer(T_camera_bodies.tobytes(), np.uint32)).integers(1 << 62))
        depths, _ = self._world.renderer.depths_and_bodies(self.rig.left, T_camera_bodies)
        return self._image(T_camera_bodies, 1.0, key), depths

    def objects(self, index: int) -> list[TrueObject]:
        """The vehicles and people that show in the left image."""
        return objects_in_view(self._world, self.rig.left, self._bodies_seen_at(index))

    def lanes(self, index: int) -> list[TrueLane]:
        return lanes_ahead(self._world, invert(self.truth.poses[index]))

    def ground_plane(self, index: int) -> tuple[Array, float]:
        """The upward normal, in the left camera's frame, of the ground under the wheels, and the height above it."""
        T_world_ground = self._world.motion(self._world_time(self._stamps[[index]]))[0]
        T_ground_left = invert(T_world_ground) @ self.truth.poses[index]
        return T_ground_left[2, :3], float(T_ground_left[2, 3])

    def _world_time(self, stamps: Array) -> Array:
        return self._options.speed * (stamps - FIRST_STAMP) / NANOSECONDS

    def _base_poses(self, stamps: Array) -> Array:
        seconds = self._world_time(stamps)
        poses = self._world.motion(seconds)
        poses[:, :3, :3] = poses[:, :3, :3] @ [rotation_exp(vector) for vector in self._world.sway(seconds)]
        return poses

    def _bodies_seen_at(self, index: int) -> Array:
        return invert(self.truth.poses[index]) @ self._world.body_poses(float(self._world_time(self._stamps[index])))

    def _image(self, T_camera_bodies: Array, gain: float, key: int) -> Array:
        light = self._world.renderer.picture(self.rig.left, T_camera_bodies)
        image = np.empty(light.shape, np.uint8)
        expose(light.ravel(), gain, float(self._options.noise), key, image.ravel())
        return image

    def _gyro_samples(self) -> Iterator[GyroSample]:
        """Each is the mean rate over the period around its stamp."""
        rng, stamps = default_rng((self._seed, _GYRO_STREAM)), FIRST_STAMP + _GYRO_PERIOD * np.arange(_GYRO_BATCH + 1)
        while True:
            rotations = self._base_poses(stamps - _GYRO_PERIOD // 2)[:, :3, :3]
            turns = np.array([rotation_log(turn) for turn in rotations[:-1].transpose(0, 2, 1) @ rotations[1:]])
            rates = turns / to_seconds(_GYRO_PERIOD) + rng.normal(self.gyro_bias, self._options.gyro_noise, turns.shape)
            yield from map(GyroSample, stamps.tolist(), rates)
            stamps = stamps + _GYRO_PERIOD * _GYRO_BATCH


@functools.lru_cache(maxsize=3)
def _world(scene: str, seed: int) -> World:
    return SCENES[scene](default_rng(seed))


def _rig(mounting: Mounting, size: tuple[int, int], options: Options) -> Rig:
    width, height = size
    focal = width / 2 / math.tan(math.radians(options.field_of_view) / 2)
    camera = Camera(width, height, np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]]))
    R_base_left = rotation_exp(np.array([0.0, math.radians(mounting.pitch), 0.0])) @ R_BODY_OPTICAL
    T_base_left = make_pose(R_base_left, np.array([0.0, 0.0, mounting.height]))
    rig = Rig(camera, R_left_imu=R_base_left.T, T_base_left=T_base_left)
    if not options.stereo:
        return rig
    T_right_left = make_pose(translation=-mounting.baseline * np.eye(3)[1 if mounting.vertical else 0])
    return dataclasses.replace(rig, right=camera, T_right_left=T_right_left)
