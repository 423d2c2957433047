"""What the IMU and the wheels add, and that a faulty one does no harm."""

import dataclasses
import functools

import numpy as np
import pytest
from support.trials import differences, poses_of, with_images

from benchmarks.common import InMemory, load, track
from benchmarks.covariance import twists_covered
from benchmarks.honesty import honesty
from benchmarks.troubles import calibration_errors
from vo_ros.backend.factors.accelerometer import ALL_ZERO, IN_G, NO_GRAVITY
from vo_ros.backend.factors.wheels import SLIP
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, State
from vo_ros.recordings.wheels import read_wheels
from vo_ros.sensors.frames import ImuSample
from vo_ros.simulation import simulate


@functools.cache
def drive(frames=100, **options):
    simulation = simulate("bare", 2, frames, 10.0, (320, 240), **options)
    return InMemory(simulation), simulation


def warnings_of(run):
    return {warning for estimate in run.estimates for warning in estimate.warnings}


@pytest.fixture(scope="module")
def blackout(data):
    return load(str(data / "hard" / "blackout")), read_wheels(data / "hard" / "blackout", "wheels.tum")


@pytest.mark.parametrize("method", ["pas", "keyframe"])
@pytest.mark.parametrize(("has_wheels", "most"), [(False, 0.15), (True, 0.08)], ids=["IMU", "wheels"])
def test_the_sensors_carry_the_pose_through_a_dark_turn(blackout, method, has_wheels, most):
    recording, wheels = blackout
    run = track(recording, method, wheels if has_wheels else None)
    outcome = honesty(run)
    assert outcome.errors.max() < most
    assert outcome.covered > 0.95
    dark = [
        estimate for estimate, frame in zip(run.estimates, recording.frames(), strict=True) if frame.left.mean() < 15
    ]
    assert len(dark) > 20
    assert {estimate.state for estimate in dark} == {State.LOST}
    assert {estimate.pose_covariance[0, 0] >= UNKNOWN_VARIANCE for estimate in dark} == {not has_wheels}
    assert State.TRACKING in {estimate.state for estimate in run.estimates[-25:]}
    poses = poses_of(run.estimates)
    assert differences(poses[:-1], poses[1:])[:, 0].max() < np.diff(outcome.distances).max() + 0.02


@pytest.mark.parametrize("max_speed", [40.0, 1.2])
def test_on_the_imu_alone_the_pose_stops_once_it_is_of_no_use(max_speed):
    recording, simulation = drive(20)
    blank = np.zeros((240, 320), np.uint8)
    longer = simulate("bare", 2, 300, 10.0, (64, 48))  # for its IMU; the same route
    images = [(frame.left, frame.right) for frame in recording.frames()]
    items = with_images(longer, lambda index, side, _: images[index][side] if index < len(images) else blank)
    run = track(InMemory(simulation, items), max_speed=max_speed)
    steps = np.linalg.norm(np.diff(run.trajectory.poses[:, :3, 3], axis=0), axis=1)
    assert steps[25:35].min() > 0.02
    assert steps[-50:].max() < 1e-6


def test_the_imus_delay_and_skew_are_found():
    simulation = simulate("bare", 1, rate=10.0, imu_delay=0.035, imu_skew=3.0)
    run = track(simulation)
    np.testing.assert_array_less(calibration_errors(simulation, run.estimates[-1].calibration), (3.0, 0.5))
    assert honesty(run).percent < 0.7


@pytest.mark.parametrize(("scene", "rate", "delay"), [("office", 30.0, 0.035), ("road", 10.0, -0.02)])
def test_the_delay_is_found_on_a_gentle_drive_and_does_not_pass_for_skew(scene, rate, delay):
    simulation = simulate(scene, 2, int(6 * rate), rate, (320, 240), imu_delay=delay)
    learned = track(simulation).estimates[-1].calibration
    np.testing.assert_array_less(calibration_errors(simulation, learned), (4.0, 0.8))


def test_they_hold_still_while_the_robot_stands():
    learned = track(drive(40, speed=0.0, imu_delay=0.035, imu_skew=3.0)[0]).estimates[-1].calibration
    assert abs(learned.pop("imu_time_offset")) < 1e-3
    assert max(map(abs, learned.values())) < 0.3


def test_the_wheels_scale_and_turn_factor_are_learned():
    recording, simulation = drive()
    learned = track(recording, wheels=simulation.wheels).estimates[-1].calibration
    assert learned["wheel_scale"] == pytest.approx(1 / 1.02, abs=0.007)
    assert learned["wheel_turn_factor"] == pytest.approx(1 / 1.15, abs=0.04)


@pytest.mark.parametrize("use_accelerometer", [True, False])
def test_slip_is_named_and_does_not_bend_the_pose(use_accelerometer):
    recording, simulation = drive(wheel_slips=8)
    run = track(recording, wheels=simulation.wheels, use_accelerometer=use_accelerometer)
    assert SLIP in warnings_of(run)
    assert honesty(run).percent < 0.6
    assert SLIP not in warnings_of(track(drive()[0], wheels=drive()[1].wheels))


@pytest.mark.parametrize(
    ("change", "warning"),
    [(lambda a: a / 9.81, IN_G), (lambda a: a - a.mean(axis=0), NO_GRAVITY), (np.zeros_like, ALL_ZERO)],
    ids=["in g", "without gravity", "zeros"],
)
def test_a_faulty_accelerometer_is_named_and_the_gyro_goes_on(change, warning):
    recording = drive(40)[0]
    readings = iter(change(np.array([item.acceleration for item in recording if isinstance(item, ImuSample)])))
    items = [
        dataclasses.replace(item, acceleration=next(readings)) if isinstance(item, ImuSample) else item
        for item in recording
    ]
    run = track(InMemory(recording, items))
    assert set(run.estimates[-1].warnings) == {warning}
    assert "imu_time_offset" in run.estimates[-1].calibration
    assert run.estimates[-1].gravity is None
    assert honesty(run).errors.max() < 0.03


def test_gravity_is_found_on_a_slope():
    recording, simulation = drive(slope=8.0)
    down = simulation.truth.poses[0, :3, :3] @ track(recording).estimates[-1].gravity
    np.testing.assert_allclose(down, (0, 0, -9.81), atol=0.15)


@pytest.mark.parametrize("name", ["0001", "euroc"])
def test_on_real_recordings_the_twist_is_within_three_sigma_and_no_sensor_is_blamed(data, name):
    run = track(load(name))
    assert twists_covered(run) >= 0.9
    assert not warnings_of(run)


def test_the_setting_widens_both_covariances():
    plain, wide = (track(drive(40)[0], covariance_scale=scale).estimates[-1] for scale in (1.0, 4.0))
    np.testing.assert_allclose(wide.pose_covariance, 4 * plain.pose_covariance)
    np.testing.assert_allclose(wide.twist_covariance, 4 * plain.twist_covariance)
