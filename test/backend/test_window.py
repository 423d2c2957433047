"""Marginalisation, against the full batch."""

import numpy as np
import pytest

from vo_ros.backend import window as window_module
from vo_ros.backend.bundle import adjust_bundle, observations
from vo_ros.backend.factors.relative_poses import RelativePoses, motion_rows
from vo_ros.backend.landmarks import Keyframe
from vo_ros.backend.normal_equations import Linearised, NormalEquations, inverse, mahalanobis
from vo_ros.backend.window import Window
from vo_ros.geometry.poses import adjoint, invert, pose_from_vector, pose_to_vector, transform
from vo_ros.sensors.cameras import RectifiedRig

pytestmark = pytest.mark.kernels

RIG = RectifiedRig(640, 480, 500.0, 320.0, 240.0, 0.3)
STEP = pose_from_vector(np.array([0.1, 0.02, 0.3, 0.01, -0.03, 0.02]))
BIRTHS, WEIGHT = 15, 25.0  # landmarks a keyframe, and 1/px^2


def test_on_a_linear_problem_it_equals_the_full_batch():
    random, count, size = np.random.default_rng(0), 12, 3
    sliding, rows, values = NormalEquations.empty(3 * size), [], []
    for k in range(count):
        # Each factor ties an unknown to the two before it; the oldest of the three places is then used again.
        tied = np.arange(max(k - 2, 0), k + 1)
        jacobian, residual = random.normal(0, 100, (5, size * len(tied))), random.normal(0, 100, 5)
        columns = (size * (tied[:, None] % 3) + np.arange(size)).ravel()
        sliding.marginalise(columns[-size:])
        sliding.add(Linearised(columns, jacobian, residual, np.eye(5)))
        rows.append(np.pad(jacobian, ((0, 0), (size * tied[0], size * (count - 1 - k)))))
        values.append(residual)
    batch, solution = np.vstack(rows), sliding.solve()
    np.testing.assert_allclose(
        solution.step[columns], -np.linalg.lstsq(batch, np.concatenate(values))[0][-9:], atol=1e-6
    )
    np.testing.assert_allclose(solution.covariance(columns, np.eye(9)), np.linalg.inv(batch.T @ batch)[-9:, -9:], 1e-5)


def test_a_random_step_adds_its_variance_and_leaves_the_mean():
    random, everything = np.random.default_rng(0), np.arange(5)
    equations = NormalEquations.empty(5)
    equations.add(Linearised(everything, random.normal(0, 100, (8, 5)), random.normal(0, 100, 8), np.eye(8)))
    before = equations.solve()
    equations.diffuse(np.array([1, 3]), 1e-3)
    after = equations.solve()
    np.testing.assert_allclose(after.step, before.step, atol=1e-6)
    gained = after.covariance(everything, np.eye(5)) - before.covariance(everything, np.eye(5))
    np.testing.assert_allclose(gained, np.diag([0, 1e-3, 0, 1e-3, 0]), atol=1e-9)


def drive(size, track_length, keyframes=10, noise=0.02, disparity_offset=0.0):
    """The window after so many keyframes, its last solution, and what solves the same measurements as one batch."""
    random, window = np.random.default_rng(0), Window(RIG, size)
    poses, points, seen, solution = [np.eye(4)], np.empty((0, 3)), [], None
    for k in range(keyframes):
        new = transform(poses[-1], random.uniform((-2, -2, 5), (2, 2, 9), (BIRTHS, 3)))
        points = np.vstack((points, new))
        ids = np.arange(BIRTHS * max(k + 1 - track_length, 0), len(points))
        local = transform(invert(poses[-1]), points[ids])
        pixels = RIG.project(local) + random.normal(0, noise, (len(ids), 2))
        disparities = RIG.focal * RIG.baseline / local[:, 2] + random.normal(disparity_offset, noise, len(ids))
        seen.append(observations(np.full(len(ids), k), ids, pixels, WEIGHT, disparities, WEIGHT))
        if k:
            window.advance(window.state[window.current] @ STEP)
        guess = window.map.poses[-1] @ STEP if k else np.eye(4)
        new = transform(guess, RIG.triangulate(pixels, disparities - window.map.disparity_offset)[-BIRTHS:])
        solution = window.add_keyframe(guess, Keyframe(ids[:-BIRTHS], new, *seen[-1][2:]))
        window.retire()
        poses.append(poses[-1] @ STEP)
    everything = observations(*map(np.concatenate, zip(*seen, strict=True)))
    return window, solution, lambda: adjust_bundle(RIG, np.array(poses[:-1]), points, everything, iterations=20)


