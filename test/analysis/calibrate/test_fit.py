"""The fit, on corners that are projected rather than tracked."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.faults import spoiled

from vo_ros.analysis.calibrate.cameras import fit_cameras
from vo_ros.analysis.calibrate.clips import Clip, Observations
from vo_ros.analysis.calibrate.imu import DELAY, ROTATION, TWIST, fit_imu
from vo_ros.analysis.calibrate.structure import Structure, unit_rays
from vo_ros.analysis.calibrate.unknowns import numbers_of, with_numbers
from vo_ros.geometry.poses import invert, make_pose, pose_from_vector, rotation_angle, rotation_exp, transform
from vo_ros.sensors.calibration.fields import pinhole_matrix
from vo_ros.sensors.cameras import Camera, Rig
from vo_ros.sensors.frames import GyroSample

LENSES = {
    "plumb_bob": (400, [-0.25, 0.06, 0, 0, 0]),
    "equidistant": (300, [0.03, -0.01, 0, 0]),
    "double_sphere": (250, [-0.2, 0.55]),
    "extended_unified": (300, [0.6, 1.1]),
    "mei": (600, [1.0, -0.1, 0.02, 0, 0]),
}
NOISE = 0.15  # px
PERIOD = 100_000_000  # ns


def rig_of(model="plumb_bob"):
    focal, coefficients = LENSES[model]
    camera = Camera(640, 480, pinhole_matrix(focal, focal, 322, 236), coefficients, model)
    return Rig(camera, camera, pose_from_vector(np.array([-0.12, 0.001, 0.002, 0.004, -0.006, 0.002])))


def clips_of(rig, turn=(0.03, 0.06, 0.03), count=8, keyframes=5, points=70, movers=0):
    random, clips = np.random.default_rng(0), []
    for _ in range(count):
        places = unit_rays(rig.left, random.uniform(40, (600, 440), (points, 2))) * random.uniform(2, 9, (points, 1))
        step, rows = pose_from_vector(np.r_[0, 0, -0.12, random.normal(0, turn)]), []
        for keyframe in range(keyframes):
            for side, (camera, pose) in enumerate(((rig.left, np.eye(4)), (rig.right, rig.T_right_left))):
                pixels = camera.project(transform(pose, places)) + random.normal(0, NOISE, (points, 2))
                weights = np.tile(np.eye(2) / NOISE, (points, 1, 1))
                rows.append((np.full(points, keyframe), np.full(points, side), np.arange(points), pixels, weights))
            places = transform(step, places)
            places[:movers, 0] += 0.05
        seen = Observations(*map(np.concatenate, zip(*rows, strict=True)))
        seen = seen.where((seen.keyframes == 0) | ((seen.pixels > 0) & (seen.pixels < (640, 480))).all(axis=1))
        clips.append(Clip(list(range(keyframes)), seen))
    return clips


@pytest.mark.parametrize("model", LENSES)
def test_each_lens_model_is_put_right(model):
    true = rig_of(model)
    # A spherical model has no coefficients that mean no distortion.
    rough = spoiled(true, distortion=0.0 if model in ("plumb_bob", "equidistant") else 0.9)
    fit = fit_cameras(rough, clips_of(true, movers=7))
    assert fit.before.rows > 1.5
    assert fit.after.rows < 1.3 * NOISE
    assert fit.rig.left.focal == pytest.approx(true.left.focal, rel=0.006)
    assert fit.rig.baseline == pytest.approx(true.baseline, rel=1e-12)


def test_a_bent_mounting_is_put_right_and_sound_lenses_stay():
    true = rig_of()
    bent = replace(true, T_right_left=pose_from_vector(np.array([0, 0.004, 0, 0.01, 0.01, -0.01])) @ true.T_right_left)
    rig = fit_cameras(bent, clips_of(true)).rig
    error = invert(true.T_right_left) @ rig.T_right_left
    assert math.degrees(rotation_angle(error[:3, :3])) < 0.03
    assert np.linalg.norm(error[:3, 3]) < 5e-4
    np.testing.assert_array_equal(numbers_of(rig.right), numbers_of(true.right))


def test_a_wrong_focal_length_is_found_although_the_rows_agree():
    true = rig_of()
    camera = with_numbers(true.left, numbers_of(true.left) * [1.03, 1.03, 1, 1, 1.03**2, 1.03**4, 1, 1, 1])
    fit = fit_cameras(replace(true, left=camera, right=camera), clips_of(true))
    assert fit.before.rows < 0.3
    assert fit.rig.left.focal == pytest.approx(true.left.focal, rel=0.005)


def test_a_good_calibration_is_kept():
    true = rig_of()
    good = replace(true, right=with_numbers(true.right, numbers_of(true.right) + 0.2 * np.eye(9)[3]))
    fit = fit_cameras(good, clips_of(true))
    assert (fit.rig, fit.changed, fit.after) == (good, [], fit.before)


def test_a_straight_drive_mends_the_rows_and_leaves_the_focal_length():
    true = rig_of()
    rough = spoiled(true)
    fit = fit_cameras(rough, clips_of(true, turn=(0, 0, 0)))
    assert "focal length" in [each.name for each in fit.hidden]
    assert fit.rig.left.matrix[0, 0] == rough.left.matrix[0, 0]
    assert fit.after.rows < 1.3 * NOISE


def imu_fit(swing, stated, axes=(1, 1, 1)):
    """The IMU has the camera's axes, and is 30 ms late."""
    times = np.arange(0, 10, 0.005)
    rates = np.array(swing) * np.sin(times[:, None] * (2.1, 1.3, 2.9))
    poses = [np.eye(4)]
    for rate in (rates[1:] + rates[:-1]) / 2:
        poses.append(make_pose(rotation_exp(-0.005 * rate)) @ poses[-1])
    noise = np.random.default_rng(0).normal(0, 2e-4, (100, 3))
    poses = np.array([make_pose(rotation_exp(error)) @ pose for error, pose in zip(noise, poses[::20], strict=True)])
    clips = [
        Structure(Clip([PERIOD * index for index in each], None), poses[each], None, None)
        for each in np.split(np.arange(100), 10)
    ]
    samples = [
        GyroSample(round(1e9 * (time + 0.03)), rate * axes + 0.01) for time, rate in zip(times, rates, strict=True)
    ]
    return fit_imu(replace(rig_of(), R_left_imu=stated), samples, clips[:7], clips[7:])


