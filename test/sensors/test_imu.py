import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vo_ros.base.clock import to_stamp
from vo_ros.sensors.frames import GyroSample
from vo_ros.sensors.gyro import GyroIntegrator
from vo_ros.sensors.imu import ImuHistory, ImuMounting

R_LEFT_IMU = Rotation.from_euler("xyz", (90, 0, 30), degrees=True)


def imu_orientation(seconds):
    return Rotation.from_rotvec([0.4 * np.sin(2 * seconds), 0.5 * seconds, 0.3 * np.cos(3 * seconds)])


def history(times, offset=0.0, spoil=lambda seconds, rate: rate, integrated=False):
    integrator, samples = GyroIntegrator(), ImuHistory(ImuMounting(R_LEFT_IMU.as_matrix(), time_offset=offset))
    for seconds in times:
        rate = (imu_orientation(seconds - 1e-6).inv() * imu_orientation(seconds + 1e-6)).as_rotvec() / 2e-6
        sample = GyroSample(to_stamp(seconds + offset), spoil(seconds, rate))
        if integrated:
            samples.add_orientation(*integrator.integrate(sample))
        else:
            samples.add(sample)
    return samples


def turn_of(samples, earlier, later):
    """The camera's R_earlier_later between two times in seconds."""
    offset = samples.mounting.time_offset
    if (span := samples.span(to_stamp(earlier + offset), to_stamp(later + offset))) is None:
        return None
    turn = Rotation.identity()
    for duration, rate in zip(span.durations, span.rates, strict=True):
        turn *= Rotation.from_rotvec(R_LEFT_IMU.apply(duration * rate))
    return turn.as_matrix()


def true_turn(earlier, later):
    return (R_LEFT_IMU * imu_orientation(earlier).inv() * imu_orientation(later) * R_LEFT_IMU.inv()).as_matrix()


@pytest.mark.parametrize("offset", [0.0, 0.03])
@pytest.mark.parametrize("integrated", [False, True], ids=["rates", "orientations"])
def test_the_turn_between_two_stamps_is_the_cameras(offset, integrated):
    turn = turn_of(history(np.arange(0, 1, 0.005), offset, integrated=integrated), 0.1234, 0.8765)
    np.testing.assert_allclose(turn, true_turn(0.1234, 0.8765), atol=5e-5)


def test_samples_that_are_not_finite_are_bridged():
    orientations = history(np.arange(0, 1, 0.005), spoil=lambda t, rate: rate * np.nan if 0.5 < t < 0.52 else rate)
    np.testing.assert_allclose(turn_of(orientations, 0.1, 0.9), true_turn(0.1, 0.9), atol=1e-4)


def test_no_turn_is_made_up_over_a_pause_or_beyond_the_samples():
    orientations = history([*np.arange(0, 1, 0.01), *np.arange(2, 3, 0.01)])
    assert turn_of(orientations, 0.9, 2.1) is None
    assert turn_of(orientations, 2.5, 3.1) is None
    np.testing.assert_allclose(turn_of(orientations, 2.1, 2.2), true_turn(2.1, 2.2), atol=1e-4)