@pytest.fixture
def without_offset(monkeypatch):
    monkeypatch.setattr(window_module, "_OFFSET_SIGMA", 1e-6)
    monkeypatch.setattr(window_module, "_OFFSET_WALK", 1e-9)


@pytest.mark.usefixtures("without_offset")
def test_keyframes_that_left_still_count_as_in_the_full_batch():
    window, solution, solve_batch = drive(size=4, track_length=4)
    batch = solve_batch()
    assert len(window.map.poses) == 3
    sigmas = np.sqrt(batch.covariance.diagonal())
    error = pose_to_vector(invert(batch.poses[-1]) @ window.state[window.current])
    np.testing.assert_array_less(np.abs(error), 0.01 * sigmas)
    covariance = solution.covariance(window.current.columns, np.eye(6))
    np.testing.assert_allclose(
        covariance / np.outer(sigmas, sigmas), batch.covariance / np.outer(sigmas, sigmas), atol=0.02
    )


@pytest.mark.usefixtures("without_offset")
def test_tracks_that_outlast_the_window_are_not_counted_twice():
    window, solution, solve_batch = drive(size=3, track_length=8)
    covariance = solution.covariance(window.current.columns, np.eye(6))
    ratios = np.linalg.eigvals(np.linalg.solve(solve_batch().covariance, covariance)).real
    assert 0.99 < ratios.min() < ratios.max() < 10


def test_travel_reveals_a_disparity_offset():
    assert drive(4, 4, keyframes=250, disparity_offset=0.2)[0].map.disparity_offset == pytest.approx(0.2, abs=0.03)


def test_it_adds_no_information_on_where_the_world_is(monkeypatch):
    """However far conflicting measurements move the poses after they were linearised."""
    monkeypatch.setattr(window_module, "_ORIGIN_SIGMA", np.inf)
    window, random = drive(4, 4, noise=0.3)[0], np.random.default_rng(1)
    for _ in range(5):
        window.advance(window.state[window.current] @ STEP)
        for first in (window.previous, *window.keyframes):
            true = motion_rows(window.state, first, window.current)[2]
            measured = pose_from_vector(true + random.normal(0, 0.02, 6))
            window.absorb(RelativePoses((first, window.current), measured[None], 1e6 * np.eye(6)))
        assert np.abs(window.solve().step).max() > 1e-3
        window.retire()
    information = window.equations().matrix[:, :-1]
    together = np.zeros((len(information), 6))
    for pose in (*window.keyframes, window.current):
        together[pose.columns] = adjoint(invert(window.state[pose]))
    assert np.abs(together.T @ information @ together).max() < 1e-11 * np.abs(information).max()


@pytest.mark.parametrize("size", [1, 3, 6])
def test_the_small_inverse_is_numpys(size):
    random = np.random.default_rng(size)
    root, error = random.normal(size=(size, size)), random.normal(size=size)
    covariance = root @ root.T + 0.1 * np.eye(size)
    np.testing.assert_allclose(inverse(covariance), np.linalg.inv(covariance))
    assert mahalanobis(error, covariance) == pytest.approx(error @ np.linalg.solve(covariance, error))