@pytest.mark.parametrize("stated", [None, rotation_exp(np.array([0.03, 0.04, -0.02]))])
def test_turns_about_all_axes_give_the_imu_s_rotation_and_delay(stated):
    fit = imu_fit((0.4, 0.5, 0.3), stated)
    assert (fit.changed, fit.hidden) == ([ROTATION, DELAY], [])
    assert math.degrees(rotation_angle(fit.rig.R_left_imu)) < 0.2
    assert fit.rig.imu_time_offset == pytest.approx(0.03, abs=0.002)


def test_turns_about_one_axis_leave_the_twist_about_it():
    twist = rotation_exp(np.array([0, 0.05, 0]))
    fit = imu_fit((0, 0.5, 0), rotation_exp(np.array([0.05, 0, 0])) @ twist)
    assert fit.hidden == [TWIST]
    np.testing.assert_allclose(fit.rig.R_left_imu, twist, atol=0.003)
    assert imu_fit((0, 0.5, 0), None).rig.R_left_imu is None


@pytest.mark.parametrize(("axes", "fault"), [((57.3, 57.3, 57.3), "deg/s"), ((1, -1, 1), "mirrored")])
def test_a_faulty_gyro_is_named_and_not_fitted(axes, fault):
    fit = imu_fit((0.4, 0.5, 0.3), np.eye(3), axes)
    assert fault in fit.fault
    assert not fit.changed
