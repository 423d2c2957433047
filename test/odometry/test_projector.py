"""A dot projector that travels with the cameras."""

import cv2
import numpy as np
import pytest
from support.drives import Drive, gap
from support.recordings import Held
from support.trials import estimates_of, poses_of, truth_of

from vo_ros import Frame, Odometry, simulate
from vo_ros.geometry.poses import invert
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, State
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.streams.faults import FLASHING_PROJECTOR, PROJECTOR
from vo_ros.sensors.streams.projector import Light, ProjectorWatch, bright_spots
from vo_ros.sensors.wheels import WheelFeed


@pytest.fixture(scope="module")
def bare():
    """A robot that stands, and then drives off between bare walls."""
    drive = simulate("bare", frames=45, rate=10.0, projector="on")
    return Held(drive.rig, drive, drive.truth), drive.wheels


@pytest.fixture(scope="module")
def alternate():
    return Drive("office", frames=20, projector="alternate")


@pytest.mark.parametrize("has_imu", [True, False])
def test_the_room_beneath_the_dots_is_tracked(bare, has_imu):
    drive = bare[0] if has_imu else bare[0].without_gyro()
    estimates, truth = estimates_of(drive.rig, drive, "pas"), truth_of(drive)
    assert np.linalg.norm(truth[-1, :3, 3]) > 1.0
    assert gap(poses_of(estimates), truth) < 0.05
    assert {(each.state, each.warnings) for each in estimates[5:]} == {(State.TRACKING, (PROJECTOR,))}


@pytest.mark.parametrize("method", ["keyframe", "mer"])
def test_without_corners_beneath_the_dots_the_wheels_carry_the_pose(bare, method):
    drive, wheels = bare
    odometry, feed, estimates = Odometry(drive.rig, method), WheelFeed(wheels), []
    for frame in drive.frames():
        for stamp, pose in feed.until(frame.stamp):
            odometry.add_wheels(stamp, pose)
        estimates.append(odometry.track(frame))
    assert {each.state for each in estimates} == {State.LOST}
    assert gap(poses_of(estimates), truth_of(drive)) < 0.1


def test_of_alternate_frames_the_clean_ones_are_tracked(alternate):
    estimates = estimates_of(alternate.rig, alternate, "pas")
    lit = {frame.stamp for frame in list(alternate.frames())[1::2]}
    clean = [item for item in alternate if not (isinstance(item, Frame) and item.stamp in lit)]
    np.testing.assert_array_equal(poses_of(estimates[::2]), poses_of(estimates_of(alternate.rig, clean, "pas")))
    assert gap(poses_of(estimates[2:]), truth_of(alternate)[2:]) < 0.02
    assert {each.state for each in estimates[1::2]} == {State.LOST}
    assert estimates[-1].twist_covariance[0, 0] == UNKNOWN_VARIANCE
    assert estimates[-1].warnings == (FLASHING_PROJECTOR,)


def test_an_alternation_may_begin_with_a_lit_frame(alternate):
    truth = alternate.truth.poses[1:]
    estimates = estimates_of(alternate.rig, list(alternate.frames())[1:], "pas")
    assert {each.state for each in estimates[1::2]} == {State.TRACKING}
    assert gap(poses_of(estimates), invert(truth[0]) @ truth) < 0.03


@pytest.mark.parametrize("start", [10, 11, 12])
def test_a_projector_may_be_switched_on_and_off_on_the_way(alternate, start):
    lit, plain = (list(Drive("office", frames=28, projector=mode).frames()) for mode in ("on", "off"))
    estimates = estimates_of(alternate.rig, plain[:start] + lit[start:21] + plain[21:], "pas")
    assert gap(poses_of(estimates[-1:]), truth_of(simulate("office", frames=28))[-1:]) < 0.03
    assert [(each.state, each.warnings) for each in estimates[20:22]] == [
        (State.TRACKING, (PROJECTOR,)),
        (State.TRACKING, ()),
    ]


def test_a_guess_reaches_over_the_frame_that_is_left_out(alternate):
    odometry, guesses, step = Odometry(alternate.rig), [], np.eye(4)
    track, step[2, 3] = odometry.estimator.track, 0.05
    odometry.estimator.track = lambda frame, hints: guesses.append(hints.readings.guess[2, 3]) or track(frame, hints)
    for frame in list(alternate.frames())[:5]:
        odometry.track(frame, step)
    assert guesses == pytest.approx([0.05, 0.1, 0.1])


def test_specks_that_move_with_the_floor_are_no_projector():
    dots = np.random.default_rng(0).random((400, 320)) < 0.012
    floor = np.clip(60 + 700 * cv2.GaussianBlur(dots.astype(float), (0, 0), 1.0), 0, 255).astype(np.uint8)
    watch, lights = ProjectorWatch(), []
    for top in [*range(0, 30, 5), *[30] * 8]:  # and then the robot stands
        lights.append(watch.look(floor[top : top + 240]))
        assert not watch.is_sure
    assert lights == [Light.DOTTED] * 2 + [Light.PLAIN] * 12


@pytest.mark.parametrize(
    ("source", "light"), [("hard/projector", Light.DOTTED), ("kitti_odometry/sequences/09", Light.PLAIN)]
)
def test_another_renderers_dots_are_seen_and_sky_through_foliage_is_not(data, source, light):
    watch = ProjectorWatch()
    assert {watch.look(frame.left) for frame in open_recording(data / source, mono=True).frames()} == {light}


@pytest.mark.kernels
@pytest.mark.parametrize("size", [(40, 40), (97, 75), (480, 640)])
def test_spots_are_the_pixels_that_are_brighter_than_their_whole_ring(size):
    image = np.random.default_rng(0).integers(0, 256, size, np.uint8)
    ring = [(0, 4), (0, -4), (4, 0), (-4, 0), (3, 3), (3, -3), (-3, 3), (-3, -3)]
    brightest = np.max([np.roll(image, shift, (0, 1)) for shift in ring], axis=0)
    spots, cells = bright_spots(image)
    assert np.array_equal(spots, (image.astype(int) - brightest > 10)[4 : -4 : size[0] // 32, 4:-4])
    assert cells == 0  # noise has as many dark spots
