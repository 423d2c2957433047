import numpy as np

from vo_ros.geometry.poses import pose_from_vector, transform
from vo_ros.odometry.body.splice import Splice
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, Estimate, State

ORIGIN = pose_from_vector(np.array([5.0, 0.0, 2.0, 0.0, np.pi / 2, 0.0]))
AHEAD = pose_from_vector(np.array([0.0, 0.0, 10.0, 0.0, 0.0, 0.0]))


def estimate(seconds, pose, variances=(0.0,) * 6, **more):
    return Estimate(round(seconds * 1e9), State.TRACKING, pose, np.diag(variances), np.zeros(6), np.eye(6), **more)


def test_later_estimates_are_those_of_the_new_estimator_from_where_it_began():
    lost = UNKNOWN_VARIANCE + np.array([0.0, 0.0, 0.0, 0.0, 1e-4, 0.0])
    splice = Splice(estimate(0, ORIGIN, lost), estimate(1, ORIGIN), estimate(1, AHEAD))
    points, gravity = np.array([[1.0, 2.0, 3.0]]), np.array([0.0, 0.0, 9.8])
    joined = splice(estimate(3, AHEAD, (0, 0, 0.04, 0, 0, 0), points=points, gravity=gravity))
    np.testing.assert_allclose(joined.pose, ORIGIN @ AHEAD)
    np.testing.assert_allclose(joined.points, transform(ORIGIN, points))
    np.testing.assert_allclose(joined.gravity, (9.8, 0, 0), atol=1e-9)
    # Ahead is now x, and the doubt about the first heading moves the end along z.
    np.testing.assert_allclose(joined.pose_covariance.diagonal(), (0.04, 0, 0.01, 0, 1e-4, 0), atol=1e-8)
    np.testing.assert_allclose(splice(estimate(1, AHEAD)).pose, ORIGIN, atol=1e-9)
