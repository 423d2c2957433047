"""Odometry on a grey image with aligned depth."""

from dataclasses import replace

import numpy as np
import pytest
from support.drives import Drive, gap
from support.recordings import Held
from support.trials import estimates_of, poses_of, truth_of

from vo_ros import Camera, Frame, InputError, Odometry, Rig, State
from vo_ros.analysis.check.report import check_recording
from vo_ros.frontend.depth_samples import sample_disparities
from vo_ros.frontend.rectify import Rectifier
from vo_ros.mapping.features import find_features
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.depth import in_millimetres
from vo_ros.sensors.masks import NO_MASK

RIG = RectifiedRig(64, 48, 100.0, 31.5, 23.5, 0.2, has_depth=True)


@pytest.fixture(scope="module")
def drive():
    return Drive("office", frames=45, depth_camera=True)


def with_depths(drive, change):
    numbers = {frame.stamp: index for index, frame in enumerate(drive.frames())}
    return Held(drive.rig, drive).changed(lambda each: replace(each, depth=change(numbers[each.stamp], each.depth)))


def test_the_simulated_depth_has_holes_and_a_noise_that_grows_with_range(drive):
    true, measured = drive.simulation.depth(0), next(drive.frames()).depth
    assert 0.02 < np.mean(measured == 0) < 0.3
    bands = [(measured > 0) & (np.abs(true / metres - 1) < 0.1) for metres in (2, 4)]
    near, far = (np.median(np.abs(measured - true)[band]) for band in bands)
    assert 2.5 < far / near < 6


def test_a_border_belongs_to_the_near_side_and_a_hole_to_nobody():
    depth = np.full((48, 64), 4.0, np.float32)
    depth[:, 32:], depth[:, 31], depth[:, 29:31] = 1.0, 1.6, 0.0  # a box, its flying pixels and its shadow
    depth[:12, :12], depth[6, 6] = np.nan, 2.0
    pixels = np.array([[30.5, 24], [50, 24], [15, 24], [6, 6]])
    values, weights = sample_disparities(RIG, depth, pixels)
    np.testing.assert_allclose(values, [20, 20, 5, np.nan])
    assert weights[3] == 0 < weights[0] < weights[1]
    assert sample_disparities(RIG, depth, pixels[1:3], np.array([5.0, 5.0])).information.astype(bool).tolist() == [0, 1]


def test_depth_is_undistorted_with_its_image_and_never_blended():
    camera = Camera(64, 48, RIG.matrix, [-0.9, 0, 0, 0, 0])
    board = np.indices((48, 64)).sum(axis=0) // 16 % 2 > 0
    frame = Frame(1, np.uint8(255) * board, depth=np.where(board, 1.0, 3.0))
    rectified = Rectifier(Rig(camera, has_depth=True)).rectify(frame)
    assert not np.array_equal(rectified.left, frame.left)
    assert set(rectified.depth[rectified.left > 220]) == {1.0}
    assert set(rectified.depth.ravel()) == {1.0, 3.0}


def test_it_tracks_alike_on_metres_and_on_millimetres(drive):
    estimates, truth = estimates_of(drive.rig, drive, "pas"), truth_of(drive)
    assert {each.state for each in estimates} == {State.TRACKING}
    assert gap(poses_of(estimates), truth) < 0.02 * np.linalg.norm(truth[-1, :3, 3])
    counted = estimates_of(drive.rig, with_depths(drive, lambda _, depth: in_millimetres(depth)), "pas")
    assert gap(poses_of(counted), poses_of(estimates)) == 0


@pytest.mark.parametrize("method", ["keyframe", "mer"])
def test_a_method_that_needs_a_pair_says_so(drive, method):
    with pytest.raises(InputError, match="cannot take a depth image; use the method pas"):
        Odometry(drive.rig, method)


@pytest.mark.parametrize(
    ("depth", "words"),
    [(None, "no depth image"), (np.ones((120, 160)), "align"), (np.ones((240, 320), np.uint8), "uint16 in mm")],
)
def test_a_frame_without_a_fitting_depth_is_refused(drive, depth, words):
    with pytest.raises(InputError, match=words):
        Odometry(drive.rig).track(replace(next(drive.frames()), depth=depth))


@pytest.mark.parametrize(
    ("factor", "words"), [(0, "all holes"), (1000, "implausible"), (None, "depth image is frozen")]
)
def test_useless_depth_is_named_and_tracking_returns(drive, factor, words):
    held = list(drive.frames())[19].depth

    def spoiled(index, depth):
        return depth if not 20 <= index < 26 else held if factor is None else factor * depth

    estimates = estimates_of(drive.rig, with_depths(drive, spoiled), "pas")
    assert estimates[25].state is State.LOST
    assert words in " ".join(estimates[25].warnings)
    assert (estimates[-1].state, estimates[-1].warnings) == (State.TRACKING, ())


def test_the_robots_deck_is_masked():
    deck = Drive("office", frames=45, depth_camera=True, deck=0.25)
    odometry = Odometry(deck.rig)
    for frame in deck.frames():
        odometry.track(frame)
    assert np.mean(odometry.mask_image()[-40:] == 0) > 0.5 > 5 * np.mean(odometry.mask_image()[:120] == 0)


def test_a_map_takes_its_points_from_the_depth(drive):
    rig = Rectifier(drive.rig).rig
    points = find_features(rig, next(drive.frames()), NO_MASK).points
    u, v = np.rint(rig.project(points)).astype(int).T
    assert len(points) > 100
    assert np.median(np.abs(points[:, 2] / drive.simulation.depth(0)[v, u] - 1)) < 0.03


def test_check_judges_the_depth(drive):
    report = check_recording(drive, seconds=0.3)
    assert report.is_fit
    assert report.picture.shape == (240, 320, 3)
    assert {each.check: each for each in report.findings}["motion"].values["m_per_s"] > 0.1
    assert not check_recording(with_depths(drive, lambda _, depth: 1000 * depth), seconds=0.3).is_fit
