"""The map's geometry, on exact pixels of known points."""

import threading

import cv2
import numpy as np
import pytest

from vo_ros.frontend.patches import cut_patches
from vo_ros.geometry.poses import invert, pose_from_vector, transform
from vo_ros.odometry.mono.adjustment import adjust, views_after_anchors
from vo_ros.odometry.mono.epipolar import triangulate
from vo_ros.odometry.mono.local_map import FAR, RECENT_VIEWS, LocalMap
from vo_ros.odometry.mono.matching import Found, TrackingImage, align
from vo_ros.odometry.mono.pose import locate
from vo_ros.odometry.mono.restart import Restarted, Turned, from_two_views
from vo_ros.odometry.mono.threads import Threads
from vo_ros.sensors.cameras import RectifiedRig

RIG = RectifiedRig(640, 480, 500.0, 319.5, 239.5, 0.0)
IMAGE = TrackingImage(np.zeros((480, 640), np.uint8))
RANDOM = np.random.default_rng(0)
POINTS = RIG.rays(RANDOM.integers((100, 80), (540, 400), (150, 2))) * RANDOM.uniform(6, 15, (150, 1))


def pose_at(step):
    return pose_from_vector(step * np.array([0.1, 0.0, 0.2, 0.0, 0.005, 0.0]))


def seen_from(pose, points=POINTS):
    identities = np.tile(np.eye(2), (len(points), 1, 1))
    return Found(np.arange(len(points)), RIG.project(transform(invert(pose), points)), identities, 10 * identities)


def map_of(views, stable=True):
    local_map = LocalMap(RIG, IMAGE, np.eye(4))
    local_map.add_candidates(RIG.project(POINTS))
    if stable:
        local_map.points, local_map.stable[:] = POINTS.copy(), True
    for step in range(1, views):
        local_map = local_map.with_view(IMAGE, pose_at(step), seen_from(pose_at(step)))
    return local_map


@pytest.mark.kernels
def test_an_expected_warp_is_the_derivative_of_a_facing_patch():
    pose, step = pose_from_vector(np.array([0.3, -0.1, 1.5, 0.02, 0.1, 0.2])), 1e-4
    expected = map_of(1).expect(np.arange(len(POINTS)), pose)
    np.testing.assert_allclose(expected.pixels, seen_from(pose).pixels, atol=1e-9)
    beside = [POINTS + np.outer(POINTS[:, 2], axis) * step / RIG.focal for axis in np.eye(3)[:2]]
    forward = np.dstack([(seen_from(pose, points).pixels - expected.pixels) / step for points in beside])
    np.testing.assert_allclose(expected.warps, np.linalg.inv(forward), atol=1e-4)


def test_a_candidate_must_fit_every_view_and_not_only_the_outer_two():
    local_map = map_of(3, stable=False)
    local_map.pixels[1, :10] += (0.0, 3.0)
    _, points, valid = triangulate(local_map, seen_from(pose_at(3)), pose_at(3))
    assert np.array_equal(valid, np.arange(len(POINTS)) >= 10)
    near = valid & (np.linalg.norm(points, axis=1) < FAR / 2)
    assert near.sum() > 130
    np.testing.assert_allclose(points[near], POINTS[near], atol=1e-6)


def test_adjustment_mends_the_last_pose_and_rejects_a_point_that_moves():
    local_map = map_of(5)
    local_map.poses[-1] = pose_at(4) @ pose_from_vector(np.repeat((0.01, 0.001), 3))
    local_map.pixels[:, 0, 1] += 1.5 * np.array([0, 1, -1, 1, -1])
    adjust(local_map, 3, iterations=8).apply(local_map, given_out=-2)
    np.testing.assert_allclose(local_map.poses[-2], pose_at(3), atol=1e-12)
    np.testing.assert_allclose(local_map.poses[-1], pose_at(4), atol=1e-3)
    assert np.flatnonzero(local_map.moving).tolist() == [0]


def test_views_that_see_few_points_are_not_left_to_hold_the_scale():
    local_map = map_of(RECENT_VIEWS + 3)
    count = len(local_map.poses)
    assert views_after_anchors(local_map) == count - 2
    local_map.pixels[:2, 5:] = np.nan
    assert views_after_anchors(local_map) == count - 4


def test_a_track_on_an_edge_is_held_along_the_edge_too():
    grey = np.random.default_rng(0).integers(0, 6, (60, 60), np.uint8)
    grey[:, 30:] += 150
    image, pixel, identity = TrackingImage(cv2.blur(grey, (3, 1))), np.array([[30.0, 30.0]]), np.eye(2)[None]
    found = align(image, cut_patches(image.smooth, pixel), Found(np.arange(1), pixel, identity, identity))
    along, across = np.linalg.eigvalsh(found.information[0])
    assert 0.5 < along < across / 5


def test_the_window_stays_bounded():
    assert len(map_of(25).poses) == RECENT_VIEWS + 1


def test_the_firewall_replaces_a_spoiled_map_and_keeps_its_scale():
    local_map, found = map_of(4), seen_from(pose_at(4))
    local_map.points[60:] += np.random.default_rng(1).normal(0.0, 1.0, (90, 3))
    assert locate(local_map, found, pose_at(4)) is None
    result = from_two_views(local_map, IMAGE, found, pose_at(3), depth=1.0)
    assert isinstance(result, Restarted)
    assert result.same_scale
    np.testing.assert_allclose(result.local_map.poses[-1], pose_at(4), atol=0.005)
    stable = result.local_map.stable
    np.testing.assert_allclose(result.local_map.points[stable], POINTS[stable], atol=0.1)


def test_without_old_points_the_speed_carries_the_scale_and_vouches_for_nothing():
    result = from_two_views(map_of(1, stable=False), IMAGE, seen_from(pose_at(4)), pose_at(4), depth=1.0)
    assert not result.same_scale
    np.testing.assert_allclose(result.local_map.poses[-1], pose_at(4), atol=1e-4)


def test_a_turn_on_the_spot_makes_no_map():
    pose = pose_from_vector(np.array([0, 0, 0, 0.01, 0.1, 0]))
    result = from_two_views(map_of(1, stable=False), IMAGE, seen_from(pose), np.eye(4), depth=1.0)
    assert isinstance(result, Turned)
    np.testing.assert_allclose(result.pose, pose, atol=1e-9)


def test_two_jobs_run_at_the_same_time():
    meeting = threading.Barrier(2, timeout=60)
    assert set(Threads(2).side_by_side(meeting.wait, meeting.wait)) == {0, 1}


def test_a_job_does_not_wait_for_a_busy_worker():
    threads, began, done = Threads(2), threading.Event(), threading.Event()

    def first():
        began.wait(60)
        return threads.side_by_side(lambda: None, done.set)

    assert threads.side_by_side(first, lambda: began.set() or done.wait(60))[1]
