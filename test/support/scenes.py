"""Sights with a true pose and ground, and the boxes of cars, for testing objects and lanes without odometry."""

import numpy as np

from vo_ros.base.clock import to_stamp
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import invert, make_pose, rotation_exp, transform
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

RIG = RectifiedRig(width=960, height=360, focal=600.0, cx=479.5, cy=179.5, baseline=0.0)
HEIGHT = 1.6
CAR = (4.1, 1.7, 1.5)
RATE = 10.0

_BLANK = np.full((RIG.height, RIG.width), 100, np.uint8)
_R_LEVEL_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


def on_ground(x, y=0.0, heading=0.0):
    """A pose in the world, whose z is up."""
    return make_pose(rotation_exp(np.array([0.0, 0.0, heading])), np.array([x, y, 0.0]))


def sight_at(index, T_world_base, image=_BLANK, height=HEIGHT, is_tracked=True):
    """From a level camera above flat ground."""
    pose = T_world_base @ make_pose(_R_LEVEL_OPTICAL, np.array([0.0, 0.0, height]))
    return Sight(Frame(to_stamp(1 + index / RATE), image), pose, GroundPlane.pitched(0.0, height), is_tracked)


def box_of(sight, T_world_object, size=CAR, label="car", track=None):
    """The box of a body whose bumpers stand out 0.35 m beyond its wheels and its roof."""
    length, width, height = size
    profile = [(length / 2 - 0.35, 0.0), (length / 2, height / 2), (length / 2 - 0.35, height)]
    corners = np.array([(end * x, side * width / 2, z) for x, z in profile for end in (-1, 1) for side in (-1, 1)])
    pixels = RIG.project(transform(invert(sight.pose) @ T_world_object, corners))
    return Box(label, *pixels.min(axis=0), *pixels.max(axis=0), track=track)


def true_sights(road):
    """The rig of a simulation, and its frames with the true pose and the plane under the wheels."""
    matrix = road.rig.left.matrix
    rig = RectifiedRig(*road.rig.left.size, matrix[0, 0], matrix[0, 2], matrix[1, 2], 0.0)
    planes = (GroundPlane(-up, height) for up, height in map(road.ground_plane, range(road.length)))
    return rig, list(map(Sight, road.frames(), road.truth.poses, planes))


def true_boxes(road, index):
    return [Box(each.kind, *each.box, track=each.track) for each in road.objects(index)]
