"""A robot's sensors in a simulated world, as a recording with truth."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_seconds, to_stamp
from vo_ros.base.errors import InputError
from vo_ros.base.settings import resolve
from vo_ros.geometry.poses import invert, make_pose, rotation_exp
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.geometry.transforms import R_BODY_OPTICAL
from vo_ros.recordings.recording import IMU_LEAD, Recording
from vo_ros.sensors.cameras import Camera, Rig
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.simulation import bare, indoors, movers, optics, outdoors, road, warehouse
from vo_ros.simulation.labels import TrueLane, TrueObject, lanes_ahead, objects_in_view
from vo_ros.simulation.options import Options
from vo_ros.simulation.sensors.depth_camera import measured_depth
from vo_ros.simulation.sensors.imu import Imu
from vo_ros.simulation.sensors.wheels import WHEEL_PERIOD, Slip, plan_slips, wheel_odometry
from vo_ros.simulation.shading import expose
from vo_ros.simulation.world import Actor, Mounting, Stream, World

SCENES: dict[str, Callable[[Generator], World]] = {
    "office": indoors.office,
    "corridor": indoors.corridor,
    "crossing": indoors.crossing,
    "tags": indoors.tagged_office,
    "terrain": outdoors.terrain,
    "husky": outdoors.husky,
    "road": road.road,
    "follow": road.follow,
    "bare": bare.bare,
    "laps": bare.laps,
    "spins": bare.spins,
    "people": bare.people,
    "trolley": bare.trolley,
    "skirting": bare.skirting,
    "warehouse": warehouse.warehouse,
}
FIRST_STAMP = 1_000 * NANOSECONDS  # not zero, which ROS takes for no stamp
RATE_LIMITS = (0.1, 1000.0)  # Hz
MAX_FRAMES = 1_000_000

_RIGHT_GAIN = 0.98  # no two cameras are equally sensitive
_AMBIENT_BESIDE_DOTS = 0.7  # the camera exposes for less, so that the dots do not all clip
_SLOPE_BEARINGS = (-1.0, 1.0)  # rad between the first heading and the way uphill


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
    return Simulation(f"simulated {scene}", world, seed, stamps, size, _options(world, options))


class Simulation(Recording):
    """The world's z points against gravity. The robot's base is on the ground, and the IMU has its axes."""

    truth: Trajectory

    def __init__(
        self, name: str, world: World, seed: int, stamps: Array, size: tuple[int, int], options: Options
    ) -> None:
        rig, T_base_left = _rig(world.mounting, size, options)
        if options.slope:
            world = _on_a_slope(world, seed, options.slope)
        if options.deck:
            deck = movers.deck(default_rng((seed, Stream.DECK)), rig.left, T_base_left, options.deck)
            world = dataclasses.replace(world, actors=[*world.actors, Actor("Misc", deck, world.base_poses)])
        self._world, self._seed, self._stamps, self._options = world, seed, stamps, options
        self._imu = Imu(T_base_left[:3, 3] + world.mounting.imu, seed, options)
        self.camera_height, self.camera_pitch, self.tags = options.camera_height, options.camera_pitch, world.tags
        self.gyro_bias, self.accelerometer_bias = self._imu.gyro_bias, self._imu.accelerometer_bias  # at the start
        R_left_imu = T_base_left[:3, :3].T @ self._imu.T_base_imu[:3, :3]
        self.true_rig = dataclasses.replace(rig, R_left_imu=R_left_imu, imu_time_offset=options.imu_delay)
        self.base_truth = Trajectory(stamps, self.base_poses(stamps))
        super().__init__(name, rig, len(stamps), Trajectory(stamps, self.base_truth.poses @ T_base_left))

    def __iter__(self) -> Iterator[Frame | GyroSample]:
        samples, reached = self._imu.samples(self.base_poses, FIRST_STAMP), 0
        lead = to_stamp(self.rig.imu_time_offset) + IMU_LEAD
        for index, stamp in enumerate(self._stamps):
            while reached < stamp + lead:
                sample = next(samples)
                reached = sample.stamp
                yield sample
            yield self.frame(index)

    @functools.cached_property
    def wheels(self) -> Trajectory:
        """The base's poses as the wheels tell them, at 50 Hz."""
        stamps = np.arange(FIRST_STAMP, self._stamps[-1] + IMU_LEAD + WHEEL_PERIOD, WHEEL_PERIOD)
        return wheel_odometry(self._ground_poses, stamps, self.slips, self._seed, self._options)

    @functools.cached_property
    def slips(self) -> list[Slip]:
        """Spread over the scene's own duration, whatever the number of frames."""
        last = FIRST_STAMP + to_stamp(self._world.duration)
        return plan_slips(self._ground_poses, FIRST_STAMP, last, self._seed, self._options.wheel_slips)

    def base_poses(self, stamps: Array) -> Array:
        """The true (n, 4, 4) T_world_base at any stamps of the cameras' clock."""
        return self._world.base_poses(self._world_time(stamps))

    def frames(self) -> Iterator[Frame]:
        return map(self.frame, range(len(self._stamps)))

    def frame(self, index: int) -> Frame:
        stamp, T_left_bodies = int(self._stamps[index]), self._bodies_seen_at(index)
        keys = default_rng((self._seed, Stream.IMAGE, stamp)).integers(1 << 62, size=2).tolist()
        cameras = [(np.eye(4), 1.0)]
        if self.rig.T_right_left is not None:
            cameras.append((self.rig.T_right_left, _RIGHT_GAIN))
        lights = self._lights(index, T_left_bodies, [T_camera_left for T_camera_left, _ in cameras])
        frame = Frame(stamp, *map(self._exposed, lights, [gain for _, gain in cameras], keys))
        return dataclasses.replace(frame, depth=self._measured_depth(index)) if self.rig.has_depth else frame

    def depth(self, index: int) -> Array:
        """Metres along the optical axis at each pixel of the left image; infinite for the sky."""
        return self._world.renderer.depths_and_bodies(self.rig.left, self._bodies_seen_at(index))[0]

    def render(self, T_world_camera: Array, seconds: float = 0.0) -> tuple[Array, Array]:
        """The image and the depths from any pose, with the world as it is `seconds` after the first frame.

        The image has the sensor's noise, but no blur, dimming or dots.
        """
        T_camera_bodies = invert(T_world_camera) @ self._world.body_poses(
            self._options.start_time + self._options.speed * seconds
        )
        key = int(default_rng(np.frombuffer(T_camera_bodies.tobytes(), np.uint32)).integers(1 << 62))
        depths, _ = self._world.renderer.depths_and_bodies(self.rig.left, T_camera_bodies)
        return self._exposed(self._world.renderer.picture(self.rig.left, T_camera_bodies), 1.0, key), depths

    def objects(self, index: int) -> list[TrueObject]:
        """The vehicles and people that show in the left image."""
        return objects_in_view(self._world, self.rig.left, self._bodies_seen_at(index))

    def lanes(self, index: int) -> list[TrueLane]:
        return lanes_ahead(self._world, invert(self.truth.poses[index]))

    def ground_plane(self, index: int) -> tuple[Array, float]:
        """The upward normal, in the left camera's frame, of the ground under the wheels, and the height above it."""
        T_world_ground = self._ground_poses(self._stamps[[index]])[0]
        T_ground_left = invert(T_world_ground) @ self.truth.poses[index]
        return T_ground_left[2, :3], float(T_ground_left[2, 3])

    def _world_time(self, stamps: Array) -> Array:
        return self._options.start_time + self._options.speed * (stamps - FIRST_STAMP) / NANOSECONDS

    def _ground_poses(self, stamps: Array) -> Array:
        return self._world.motion(self._world_time(stamps))

    def _bodies_seen_at(self, index: int) -> Array:
        return self._bodies_seen_from(self.truth.poses[index], self._stamps[index])

    def _bodies_seen_from(self, T_world_camera: Array, stamp: Array) -> Array:
        return invert(T_world_camera) @ self._world.body_poses(float(self._world_time(stamp)))

    def _lights(self, index: int, T_left_bodies: Array, T_cameras_left: list[Array]) -> Iterator[Array]:
        """What reaches the sensor of each camera."""
        options, camera, renderer = self._options, self.rig.left, self._world.renderer
        since_dark = to_seconds(int(self._stamps[index]) - FIRST_STAMP) - options.dark_start
        ambient = 0.0 if 0 <= since_dark < options.dark_duration else options.light
        ambient *= 1.0 if options.projector == "off" else _AMBIENT_BESIDE_DOTS
        has_dots = options.projector == "on" or (options.projector == "alternate" and index % 2 == 1)
        motions = self._motions_seen_at(index) if options.exposure or options.readout_time else None
        for T_camera_left in T_cameras_left:
            if motions is None and not has_dots:
                light = renderer.picture(camera, T_camera_left @ T_left_bodies)
                yield light if ambient == 1 else ambient * light
                continue
            shot = renderer.shot(camera, T_camera_left @ T_left_bodies)
            light = shot.light
            if motions is not None:
                T_later_now = T_camera_left @ motions @ invert(T_camera_left)
                light = optics.smeared(shot, camera, T_later_now, options.exposure, options.readout_time)
            dots = self._projector.light(shot, T_camera_left[:3, 3] - T_cameras_left[-1][:3, 3] / 2) if has_dots else 0
            yield ambient * light + dots

    def _measured_depth(self, index: int) -> Array:
        camera, options = self.rig.left, self._options
        inverse_depths = 1 / self.depth(index)
        if options.readout_time:
            shot = self._world.renderer.shot(camera, self._bodies_seen_at(index))._replace(light=inverse_depths)
            inverse_depths = optics.smeared(shot, camera, self._motions_seen_at(index), 0.0, options.readout_time)
        part, rng = (default_rng((self._seed, Stream.DEPTH, key)) for key in (0, int(self._stamps[index])))
        return measured_depth(inverse_depths, camera.focal, options.depth_noise, part, rng)

    @functools.cached_property
    def _projector(self) -> optics.Projector:
        return optics.Projector(default_rng((self._seed, Stream.PROJECTOR)), self.rig.left)

    def _motions_seen_at(self, index: int) -> Array:
        """(bodies, 4, 4) T_later_now of each body's points in the left camera's frame, over a moment."""
        stamps = self._stamps[index] + to_stamp(optics.MOMENT / 2) * np.array([-1, 1])
        cameras = self.base_poses(stamps) @ self.rig.T_base_left
        before, after = map(self._bodies_seen_from, cameras, stamps)
        return after @ np.linalg.inv(before)

    def _exposed(self, light: Array, gain: float, key: int) -> Array:
        image = np.empty(light.shape, np.uint8)
        expose(light.ravel(), gain, float(self._options.noise), key, image.ravel())
        return image


