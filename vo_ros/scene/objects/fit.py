"""The fit of one object's window, and two questions that no local fit answers: its heading, and whether it stands."""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, transform
from vo_ros.scene.objects.classes import ObjectClass
from vo_ros.scene.objects.costs import Costs, cut_sides, pack, unpack
from vo_ros.scene.objects.solver import Solution, Solve, minimise
from vo_ros.scene.objects.window import Window
from vo_ros.sensors.cameras import RectifiedRig

_STEPS, _STEPS_AFRESH = 2, 6
_SIZE_RANGE = 3.0  # times the class's mean, either way
_SAME_HEADING = 0.25  # rad; from within this, two fits end alike
_CLEARLY_BETTER = 0.5  # of the cost
_ODOMETRY_ERROR = 0.03  # of the camera's travel
_STANDING = 0.05  # m that a standing object may seem to move beside that
_USUAL_SPEED = 5.0  # m/s of one that does not stand


class Placement(NamedTuple):
    """An object at the newest view, in that view's ground frame."""

    pose: Array  # (4,)
    size: Array  # (3,)
    velocity: Array  # (3,) m/s
    covariance: Array  # 4x4, of the pose


def foot_on_ground(rig: RectifiedRig, kind: ObjectClass, window: Window, by_height: bool, view: int = -1) -> Array:
    """The pose, along the camera's way, of an object of the mean size in the box of `view`.

    Its distance is that of the ground at the box's lower side, or else that at which its height fills the box.
    """
    box, T_level_camera = window.views["box"][view], invert(window.views["T_camera_level"][view])
    middle = (box[0] + box[2]) / 2
    top, foot = rig.rays(np.array([[middle, box[1]], [middle, box[3]]]))
    descent = -T_level_camera[2, :3] @ foot
    depth = kind.size[2] / (foot[1] - top[1])
    if descent > 0 and (not by_height or cut_sides(rig, box)[1::2].any()):
        on_ground = T_level_camera[2, 3] / descent
        depth = min(on_ground, depth if by_height else _SIZE_RANGE * depth)
    near_end = transform(T_level_camera, depth * foot[None])[0]
    away = near_end[:2] / max(math.hypot(*near_end[:2]), kind.size[0])
    return np.array([*(near_end[:2] + away * kind.size[0] / 2), near_end[2], 0.0])


def refine(rig: RectifiedRig, kind: ObjectClass, window: Window, steps: int = _STEPS) -> Solution:
    """Improve the estimate in `window`."""
    solution = minimise(Costs(rig, kind, window).terms, pack(window), steps)
    adopt(kind, window, solution.values)
    return solution


def adopt(kind: ObjectClass, window: Window, values: Array) -> None:
    size, window.poses, window.points = unpack(values.copy(), len(window))
    window.size = np.clip(size, np.array(kind.size) / _SIZE_RANGE, np.array(kind.size) * _SIZE_RANGE)


def refine_afresh(rig: RectifiedRig, kind: ObjectClass, window: Window) -> Solution:
    """As `refine`, but from other headings too. A box looks the same for a cuboid mirrored in the line of sight.

    Headings are compared without the features, whose points have adapted to the present one.
    """
    bare = copy.copy(window)
    bare.keep_points(np.empty(0, int))
    best, least_cost = bare, refine(rig, kind, bare, _STEPS_AFRESH).cost
    bearing, course = math.atan2(*bare.poses[-1, 1::-1]), math.atan2(*bare.velocity[1::-1])
    heading = bare.poses[-1, 3]
    others = [2 * bearing - heading, course] if len(window) > 1 else [bearing + math.pi / 4, bearing - math.pi / 4]
    for turn in (math.remainder(other - heading, math.pi) for other in others):
        if abs(turn) > _SAME_HEADING:
            trial = copy.copy(bare)
            trial.size, trial.poses = np.array(kind.size), bare.poses + np.array([0, 0, 0, turn])
            if (cost := refine(rig, kind, trial, _STEPS_AFRESH).cost) < least_cost - _CLEARLY_BETTER:
                best, least_cost = trial, cost
    if not len(window.points) or abs(math.remainder(best.poses[-1, 3] - window.poses[-1, 3], math.pi)) > _SAME_HEADING:
        window.size, window.poses = best.size, best.poses
        window.sharpness[:] = 0.0
    return refine(rig, kind, window)


def place(window: Window, solve: Solve, is_tracked: bool) -> Placement:
    """The estimate, moved towards the one in which the object stands, as far as that is likely.

    One camera cannot tell a small, near object from a large, far one, but only one of them stands still.
    The window itself keeps the free estimate, so that a wrong verdict does not last.
    """
    values = pack(window)
    count = len(values)
    _, columns, _ = unpack(np.arange(count), len(window))
    asked = np.zeros((count, 6))  # the newest pose, and the way gone on the ground since the oldest
    asked[columns[-1], np.arange(4)] = asked[columns[-1, :2], (4, 5)] = 1.0
    asked[columns[0, :2], (4, 5)] -= 1.0
    shared = solve(asked)
    joint = asked.T @ shared
    if len(window) < 2 or not is_tracked:
        return Placement(window.poses[-1], window.size, window.velocity, joint[:4, :4])

    way, travel = values @ asked[:, 4:], np.linalg.norm(invert(window.views["T_ground_level"][0])[:2, 3])
    standing = joint[4:, 4:] + (_STANDING + _ODOMETRY_ERROR * travel) ** 2 * np.eye(2)
    moving = standing + (_USUAL_SPEED * window.seconds[0]) ** 2 * np.eye(2)
    belief = float(expit(_log_likelihood(way, standing) - _log_likelihood(way, moving)))
    gain = shared[:, 4:] @ np.linalg.inv(standing)
    size, poses, _ = unpack(values - belief * gain @ way, len(window))
    pose_gain = gain[columns[-1]]
    shift = pose_gain @ way
    covariance = joint[:4, :4] - belief * pose_gain @ joint[4:, :4] + belief * (1 - belief) * np.outer(shift, shift)
    return Placement(poses[-1], size, (1 - belief) * window.velocity, covariance)


def _log_likelihood(value: Array, covariance: Array) -> float:
    return -0.5 * float(value @ np.linalg.solve(covariance, value) + np.linalg.slogdet(covariance)[1])
