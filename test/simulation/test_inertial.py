"""The IMU and the wheels, against the truth that they are meant to measure."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from vo_ros.geometry.poses import invert, make_pose
from vo_ros.sensors.frames import ImuSample
from vo_ros.simulation import simulate

ERRORS = ("bias", "bias_walk", "scale_error", "noise")
PERFECT_IMU = {f"{sensor}_{error}": 0 for sensor in ("gyro", "accelerometer") for error in ERRORS} | {"vibration": 0}
PERFECT_WHEELS = {"wheel_scale_error": 0, "wheel_turn_factor": 1, "wheel_noise": 0}


def drive(scene, seconds, seed=0, **options):
    return simulate(scene, seed, frames=seconds + 1, rate=1, size=(32, 32), **options)


def readings(simulation):
    samples = [item for item in simulation if isinstance(item, ImuSample)]
    return [np.array([getattr(sample, name) for sample in samples]) for name in ("stamp", "rate", "acceleration")]


def dead_reckoning_error(simulation, rig):
    """The farthest that the IMU, integrated from its true state under `rig`, gets from where it truly is."""
    stamps, rates, forces = readings(simulation)
    stamps = stamps - round(rig.imu_time_offset * 1e9)
    T_base_imu = rig.T_base_left @ make_pose(rig.R_left_imu, rig.imu_position)
    true, before, after = (simulation.base_poses(stamps + shift) @ T_base_imu for shift in (0, -5_000_000, 5_000_000))
    rotations = [true[0, :3, :3]]
    for turn in Rotation.from_rotvec((rates[1:] + rates[:-1]) / 400).as_matrix():
        rotations.append(rotations[-1] @ turn)
    accelerations = np.einsum("nij,nj->ni", rotations, forces) - (0, 0, 9.81)
    velocities = (after - before)[0, :3, 3] / 0.01 + cumulative_trapezoid(accelerations, dx=0.005, axis=0, initial=0)
    positions = true[0, :3, 3] + cumulative_trapezoid(velocities, dx=0.005, axis=0, initial=0)
    return np.linalg.norm(positions - true[:, :3, 3], axis=1).max()


@pytest.mark.parametrize(("scene", "slope"), [("bare", 8), ("spins", 0), ("skirting", 0), ("office", 0), ("road", 0)])
def test_a_perfect_imu_integrates_to_the_true_path(scene, slope):
    simulation = drive(scene, 12, slope=slope, **PERFECT_IMU)
    assert dead_reckoning_error(simulation, simulation.rig) < 0.04
    np.testing.assert_allclose(simulation.base_truth.poses @ simulation.rig.T_base_left, simulation.truth.poses)


@pytest.mark.parametrize("fault", [{"imu_delay": 0.035}, {"imu_skew": 3}])
def test_only_the_true_rig_knows_of_a_delay_or_a_skew(fault):
    simulation = drive("spins", 8, **fault, **PERFECT_IMU)
    assert dead_reckoning_error(simulation, simulation.true_rig) < 0.01
    assert dead_reckoning_error(simulation, simulation.rig) > 0.025
    skew = Rotation.from_matrix(simulation.rig.R_left_imu.T @ simulation.true_rig.R_left_imu).magnitude()
    assert np.degrees(skew) == pytest.approx(fault.get("imu_skew", 0), abs=1e-6)


def test_each_error_of_the_accelerometer_has_its_size():
    def error(scene, **options):
        return readings(drive(scene, 20, **PERFECT_IMU | options))[2] - readings(drive(scene, 20, **PERFECT_IMU))[2]

    assert np.abs(error("bare", accelerometer_bias=0.05)) == pytest.approx(0.05)
    assert error("bare", accelerometer_noise=0.03).std() == pytest.approx(0.03, rel=0.03)
    assert abs(error("bare", accelerometer_scale_error=0.01)[:, 2].mean()) == pytest.approx(0.0981, rel=0.01)
    walked = np.diff(error("bare", accelerometer_bias_walk=0.01)[::100], axis=0)
    assert walked.std() == pytest.approx(0.01 * np.sqrt(0.5), rel=0.2)
    hum = error("bare", vibration=0.2)[:, 2]
    assert 0.12 < hum[600:1200].std() < 0.22
    assert np.abs(hum[1500:1560]).max() < 1e-6  # it stands


def test_the_bare_office_has_a_stop_and_a_turn_on_the_spot_within_the_dark_span():
    for seed in range(4):
        poses = simulate("bare", seed).base_truth.poses
        places, dark = poses[:, :3, 3], poses[round(6.5 * 15) : round(11.5 * 15)]
        assert np.linalg.norm(np.diff(places, axis=0), axis=1).sum() == pytest.approx(20, abs=0.3)
        steps = np.linalg.inv(dark[:-1]) @ dark[1:]
        in_place, turns = np.abs(steps[:, 0, 3]) < 1e-9, np.abs(steps[:, 1, 0])
        assert np.sum(in_place & (turns < 1e-9)) > 5
        assert np.degrees(turns[in_place].sum()) > 80


def test_laps_close_and_spins_are_fast():
    poses = simulate("laps", size=(32, 32)).base_truth.poses
    travelled = np.cumsum(np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1))
    assert travelled[-1] == pytest.approx(136, abs=0.3)
    assert np.linalg.norm(poses[-1, :3, 3] - poses[0, :3, 3]) < 0.2
    assert np.abs(readings(drive("spins", 15, **PERFECT_IMU))[1][:, 2]).max() == pytest.approx(2, abs=0.05)


def test_a_slope_tilts_the_drive_and_leaves_the_pictures():
    level, sloping = (simulate("people", size=(64, 48), noise=0, slope=slope) for slope in (0, 8))
    assert np.degrees(np.arccos(sloping.base_truth.poses[:, 2, 2])).mean() == pytest.approx(8, abs=0.1)
    assert np.abs(sloping.frame(50).left - level.frame(50).left.astype(float)).mean() < 0.05


def test_perfect_wheels_give_the_true_path_and_real_ones_overstate_it():
    perfect, real = drive("bare", 20, **PERFECT_WHEELS), drive("bare", 20)
    assert set(np.diff(perfect.wheels.stamps)) == {20_000_000}
    true = perfect.base_poses(perfect.wheels.stamps)
    np.testing.assert_allclose(perfect.wheels.poses[:, :2, 3], (invert(true[0]) @ true)[:, :2, 3], atol=2e-3)

    def totals(wheels):
        steps = np.linalg.inv(wheels.poses[:-1]) @ wheels.poses[1:]
        return np.array([steps[:, 0, 3].sum(), np.abs(steps[:, 1, 0]).sum()])

    assert totals(real.wheels) / totals(perfect.wheels) == pytest.approx([1.02, 1.15], abs=0.004)


def test_a_pushed_robot_s_wheels_say_too_little_and_spinning_ones_too_much():
    simulation = drive("bare", 40, wheel_slips=4, **PERFECT_WHEELS)
    stamps = simulation.wheels.stamps
    told, true = (
        np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)
        for poses in (simulation.wheels.poses, simulation.base_poses(stamps))
    )
    slipping = np.array([(stamps[:-1] >= slip.start) & (stamps[1:] <= slip.end) for slip in simulation.slips])
    excess = slipping @ (told - true)
    assert (excess[::2] < -0.5).all()
    assert (excess[1::2] > 0.25).all()
    assert np.abs(told - true)[~slipping.any(axis=0)].max() < 1e-5
