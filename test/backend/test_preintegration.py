import numpy as np
import pytest
from scipy.integrate import solve_ivp

from vo_ros.backend.preintegration import preintegrate
from vo_ros.geometry.poses import skew

pytestmark = pytest.mark.kernels


def rate(t):
    return np.array([1.5 * np.sin(3 * t), 0.5 + t, -2.0 * np.cos(2 * t)])


def acceleration(t):
    return np.array([np.cos(5 * t), 9.8 + np.sin(4 * t), 2.0 * t])


def test_it_equals_a_fine_numeric_integration():
    def slope(t, y):
        turn = y[:9].reshape(3, 3)
        return np.concatenate(((turn @ skew(rate(t))).ravel(), turn @ acceleration(t), y[9:12]))

    exact = solve_ivp(slope, (0, 1), np.concatenate((np.eye(3).ravel(), np.zeros(6))), rtol=1e-11, atol=1e-12).y[:, -1]
    middles = np.arange(0.0025, 1, 0.005)
    found = preintegrate(np.full(200, 0.005), *(np.array([each(t) for t in middles]) for each in (rate, acceleration)))
    np.testing.assert_allclose(found.turn.ravel(), exact[:9], atol=2e-5)
    np.testing.assert_allclose(np.concatenate((found.velocity, found.position)), exact[9:], atol=2e-4)
