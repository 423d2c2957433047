"""Streams that freeze, lag or jump in time, as every method must name and survive them."""

import numpy as np
import pytest
from support import streams
from support.drives import Drive, gap
from support.recordings import Held, excerpt
from support.trials import STEREO_METHODS, estimates_of, poses_of, truth_of

from benchmarks.honesty import Honesty
from vo_ros import Frame, InputError, Odometry, simulate
from vo_ros.analysis.check.findings import Verdict
from vo_ros.analysis.check.report import check_recording
from vo_ros.geometry.poses import invert
from vo_ros.odometry.estimate import State
from vo_ros.odometry.methods import METHOD_NAMES
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.streams.delay import PairShift


@pytest.fixture(scope="module")
def office():
    return Drive("office", frames=30)


@pytest.fixture(scope="module")
def road():
    return Drive("road", frames=24, rate=10.0).without_gyro()


def run(recording, method="pas"):
    settings = {"camera_height": recording.rig.T_base_left[2, 3]} if method == "mono" else {}
    return estimates_of(recording.rig, recording, method, **settings)


def saying(words, estimates):
    return [index for index, each in enumerate(estimates) if any(words in warning for warning in each.warnings)]


def errors(estimates, truth):
    return np.linalg.norm(poses_of(estimates)[:, :3, 3] - truth[:, :3, 3], axis=1)


def confidently_wrong(estimates, truth):
    return Honesty.of(estimates, errors(estimates, truth), truth).confidently_wrong


@pytest.mark.parametrize(
    ("method", "sides"), [*((method, ("left", "right")) for method in METHOD_NAMES), ("pas", ("right",))]
)
def test_frozen_frames_are_lost_and_the_catching_up_is_no_velocity(road, method, sides):
    estimates, truth = run(streams.frozen(road, range(9, 15), sides), method), truth_of(road)
    assert saying("frozen", estimates) == list(range(9, 15))
    assert {each.state for each in estimates[9:15]} == {State.LOST}
    assert estimates[-1].state is State.TRACKING
    speed = 10 * np.linalg.norm(np.diff(truth[:, :3, 3], axis=0), axis=1).max()
    assert max(np.linalg.norm(each.twist[:3]) for each in estimates) < 1.3 * speed
    assert errors(estimates, truth)[-1] < 0.03 * np.linalg.norm(truth[-1, :3, 3])
    assert not confidently_wrong(estimates, truth)


@pytest.mark.parametrize("noise", [0.0, 0.5])
def test_a_robot_that_stands_is_not_frozen_even_without_noise(office, noise):
    estimates = run(streams.standing(office, 0, 12, noise))
    assert {(each.state, each.warnings) for each in estimates} == {(State.TRACKING, ())}


def test_a_simulated_robot_without_noise_may_stop_and_go_on():
    yard = simulate("husky", rate=5.0, size=(320, 240), noise=0.0)
    steps = np.linalg.norm(np.diff(yard.truth.poses[:, :3, 3], axis=0), axis=1)
    stop = 5 + np.flatnonzero(steps[5:] == 0)[0]
    frames = [yard.frame(index) for index in range(stop - 5, stop + 4)]
    assert np.array_equal(frames[5].left, frames[6].left)
    assert not saying("frozen", run(Held(yard.rig, frames)))


def test_a_walker_before_a_standing_rig_is_no_late_camera():
    findings = {finding.check: finding for finding in check_recording(simulate("crossing")).findings}
    assert findings["pairing"].verdict is not Verdict.FAULT


@pytest.mark.parametrize("method", STEREO_METHODS)
def test_one_image_on_both_sides_is_named_and_the_pose_holds(road, method):
    estimates = run(streams.same_image(excerpt(road, 6)), method)
    assert saying("same image", estimates) == list(range(6))
    assert not poses_of(estimates)[:, :3, 3].any()