@functools.lru_cache(maxsize=3)
def _world(scene: str, seed: int) -> World:
    return SCENES[scene](default_rng(seed))


def _options(world: World, given: dict[str, Any]) -> Options:
    """None leaves a choice to the scene."""
    mounting = world.mounting
    own = {"baseline": mounting.baseline, "camera_height": mounting.height, "camera_pitch": mounting.pitch}
    chosen = {name: value for name, value in given.items() if value is not None}
    return Options.pick(resolve([Options], {**own, **world.options, **chosen}))


def _on_a_slope(world: World, seed: int, degrees: float) -> World:
    ahead = world.motion(np.zeros(1))[0, :2, 0]
    uphill = math.atan2(ahead[1], ahead[0]) + default_rng((seed, Stream.SLOPE)).uniform(*_SLOPE_BEARINGS)
    axis = np.array([math.sin(uphill), -math.cos(uphill), 0.0])
    return world.turned(make_pose(rotation_exp(math.radians(degrees) * axis)))


def _rig(mounting: Mounting, size: tuple[int, int], options: Options) -> tuple[Rig, Array]:
    """The rig as its calibration states it, and its T_base_left."""
    width, height = size
    focal = width / 2 / math.tan(math.radians(options.field_of_view) / 2)
    camera = Camera(width, height, np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]]))
    R_base_left = rotation_exp(np.array([0.0, math.radians(options.camera_pitch), 0.0])) @ R_BODY_OPTICAL
    T_base_left = make_pose(R_base_left, np.array([*mounting.place, options.camera_height]))
    rig = Rig(camera, R_left_imu=R_base_left.T, T_base_left=T_base_left, imu_position=R_base_left.T @ mounting.imu)
    if options.depth_camera or not options.stereo:
        return dataclasses.replace(rig, has_depth=options.depth_camera), T_base_left
    T_right_left = make_pose(translation=-options.baseline * np.eye(3)[1 if mounting.vertical else 0])
    return dataclasses.replace(rig, right=camera, T_right_left=T_right_left), T_base_left
