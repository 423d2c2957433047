import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.command_line import height_errors
from benchmarks.conditions import CONDITIONS
from vo_ros.geometry.poses import invert, make_pose, pose_from_vector, rotation_exp
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, Estimate, State
from vo_ros.odometry.odom_frame import LOOKING_AHEAD, NOT_LEVEL, OdomFrame
from vo_ros.odometry.settings import OdomSettings

MOUNTING = pose_from_vector(np.array([0.3, 0.1, 0.6, 0.0, 0.2, 0.1])) @ LOOKING_AHEAD
SLOPE = make_pose(Rotation.from_euler("ZYX", (0, -7, 4), degrees=True).as_matrix())
LEVEL = OdomSettings(level=True)


def climb(distances):
    """The base's true poses in a level world, straight up a slope."""
    return np.array([SLOPE @ make_pose(translation=(distance, 0, 0)) for distance in distances])


def estimates(truth, gravity_error=lambda _: 0.0):
    """At 10 Hz. The variances grow by 1e-4 a frame."""
    T_origin_world = invert(truth[0] @ MOUNTING)
    for index, pose in enumerate(truth):
        gravity = T_origin_world[:3, :3] @ rotation_exp(np.array([0, gravity_error(index), 0])) @ (0, 0, -9.81)
        motion = T_origin_world @ pose @ MOUNTING, np.diag([1e-4 * index] * 3 + [0] * 3), np.ones(6), np.eye(6)
        yield Estimate(index * 100_000_000, State.TRACKING, *motion, gravity=gravity if index else None)


def poses(frame, series):
    return np.array([frame.to_base(estimate).pose for estimate in series])


def test_level_takes_in_a_late_correction_of_gravity_without_a_jump_and_its_covariance_covers_the_lag():
    truth, frame = climb(0.1 * np.arange(200)), OdomFrame(MOUNTING, LEVEL)
    given = [frame.to_base(each) for each in estimates(truth, lambda index: 0.025 * (index < 100))]
    errors = np.array([each.pose for each in given])[:, :3, 3] - truth[:, :3, 3]
    assert abs(errors[99, 2]) > 0.2
    assert np.abs(np.diff(errors[10:], axis=0)).max() < 0.006
    assert given[-1].pose[2:] == pytest.approx(truth[-1, 2:], abs=1e-3)
    assert given[-1].pose[:3, :3] == pytest.approx(SLOPE[:3, :3], abs=1e-3)
    assert (np.abs(errors[:, 2]) <= 3 * np.sqrt([each.pose_covariance[2, 2] for each in given]) + 1e-9).all()


def test_a_standing_robot_stays_put_while_gravity_wanders():
    truth = climb(np.minimum(0.1 * np.arange(300), 20))
    given = poses(OdomFrame(MOUNTING, LEVEL), estimates(truth, lambda index: 0.01 * (index > 210)))
    assert np.ptp(given[201:, :3, 3], axis=0).max() < 1e-9


def test_level_without_gravity_changes_nothing_and_says_so():
    truth, frame = climb(0.1 * np.arange(40)), OdomFrame(MOUNTING, LEVEL)
    given = [frame.to_base(dataclasses.replace(each, gravity=None)) for each in estimates(truth)]
    assert given[-1].pose == pytest.approx(invert(SLOPE) @ truth[-1])
    assert (given[5].warnings, given[-1].warnings) == ((), (NOT_LEVEL,))


def test_planar_gives_x_y_and_yaw_alone():
    tilted = make_pose(Rotation.from_euler("ZYX", (2.0, 0.1, -0.2)).as_matrix(), (1, 2, 3))
    frame = OdomFrame(MOUNTING, OdomSettings(planar=True))
    *_, given = map(frame.to_base, estimates([np.eye(4), tilted]))
    assert given.pose == pytest.approx(pose_from_vector(np.array([1, 2, 0, 0, 0, 2.0])))
    assert np.flatnonzero(given.twist).tolist() == [0, 1, 5]
    assert np.flatnonzero(given.twist_covariance.diagonal() > 1e-5).tolist() == [0, 1, 5]
    assert np.linalg.eigvalsh(given.twist_covariance).min() > 0


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_pose_that_is_set_goes_on_from_there_with_its_own_covariance(is_lost):
    series, frame = list(estimates(climb(0.1 * np.arange(31)))), OdomFrame(MOUNTING)
    lost = dataclasses.replace(series[20], pose_covariance=series[20].pose_covariance + UNKNOWN_VARIANCE * np.eye(6))
    poses(frame, [*series[:20], lost if is_lost else series[20]])
    place = pose_from_vector(np.array([5, 6, 0, 0, 0, np.pi / 2]))
    frame.set_pose(place, np.diag([0.25, 0.25, 0.25, 0, 0, 0.01]))
    given = frame.to_base(series[30])
    assert given.pose == pytest.approx(place @ make_pose(translation=(1, 0, 0)))
    assert given.pose_covariance.diagonal()[:2] == pytest.approx([0.25 + 0.01 + 0.001, 0.25 + 0.001], abs=1e-5)


def test_with_level_gravity_overrules_the_tilt_of_a_pose_that_is_set():
    series, frame = list(estimates(climb(0.1 * np.arange(31)))), OdomFrame(MOUNTING, LEVEL)
    poses(frame, series[:21])
    place = pose_from_vector(np.array([5, 6, 7, 0, 0, 1.0]))
    frame.set_pose(place)
    assert poses(frame, series[21:])[-1] == pytest.approx(place @ climb([1.0])[0])


def test_level_gives_the_height_over_a_whole_drive_on_a_slope():
    drive = CONDITIONS["slope"](5, rate=10.0, size=(320, 240))
    climb, with_level, without = height_errors(drive)
    assert min(climb, without) > 0.5
    assert with_level < 0.12