@pytest.mark.parametrize(("side", "delay"), [("right", 1), ("left", -1)])
def test_a_late_camera_is_named_at_once_and_the_setting_mends_it(road, tmp_path, side, delay):
    broken = streams.late(excerpt(road, 10), side)
    estimates = run(broken)
    assert saying(f"{side} camera is one frame late", estimates) == saying(f"right_delay={delay}", estimates)
    assert saying("one frame late", estimates) == list(range(3, 9))
    assert {each.state for each in estimates[3:]} == {State.LOST}

    write_folder(broken, tmp_path / "drive")
    mended = run(open_recording(tmp_path / "drive", right_delay=delay))
    sound = run(Held(road.rig, road.items[1:9]))
    assert [(each.stamp, each.warnings) for each in mended] == [(each.stamp, ()) for each in sound]
    assert gap(poses_of(mended), poses_of(sound)) < 1e-6


def test_a_camera_that_catches_up_is_used_again(road):
    estimates = run(Held(road.rig, streams.late(road).items[:7] + road.items[8:]))
    assert saying("one frame late", estimates)
    assert (estimates[-1].state, estimates[-1].warnings) == (State.TRACKING, ())


def test_shifted_images_are_not_paired_across_a_dropped_frame():
    shift = PairShift(1)
    pairs = [shift.add(stamp, (stamp, stamp - 1)) for stamp in (1, 2, 3, 5, 6)]
    assert pairs == [None, (1, [1, 1]), (2, [2, 2]), None, (5, [5, 5])]


def test_the_covariance_covers_a_gap(road):
    kept = [*range(6), *range(19, 24)]
    estimates = run(streams.without(road, range(6, 19)))
    assert saying("frames are missing for 1.3 s", estimates) == [6]
    assert estimates[-1].state is State.TRACKING
    assert not confidently_wrong(estimates, truth_of(road)[kept])


def test_a_fit_at_the_wrong_door_after_a_gap_is_not_given_out_as_certain():
    corridor, kept = simulate("corridor", 2, frames=66, rate=10.0), [*range(20), *range(60, 66)]
    estimates = run(Held(corridor.rig, map(corridor.frame, kept)))
    truth = invert(corridor.truth.poses[kept[0]]) @ corridor.truth.poses[kept]
    assert estimates[20].state is State.TRACKING
    assert errors(estimates, truth)[-1] > 3.0
    assert not confidently_wrong(estimates, truth)


@pytest.mark.parametrize(("seconds", "words"), [(3600, "forward by 3600.0 s"), (-2, "back by 2.0 s")])
@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_step_of_the_clock_changes_neither_pose_nor_twist(office, method, seconds, words):
    sound = excerpt(office, 16)
    stepped = streams.clock_step(sound, 10, seconds)
    estimates, expected = run(stepped, method), run(sound, method)
    assert saying(f"the clock stepped {words}", estimates) == [10]
    assert [each.stamp for each in estimates] == [frame.stamp for frame in stepped.frames()]
    assert [each.state for each in estimates] == [each.state for each in expected]
    assert gap(poses_of(estimates), poses_of(expected)) < 1e-3
    np.testing.assert_allclose([each.twist for each in estimates], [each.twist for each in expected], atol=0.01)


def test_the_level_base_does_not_jump_when_the_clock_steps_back(office):
    odometry, poses = Odometry(office.rig, level=True), []
    for item in streams.clock_step(office, 10, -5):
        if isinstance(item, Frame):
            poses.append(odometry.odom.to_base(odometry.track(item)).pose)
        else:
            odometry.add_gyro(item)
    assert np.abs(np.diff(poses, axis=0)).max() < 0.1


def test_a_view_from_elsewhere_under_an_earlier_stamp_is_no_step_of_the_clock(office):
    odometry, frames = Odometry(office.rig), list(office.frames())
    for frame in frames[20:]:
        odometry.track(frame)
    with pytest.raises(InputError, match="not later"):
        odometry.track(frames[0])
