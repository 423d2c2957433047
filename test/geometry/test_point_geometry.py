"""RANSAC, resection, alignment and triangulation."""

import numpy as np
from scipy.spatial.transform import Rotation

from vo_ros.geometry.alignment import align_points
from vo_ros.geometry.poses import pose_from_vector, transform
from vo_ros.geometry.ransac import ransac
from vo_ros.geometry.triangulation import triangulate_midpoint
from vo_ros.odometry.resection import resect
from vo_ros.sensors.cameras import RectifiedRig

RIG = RectifiedRig(640, 480, 500.0, 320.0, 240.0, 0.3)
POSE = pose_from_vector(np.array([1.0, -2.0, 0.5, 0.4, 0.9, -0.3]))
POINTS = np.random.default_rng(0).uniform((-3, -2, 4), (3, 2, 10), (100, 3))


def common_value(values, **options):
    return ransac(len(values), 2, lambda rows: values[rows].mean(axis=1), lambda m: values - m[:, None], 0.1, **options)


def test_ransac_finds_a_minority_among_noise_and_nan_and_repeats_itself():
    random = np.random.default_rng(0)
    values = np.concatenate((random.normal(5, 0.01, 30), random.uniform(10, 99, 65), np.full(5, np.nan)))
    found = common_value(values)
    np.testing.assert_array_equal(found.inliers, np.arange(100) < 30)
    assert found.model == common_value(values).model


def test_ransac_gives_none_without_data_or_agreement():
    assert common_value(np.zeros(1)) is None
    assert common_value(2.0 ** np.arange(10)) is None
    assert ransac(10, 2, lambda rows: np.empty(0), lambda models: 1 / 0, 0.1) is None


def test_resection_survives_half_the_matches_being_wrong():
    pixels = RIG.project(POINTS)
    pixels[:50] = np.roll(pixels[:50], 1, axis=0)
    found = resect(RIG, transform(POSE, POINTS), pixels, 1.0)
    np.testing.assert_allclose(found.model, POSE, atol=1e-5)
    np.testing.assert_array_equal(found.inliers, np.arange(100) >= 50)


def test_resection_of_one_repeated_point_finds_nothing():
    assert resect(RIG, np.ones((10, 3)), RIG.project(POINTS[:10]), 1.0) is None


def test_weighted_alignment_agrees_with_scipy():
    random = np.random.default_rng(1)
    target, weights = transform(POSE, POINTS) + random.normal(0, 0.3, (100, 3)), random.random(100)
    means = [np.average(points, axis=0, weights=weights) for points in (target, POINTS)]
    rotation, _ = Rotation.align_vectors(target - means[0], POINTS - means[1], weights)
    pose = align_points(POINTS, target, weights)
    np.testing.assert_allclose(pose[:3, :3], rotation.as_matrix(), atol=1e-9)
    np.testing.assert_allclose(transform(pose, means[1]), means[0])


def test_alignment_of_many_triangles_never_mirrors():
    poses = align_points(POINTS[:99].reshape(33, 3, 3), transform(POSE, POINTS[:99]).reshape(33, 3, 3))
    np.testing.assert_allclose(poses, np.broadcast_to(POSE, (33, 4, 4)), atol=1e-8)


def test_midpoint_of_skew_parallel_and_diverging_rays():
    rays = np.array([[-1.0, 0.0, 2.0], [0.0, 0.0, 1.0], [1.0, 0.0, 2.0]])
    points = triangulate_midpoint(np.zeros(3), np.tile([0.0, 0.0, 3.0], (3, 1)), np.array([1.0, 0.2, 0.0]), rays)
    np.testing.assert_allclose(points[0], [0.0, 0.1, 2.0], atol=1e-12)
    assert np.isnan(points[1:]).all()


def test_stereo_covariance_is_the_scatter_of_noisy_triangulations():
    random, point = np.random.default_rng(2), POINTS[:1]
    pixels = RIG.project(point) + random.normal(0, 0.5, (20000, 2))
    disparities = RIG.focal * RIG.baseline / point[0, 2] + random.normal(0, 0.2, 20000)
    scatter = np.cov(RIG.triangulate(pixels, disparities).T)
    ratios = np.linalg.eigvals(np.linalg.solve(RIG.point_covariances(point, 0.5, 0.2)[0], scatter))
    np.testing.assert_allclose(ratios, 1.0, atol=0.05)
