import itertools

import cv2
import numpy as np
import pytest
from scipy.optimize import least_squares
from support.drives import Drive
from support.trials import differences, estimates_of, poses_of, truth_of

from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import pose_from_vector, transform
from vo_ros.odometry.estimate import State
from vo_ros.odometry.mer import alignment
from vo_ros.odometry.mer.clouds import Cloud, mutual_nearest
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.cameras import RectifiedRig

RIG = RectifiedRig(640, 480, 500.0, 320.0, 240.0, 0.2)
MOTION = pose_from_vector(np.array([0.1, 0.02, -0.4, 0.01, 0.08, -0.02]))
POINTS = np.random.default_rng(0).uniform((-2, -1, 2), (2, 1, 12), (80, 3))
ALL = np.ones(80, bool)


@pytest.fixture(scope="module")
def terrain():
    return Drive("terrain", frames=6, rate=5.0)


def measured(points, seed):
    random = np.random.default_rng(seed)
    pixels = RIG.project(points) + random.normal(0, 0.3, (len(points), 2))
    disparities = RIG.focal * RIG.baseline / points[:, 2] + random.normal(0, 0.1, len(points))
    points = RIG.triangulate(pixels, disparities)
    return Cloud(pixels, disparities, points, RIG.point_covariances(points, 0.3, 0.1))


def test_matrix_weights_reach_scipys_optimum_and_beat_scalar_ones():
    before, after = measured(POINTS, 1), measured(transform(MOTION, POINTS), 2)
    rough = alignment.scalar_weighted(before, after, ALL)
    fit = alignment.matrix_weighted(before, after, rough, ALL)
    rotation = fit.T_after_before[:3, :3]
    roots = np.linalg.cholesky(after.covariances + rotation @ before.covariances @ rotation.T)

    def residuals(step):
        gaps = after.points - transform(pose_from_vector(step) @ fit.T_after_before, before.points)
        return np.linalg.solve(roots, gaps[:, :, None]).ravel()

    reference = least_squares(residuals, np.zeros(6))
    assert np.abs(reference.x).max() < 1e-5
    np.testing.assert_allclose(np.diag(fit.covariance), np.diag(np.linalg.inv(reference.jac.T @ reference.jac)), 0.3)
    fine_error, rough_error = differences([fit.T_after_before, rough], [MOTION, MOTION])
    assert (fine_error < rough_error / 2).all()


def test_points_on_one_line_give_no_motion():
    line = measured(POINTS, 1)._replace(points=np.outer(np.linspace(2, 9, 80), (0.1, 0.2, 1.0)))
    assert alignment.matrix_weighted(line, line, np.eye(4), ALL) is None


def test_ransac_rejects_wrong_pairs():
    wrong = np.r_[np.roll(np.arange(30), 1), 30:80]
    found = alignment.find_consensus(RIG, measured(POINTS, 1), measured(transform(MOTION, POINTS), 2).take(wrong))
    assert not found.inliers[:30].any()
    assert found.inliers[30:].mean() > 0.6


@pytest.mark.parametrize(("kind", "norm"), [(np.float32, cv2.NORM_L2), (np.uint8, cv2.NORM_HAMMING)])
def test_mutual_matches_are_opencvs_in_both_directions(kind, norm):
    first, second = np.random.default_rng(0).integers(0, 256, (2, 60, 64)).astype(kind)
    there, back = (
        [m.trainIdx for m in cv2.BFMatcher(norm).match(*pair)] for pair in ((first, second), (second, first))
    )
    expected = [(row, column) for row, column in enumerate(there) if back[column] == row]
    assert list(zip(*mutual_nearest(first, second), strict=True)) == expected


@pytest.mark.parametrize("detector", ["harris", "sift", "brisk"])
def test_each_detector_follows_a_rover_with_a_vertical_rig(terrain, detector):
    poses = poses_of(estimates_of(terrain.rig, terrain, "mer", detector=detector))
    truth = truth_of(terrain)
    assert np.linalg.norm(truth[-1, :3, 3]) > 0.2
    np.testing.assert_array_less(differences(poses, truth).max(axis=0), (0.005, 0.1))


def test_sad_follows_a_real_drive_with_disparities_in_whole_pixels(data):
    recording = open_recording(data / "kitti_odometry" / "sequences" / "06")
    frames, truth = list(itertools.islice(recording.frames(), 11)), recording.truth.poses[:11]
    estimates, rig = estimates_of(recording.rig, frames, "mer", matching="sad"), Rectifier(recording.rig).rig
    assert differences(poses_of(estimates), truth)[-1, 0] < 0.02 * np.linalg.norm(truth[-1, :3, 3])
    disparities = rig.focal * rig.baseline / estimates[0].points[:, 2]
    assert len(disparities) > 100
    np.testing.assert_allclose(disparities, np.rint(disparities), atol=1e-3)


def test_a_fit_that_does_not_converge_is_a_lost_frame(terrain, monkeypatch):
    def frames():
        for index, frame in enumerate(terrain.frames()):
            monkeypatch.setattr(alignment, "_MAX_ITERATIONS", 0 if index == 3 else 50)
            yield frame

    estimates = estimates_of(terrain.rig, frames(), "mer")
    assert [estimate.state is State.LOST for estimate in estimates] == [False] * 3 + [True] + [False] * 2
    assert differences(poses_of(estimates), truth_of(terrain))[:, 0].max() < 0.03


def test_ransac_is_what_keeps_a_real_drive_on_track(data):
    recording = open_recording(data / "kitti_odometry" / "sequences" / "06")
    frames, truth = list(itertools.islice(recording.frames(), 11)), recording.truth.poses[:11]
    with_it, without = (poses_of(estimates_of(recording.rig, frames, "mer", ransac=on)) for on in (True, False))
    assert differences(with_it, truth)[-1, 0] < 0.02 * np.linalg.norm(truth[-1, :3, 3])
    assert differences(without, truth)[-1, 0] > 2 * differences(with_it, truth)[-1, 0]
