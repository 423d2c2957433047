"""The learned self-mask: found soon, paid back, and never put on the world."""

import functools

import numpy as np
import pytest
from support.drives import Drive, gap
from support.trials import (
    STEREO_METHODS,
    differences,
    estimates_of,
    poses_of,
    truth_of,
    turned_images,
    turned_rig,
    with_images,
)

from benchmarks.self_mask import SAID, with_bonnet
from vo_ros import Odometry, Trajectory, open_recording, score
from vo_ros.analysis.scores import distances_along
from vo_ros.sensors.frames import Frame

RIM = 180  # the deck's first row


@functools.cache
def drive(scene, frames, **options):
    return Drive(scene, frames, **options)


def deck():
    """The robot stands for a second, and then sets off gently."""
    return drive("bare", 50, seed=1, deck=0.25)


def road():
    return drive("road", 50, rate=10.0)


def run(rig, items, method="pas"):
    """The estimates, and after each the share of the image that is masked."""
    odometry, estimates, shares = Odometry(rig, method), [], []
    for item in items:
        if isinstance(item, Frame):
            estimates.append(odometry.track(item))
            shares.append(0.0 if (mask := odometry.mask_image()) is None else (mask == 0).mean())
        else:
            odometry.add_gyro(item)
    return estimates, np.array(shares), odometry.mask_image()


def said(estimates):
    return [warning for estimate in estimates for warning in estimate.warnings if SAID in warning]


@pytest.mark.parametrize(("method", "imu"), [("pas", True), *((method, False) for method in STEREO_METHODS)])
def test_a_deck_is_masked_within_a_metre(method, imu):
    estimates, shares, mask = run(deck().rig, deck() if imu else deck().frames(), method)
    truth = truth_of(deck())
    assert distances_along(truth)[shares.astype(bool).argmax()] < 1 < distances_along(truth)[-1]
    assert (mask[RIM:] == 0).mean() > 0.9
    assert (mask[:RIM] == 0).mean() < 0.06
    assert ["at the bottom," in sentence for sentence in said(estimates)] == [True]
    assert gap(poses_of(estimates), truth) < (0.1 if method == "pas" else 0.2)


def test_the_way_that_a_bonnet_cost_is_won_back_without_a_jump_and_counts_as_doubt_meanwhile():
    estimates, shares, _ = run(road().rig, with_bonnet(list(road().frames())[:18], 40), "mer")
    first = shares.astype(bool).argmax()
    errors = differences(poses_of(estimates), truth_of(road())[:18])[first:, 0]
    sigmas = np.sqrt([np.trace(each.pose_covariance[:3, :3]) for each in estimates[first + 1 :]])
    assert errors[-1] < 0.3 < 2 < errors[0]
    assert np.abs(np.diff(errors)).max() < errors[0] / 5
    assert (errors[1:] < 3 * sigmas).all()


def test_on_a_vertical_rig_the_mask_and_its_place_are_those_of_the_cameras_own_image():
    estimates, _, mask = run(turned_rig(deck().rig), turned_images(deck().frames()))
    assert (mask[:, : 240 - RIM] == 0).mean() > 0.8 > 0.06 > (mask[:, 240 - RIM :] == 0).mean()
    assert "at the left," in said(estimates)[0]


def test_the_learned_mask_serves_the_next_run():
    mask = run(deck().rig, deck().frames())[2]
    assert gap(poses_of(estimates_of(deck().rig, deck().frames(), "pas", mask=mask)), truth_of(deck())) < 0.03


def test_a_load_that_is_put_on_later_is_masked_and_the_route_goes_on_from_where_it_was():
    frames = list(road().frames())
    estimates, shares, _ = run(road().rig, [*frames[:8], *with_bonnet(frames[8:], 40)])
    assert not shares[:8].any()
    assert 0.3 < shares[-1] < 0.4
    assert differences(poses_of(estimates), truth_of(road()))[-1, 0] < 0.02 * distances_along(truth_of(road()))[-1]


def test_what_has_left_is_forgotten_and_what_the_dark_hides_is_not():
    frames = list(road().frames())
    assert run(road().rig, [*with_bonnet(frames[:12], 40), *frames[12:]])[1][[11, -1]].round(1).tolist() == [0.4, 0]
    dark = with_images(with_bonnet(frames, 40), lambda index, _, image: image // (1 + 99 * (index >= 12)))
    assert run(road().rig, dark)[1][-1] > 0.3


@pytest.mark.parametrize(
    ("scene", "frames", "rate"), [("crossing", 40, 10.0), ("road", 50, 10.0), ("skirting", 40, 6.0)]
)
def test_neither_a_standing_robots_room_nor_the_horizon_nor_lines_along_the_way_are_masked(scene, frames, rate):
    recording = drive(scene, frames, rate=rate)
    estimates, shares, _ = run(recording.rig, recording.frames())
    assert not shares.any()
    assert not said(estimates)


def test_the_floor_is_not_masked_while_a_lorry_crosses_and_hides_all_else():
    first, side = next(road().frames()), np.kron(np.random.default_rng(0).integers(0, 256, (32, 120)), np.ones((6, 6)))

    def with_lorry(index, camera, _):
        still = (first.left, first.right)[camera]
        return np.vstack((side[:, 5 * index + 8 * camera :][:, :320], still[192:])).astype(np.uint8)

    assert not run(road().rig, with_images(list(road().frames())[:20], with_lorry))[1].any()


def test_the_hard_drive_with_a_deck(data):
    recording = Drive(data / "hard" / "deck", 55)
    estimates, shares, _ = run(recording.rig, recording.frames())
    assert 0.23 < shares[-1] < 0.28
    assert gap(poses_of(estimates), truth_of(recording)[:55]) < 0.1


@pytest.mark.parametrize("disparity", [60, 0])
def test_kitti_with_a_bonnet_and_no_imu(data, disparity):
    recording = open_recording(data / "kitti_odometry" / "sequences" / "06")
    estimates, shares, _ = run(recording.rig, with_bonnet(recording.frames(), disparity))
    trajectory = Trajectory(np.array([each.stamp for each in estimates]), poses_of(estimates))
    assert 0.33 < shares[-1] < 0.38
    assert score(trajectory, recording.truth).as_dict()["drift_percent"] < 1.0


@pytest.mark.parametrize("seed", [0, 1])
def test_a_distant_walker_does_not_make_a_body_of_those_who_stand_near_a_standing_robot(seed):
    recording = Drive("people", 10, size=(640, 480), seed=seed)
    assert not run(recording.rig, recording.frames())[1].any()
