"""Every factor's Jacobian, against a numeric one over the whole state."""

import numpy as np
import pytest

from vo_ros.backend.factors.accelerometer import AccelerometerFactor, GravityMagnitude, InertialState
from vo_ros.backend.factors.factor import VectorPrior
from vo_ros.backend.factors.gyro import GyroFactor
from vo_ros.backend.factors.relative_poses import RelativePoses
from vo_ros.backend.factors.rolling import RollingFactor
from vo_ros.backend.factors.sensor import Interval
from vo_ros.backend.factors.wheels import WheelFactor
from vo_ros.backend.imu_model import ImuModel, SpanSummary
from vo_ros.backend.window import Window
from vo_ros.geometry.poses import invert, pose_from_vector, rotation_exp
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.imu import ImuSpan

pytestmark = pytest.mark.kernels


class Scene:
    """A window in which every unknown has a random value. Each method makes a factor from the current values."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        window = Window(RectifiedRig(640, 480, 500.0, 320.0, 240.0, 0.2), 3)
        self.state, self.model = window.state, ImuModel(window)
        start = pose_from_vector(random.normal(0, 1, 6))
        self.poses = [window.state.new_pose(start @ pose_from_vector(random.normal(0, 0.05, 6))) for _ in range(3)]
        self.interval = Interval(0, 10**8, 0.1, *self.poses[:2], np.zeros(3))
        self.inertial = InertialState(*(window.new_vector(random.normal(0, size, 3)) for size in (1, 1, 6, 0.2)))
        self.wheel_factors, self.offset = window.new_vector(np.array([1.02, 0.9])), window.new_vector(np.ones(1))
        for unknown in self.model.unknowns:
            self.state[unknown] = random.normal(0, 0.01, len(unknown.columns))
        ramp = np.linspace(0, 1, 20)[:, None]
        rates = random.normal(0, 0.5, 3) + ramp * random.normal(0, 0.5, 3)
        self.span = ImuSpan(np.full(20, 0.005), rates, random.normal(0, 5, 3) + random.normal(0, 1, (20, 3)))
        self.mounting, self.T_base_camera = (
            rotation_exp(random.normal(0, 1, 3)),
            pose_from_vector(random.normal(0, 1, 6)),
        )
        self.measured = np.array([pose_from_vector(random.normal(0, 0.05, 6)) for _ in range(2)])

    def _samples(self):
        trend = (self.span.rates[-1] - self.span.rates[0]) / self.interval.seconds
        return self.model.correct(self.span, SpanSummary.of(self.span).turn, trend, 0.0, self.mounting)

    def gyro(self):
        return GyroFactor(self.interval, self._samples(), 1.0)

    def accelerometer(self):
        return AccelerometerFactor(self.interval, self._samples(), self.inertial, 1.0)

    def gravity(self):
        return GravityMagnitude(self.inertial.gravity)

    def wheels(self):
        return WheelFactor(self.interval, np.array([0.1, 0.01, 0, 0, 0, 0.05]), self.T_base_camera, self.wheel_factors)

    def rolling(self):
        return RollingFactor(self.interval, self.T_base_camera, 0.1)

    def relative_poses(self):
        return RelativePoses(tuple(self.poses), self.measured, np.eye(13), parameter=(self.offset, 0.3))

    def prior(self):
        return VectorPrior(self.wheel_factors, np.ones(2), 0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["gyro", "accelerometer", "gravity", "wheels", "rolling", "relative_poses", "prior"])
def test_the_jacobian_is_the_numeric_one(name, seed):
    def residual_after(step):
        scene = Scene(seed)
        scene.state.move(step)
        return getattr(scene, name)().linearise(scene.state).residual

    scene = Scene(seed)
    linearised, size = getattr(scene, name)().linearise(scene.state), len(scene.state)
    analytic = np.zeros((len(linearised.residual), size))
    analytic[:, linearised.columns] = linearised.jacobian
    numeric = np.column_stack([(residual_after(step) - residual_after(-step)) / 2e-6 for step in 1e-6 * np.eye(size)])
    # Each column against its own size, since those of the biases are a hundred times smaller than the poses'.
    np.testing.assert_array_less(np.abs(analytic - numeric).max(axis=0), 2e-3 * np.abs(numeric).max(axis=0) + 1e-8)


@pytest.mark.parametrize("name", ["gyro", "wheels", "rolling", "relative_poses", "accelerometer"])
def test_no_factor_says_where_the_world_is(name):
    scene, move = Scene(0), pose_from_vector(np.array([3.0, -2.0, 1.0, 0.3, 0.2, -0.5]))
    before = getattr(scene, name)().linearise(scene.state).residual
    scene.state.poses[:] = invert(move) @ scene.state.poses
    scene.state[scene.inertial.gravity] = move[:3, :3].T @ scene.state[scene.inertial.gravity]
    np.testing.assert_allclose(getattr(scene, name)().linearise(scene.state).residual, before, atol=1e-12)


def test_the_accelerometers_weight_is_that_of_integrated_white_noise():
    noise = np.random.default_rng(0).normal(0, 1 / np.sqrt(0.001), (20_000, 100))
    velocities = noise.cumsum(axis=1) * 0.001
    errors = np.array([velocities.sum(axis=1) * 0.001, velocities[:, -1]])
    scene = Scene(0)
    covariance = np.linalg.inv(scene.accelerometer().linearise(scene.state).information)
    np.testing.assert_allclose(covariance, np.kron(np.cov(errors), np.eye(3)), rtol=0.05, atol=1e-12)
