"""The truth about objects and lanes, as one camera sees them."""

from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import transform
from vo_ros.sensors.cameras import Camera
from vo_ros.simulation.world import World

_NEAREST = 0.1  # m; an object that comes closer to the image plane has no box
_FARTHEST = 80.0  # m
_LEAST_PIXELS = 20  # that an object must show
_LANE_POINTS = 100


@dataclass(frozen=True, eq=False)
class TrueObject:
    track: int
    kind: str  # Car, Van, Truck or Pedestrian
    box: Array  # left, top, right, bottom in pixels, cut to the image
    size: Array  # length, width, height in metres
    T_camera_object: Array  # the object's frame is on the ground under its centre, with x ahead and z up
    truncated: bool  # by the image's border
    filled: float  # the share of the box in which the object shows; about 0.8 when nothing hides it


@dataclass(frozen=True, eq=False)
class TrueLane:
    dashed: bool
    points: Array  # (n, 3) in the camera's frame, along the marking's centre from beside the camera to 50 m on


def objects_in_view(world: World, camera: Camera, T_camera_bodies: Array) -> list[TrueObject]:
    _, bodies = world.renderer.depths_and_bodies(camera, T_camera_bodies)
    pixel_counts = np.bincount(bodies[bodies > 0], minlength=len(T_camera_bodies))
    objects = []
    for track, (actor, pose, count) in enumerate(zip(world.actors, T_camera_bodies[1:], pixel_counts[1:], strict=True)):
        points = transform(pose, actor.points)
        if count < _LEAST_PIXELS or not _NEAREST < points[:, 2].min() < _FARTHEST:
            continue
        pixels = camera.project(points)
        whole = np.array([pixels.min(axis=0), pixels.max(axis=0)])
        box = np.clip(whole, 0, np.array(camera.size) - 1)
        filled = float(count / np.prod(box[1] - box[0] + 1))
        size = np.ptp(actor.points, axis=0)
        objects.append(TrueObject(track, actor.kind, box.ravel(), size, pose, bool((box != whole).any()), filled))
    return objects


def lanes_ahead(world: World, T_camera_world: Array) -> list[TrueLane]:
    lanes = []
    for marking in world.markings:
        points = transform(T_camera_world, marking.points)
        beside = np.argmin(np.linalg.norm(points, axis=1))
        lanes.append(TrueLane(marking.dashed, points.take(beside + np.arange(_LANE_POINTS + 1), axis=0, mode="wrap")))
    return lanes
