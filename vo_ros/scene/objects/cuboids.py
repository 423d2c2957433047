"""Upright cuboids. A pose is x, y, z and heading in a level frame; the origin is under the centre, x ahead, z up."""

import itertools
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose
from vo_ros.sensors.cameras import RectifiedRig

CORNERS = np.array(list(itertools.product((-0.5, 0.5), (-0.5, 0.5), (0.0, 1.0))))  # of a cuboid of unit size
EDGES = np.array([(a, b) for a, b in itertools.combinations(range(8), 2) if (a ^ b).bit_count() == 1])
NEAREST = 0.2  # m of depth; what is nearer is projected as if it were here


class Projection(NamedTuple):
    pixels: Array  # (..., 2)
    depths: Array  # (...)
    by_pose: Array  # (..., 2, 4)
    by_point: Array  # (..., 2, 3)


def hull(overhang: float) -> Array:
    """(12, 3) corners of a cuboid of unit size whose ends stand out by `overhang` beyond its floor and its roof."""
    return np.vstack((CORNERS * (1 - 2 * overhang, 1, 1), CORNERS[1::2] * (1, 1, 0.5)))


def turns(headings: Array) -> Array:
    """(..., 3, 3) rotations about z."""
    rotations = np.zeros((*np.shape(headings), 3, 3))
    rotations[..., 0, 0] = rotations[..., 1, 1] = np.cos(headings)
    rotations[..., 1, 0] = np.sin(headings)
    rotations[..., 0, 1], rotations[..., 2, 2] = -rotations[..., 1, 0], 1.0
    return rotations


def as_matrix(pose: Array) -> Array:
    """T_level_object."""
    return make_pose(turns(pose[3]), pose[:3])


def project(rig: RectifiedRig, T_camera_level: Array, poses: Array, points: Array) -> Projection:
    """The (k, 3) `points` of an object in each of v views, with (v, 4, 4) cameras and (v, 4) poses."""
    R_camera_level = T_camera_level[:, :3, :3]
    R_camera_object = R_camera_level @ turns(poses[:, 3])
    origins = (R_camera_level @ poses[:, :3, None])[..., 0] + T_camera_level[:, :3, 3]
    seen = points @ R_camera_object.transpose(0, 2, 1) + origins[:, None]
    depths = np.maximum(seen[..., 2], NEAREST)
    slopes, scales = seen[..., :2] / depths[..., None], rig.focal / depths
    by_seen = np.zeros((*depths.shape, 2, 3))
    by_seen[..., 0, 0] = by_seen[..., 1, 1] = scales
    by_seen[..., 2] = -slopes * (scales * (depths > NEAREST))[..., None]
    rows = by_seen.reshape(len(poses), -1, 3)
    by_point = (rows @ R_camera_object).reshape(by_seen.shape)
    by_pose = np.empty((*depths.shape, 2, 4))
    by_pose[..., :3] = (rows @ R_camera_level).reshape(by_seen.shape)
    by_pose[..., 3] = by_point[..., 1] * points[:, :1] - by_point[..., 0] * points[:, 1:2]
    return Projection(rig.focal * slopes + (rig.cx, rig.cy), depths, by_pose, by_point)


def outline(rig: RectifiedRig, T_camera_object: Array, size: Array) -> Array:
    """(4,) left, top, right and bottom of the cuboid's image."""
    corners = (CORNERS * size) @ T_camera_object[:3, :3].T + T_camera_object[:3, 3]
    corners[:, 2] = np.maximum(corners[:, 2], NEAREST)
    pixels = rig.project(corners)
    return np.concatenate((pixels.min(axis=0), pixels.max(axis=0)))


def surface_points(origin: Array, rays: Array, size: Array) -> Array:
    """(n, 3) points where (n, 3) `rays` from `origin` enter the cuboid, or pass it. All are in the object's frame."""
    steps = np.where(np.abs(rays) < 1e-9, 1e-9, rays)
    low, high = (CORNERS[0] * size - origin) / steps, (CORNERS[-1] * size - origin) / steps
    entry = np.minimum(low, high).max(axis=1)
    corner_reaches = (CORNERS * size - origin) @ rays.T / np.square(rays).sum(axis=1)
    reach = np.clip(entry, corner_reaches.min(axis=0), corner_reaches.mean(axis=0))
    return origin + np.maximum(reach, NEAREST)[:, None] * rays
